"""Sheets of text, separated by commas, semicolons, tabs, bars or spaces. pandas parses them."""

import io
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile
from typing import Any

import numpy as np
import pandas as pd

from xfdens._io.detection.header import Header
from xfdens._io.detection.layout import Table
from xfdens._io.detection.numbers import is_number, shown_mark
from xfdens._io.files import MAX_CELLS, require_size
from xfdens._io.labels import Ints, Mask
from xfdens._io.refusals import Unusable
from xfdens._panel.errors import FdensError

SPACES = " "
_OddRows = tuple[dict[int, list[str]], int]

# Given a free choice, the library takes a table with few letters for a rarer encoding. It need
# not search the text for the name of one.
_USUAL: dict[str, Any] = {
    "cp_isolation": ["utf_8", "utf_16", "utf_32", "cp1252"],
    "preemptive_behaviour": False,
}
_SAMPLE, _SAMPLED_BYTES, _SEARCHED_CHARACTERS = 4096, 20_000, 2_000_000
_MOST_FOOTNOTES, _LONGEST_REPEATED = 500, 100
# Under this, making categories of the labels costs more than it saves.
_LARGE_BYTES = 2_000_000
# Among cells that are on a line each: the end of a row, and a separator that is never found.
_END, _NEVER = "\x1e", "\x1f"
_WEB_PAGE = re.compile(r"(?i)<(?:!doctype html|html|head|body|form|script)\b")
_SURE_DECIMAL_POINT = re.compile(rb"(?<!\d)0\.\d|\d\.(?:\d{1,2}|\d{4,})(?![\d.])")
# Densities pass through unchanged, so they keep their last digit. From 3.1 pandas does so unasked.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class Text:
    """Text that ends in one line break, as one separator divides it."""

    text: str
    separator: str
    unit: str = "line"

    @property
    def top(self) -> str:
        return self.text[:_SAMPLE]

    def rows(self) -> Iterator[list[str]]:
        yield from self._first_rows
        yield from _rows(self.text[:_SEARCHED_CHARACTERS], self.separator)[len(self._first_rows) :]

    def filled(self, header: Header, tables: list[Table]) -> list[Table]:
        origin = tables[0].origin
        above = sum(map(_height, islice(self.rows(), header.rows_before_data)))
        data = self.text.encode().split(b"\n", above)[-1]
        starts, is_odd = _lines(data, self.separator, len(header.names))
        require_size(origin, len(header.names) * is_odd.size, MAX_CELLS, "million cells")
        rows, stop = self._odd_rows(data, starts, is_odd, header)
        for line, row in rows.items():
            if line < stop and len(row) != len(header.names):
                where = f"{origin}, line {above + line + 1}"
                _refuse_ragged(row, header, tables, where, is_last=line == stop - 1)
        # What stays odd is a line that a quoted cell has run on to.
        is_odd[list(rows)] = False
        lines = above + 1 + np.flatnonzero(~is_odd[:stop])
        data, footer = data[: starts[stop]], data[starts[stop] :].decode().split("\n")
        cells = _columns(data, self.separator, tables, starts[:stop])
        if any(len(column) != lines.size for column in cells.values()):
            raise FdensError(f"{origin}: the rows cannot be told apart. Is a quote left open?")
        has_words = any(cells[i].dtype.kind == "O" for table in tables for i in table.values)
        mark = _decimal_mark(data, self.separator) if has_words else ""
        notes = [note for line in footer if (note := line.strip(f'{self.separator} "'))]
        return [t._replace(cells=cells, lines=lines, footer=notes, decimal=mark) for t in tables]

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        # Most headers stand in the first few lines. The last of those may end inside a cell.
        lines = self.text[:_SAMPLED_BYTES].split("\n", 6)[:6]
        top = _rows("\n".join(lines), self.separator)[:-1]
        return [["", *top[0]], *top[1:]] if self._has_row_names(top[:4]) else top

    def _odd_rows(self, data: bytes, starts: Ints, is_odd: Mask, header: Header) -> _OddRows:
        """The rows on the odd lines and the last ones, and the line where the footnotes start."""
        for count in (1, _MOST_FOOTNOTES):
            is_odd[-count:] = True
            odd = np.flatnonzero(is_odd)
            picked = b"".join(data[starts[line] : starts[line + 1]] for line in odd)
            *rows, rest = _rows(picked.decode(), self.separator)
            # Nothing follows the last line break, unless that is inside a quote.
            rows += [rest] if rest != [""] else []
            if header.holds_data(rows[-1]):
                break
        firsts = odd[np.cumsum([0, *map(_height, rows[:-1])])]
        by_line, stop = dict(zip(firsts.tolist(), rows, strict=True)), is_odd.size
        # A quote that is left open must not turn the rest of the table into a footnote.
        is_cut = len(rest) > 1
        for line in firsts[firsts >= max(stop - _MOST_FOOTNOTES, 1)][::-1]:
            inside = _rows("".join(by_line[line]).replace('"', ""), self.separator)[1:]
            if is_cut or any(map(header.holds_data, [by_line[line], *inside])):
                break
            stop = line
        return by_line, stop

    def _has_row_names(self, top: list[list[str]]) -> bool:
        """R's write.table starts each row with its name, and gives those names no heading."""
        if len(top) < 4 or not all(len(row) == len(top[0]) + 1 and row[-1] for row in top[1:]):
            return False
        names = [row[0] for row in top[1:]]
        are_quoted = self.top.startswith('"') and self.top.partition("\n")[2].startswith('"')
        are_counted = self.separator != "," and names in (["0", "1", "2"], ["1", "2", "3"])
        return len(set(names)) == len(names) and (are_quoted or are_counted)


def decoded(data: bytes, origin: str, encoding: str | None = None) -> str:
    from charset_normalizer import from_bytes

    remedy = "If it is text, give its encoding, as in encoding='shift_jis', or save it as UTF-8."
    try:
        text = data.decode(encoding) if encoding else from_bytes(data, **_USUAL).best()
    except UnicodeError as error:
        raise FdensError(f"{origin}: this is not {encoding} ({error}). {remedy}") from None
    if text is None:
        raise Unusable(f"{origin}: this is not UTF-8, UTF-16 or cp1252. {remedy}", "not text")
    return str(text).removeprefix("\ufeff")


def readings(text: str, origin: str) -> list[Text]:
    """By each separator, the likeliest first, without the quirks that would mislead the parser."""
    for quirk, plain in {"\0": "", "\xa0": " ", "\u202f": " ", _END: " ", _NEVER: " "}.items():
        # Looking is much quicker than replacing nothing.
        text = text.replace(quirk, plain) if quirk in text else text
    if not text or text.isspace():
        raise FdensError(f"{origin}: the file is empty. Was the download cut off?")
    if text[:_SAMPLE].lstrip().startswith("<") and _WEB_PAGE.search(text[:_SAMPLE]):
        raise FdensError(
            f"{origin}, line 1: this is an HTML web page, probably a saved login page, and not a "
            "table. Log in to the publisher's site and download the file again."
        )
    if "\r" in text and "\r" in (text := text.replace("\r\n", "\n")):
        # A lone carriage return ends a line, unless it is inside a quoted label.
        text = re.sub(r'("[^"\n]*")|\r', lambda match: match[1] or "\n", text)
    if text[-1] != "\n" or text[-2].isspace():
        text = text[: f"{text}\n".index("\n", len(text.rstrip()))] + "\n"
    # Titles mislead, so the sample comes from the middle.
    middle = max(len(text) - _SAMPLE, 0) // 2
    sample = text[middle : middle + _SAMPLE]
    common = [mark for mark in "\t;|," if 2 * sample.count(mark) > sample.count("\n")]
    return [Text(text, mark) for mark in dict.fromkeys([*common, SPACES, *"\t;|,"])]


def _parsed(data: bytes, separator: str, wanted: list[int], **options: Any) -> dict[int, Any]:
    frame = pd.read_csv(
        io.BytesIO(data),
        sep=r"\s+" if separator == SPACES else separator,
        lineterminator="\n",
        compression=None,
        header=None,
        names=range(1 + wanted[-1]),
        usecols=wanted,
        index_col=False,
        keep_default_na=False,
        skip_blank_lines=False,
        # Asking for this slows pandas by a quarter, even where there is no space.
        skipinitialspace=b" " in data,
        low_memory=False,
        **options,
    )
    return {i: column.values for i, (_, column) in zip(wanted, frame.items(), strict=True)}


def _rows(text: str, separator: str) -> list[list[str]]:
    """Rows of any length. pandas pads a short row, so it is given each cell on a line."""
    if separator == SPACES:
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    if '"' not in text:
        # Without quotes there is nothing to parse, and a call of pandas costs a thousand rows.
        return [[cell.lstrip(" ") for cell in line.split(separator)] for line in text.split("\n")]
    line_break = f"{separator}{_END}{separator}"
    flat = text.replace("\n", line_break).replace(separator, "\n")
    # The quotes that are added close one that was left open, or else make a cell of their own.
    data = f'{flat}\n"."'.encode()
    *cells, last = _parsed(data, _NEVER, [0], dtype=object)[0]
    rows: list[list[str]] = [[]]
    for cell in cells if last == "." else [*cells, last.removesuffix('\n."')]:
        if cell == _END:
            rows.append([])
        else:
            rows[-1].append(cell.replace("\n", separator).replace(line_break, "\n"))
    return rows


def _height(row: list[str]) -> int:
    """A quoted cell may run over several lines."""
    return 1 + "".join(row).count("\n")


def _lines(data: bytes, separator: str, width: int) -> tuple[Ints, Mask]:
    """Where each line starts, and which lines are not plainly one row of `width` fields."""
    codes = np.frombuffer(data, dtype=np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    starts = np.concatenate([[0], ends + 1])
    if b'"' in data and separator != SPACES:
        # Following the quotes is slow, so all that cannot matter to the count is deleted first.
        others = bytes(range(256)).translate(None, f'"\n{separator}'.encode())
        codes = np.frombuffer(data.translate(None, others), dtype=np.uint8)
        ends = np.flatnonzero(codes == ord("\n"))
    ends_field = codes <= ord(" ") if separator == SPACES else codes == ord(separator)
    if separator == SPACES:
        ends_field &= ~np.roll(ends_field, 1)
    is_odd = np.zeros(ends.size, dtype=bool)
    if b'"' in data:
        is_quoted = np.bitwise_xor.accumulate((codes == ord('"')).view(np.uint8)).view(bool)
        ends_field &= ~is_quoted
        is_odd = is_quoted[ends] | np.roll(is_quoted[ends], 1)
    # Sums of bytes are much the quickest, although they wrap around.
    counts = np.add.reduceat(ends_field.view(np.uint8), np.append(0, ends[:-1] + 1), dtype=np.uint8)
    return starts, is_odd | (counts != (width - (separator != SPACES)) % 256)


def _refuse_ragged(
    row: list[str], header: Header, tables: list[Table], where: str, is_last: bool
) -> None:
    """A field too many, or too few to reach the last number or label, would shift the values."""
    width, numeric = len(header.names), [i for i, c in enumerate(header.first_row) if is_number(c)]
    needed = max(i for table in tables for i in (*table.labels.values(), *table.values, *numeric))
    odd = [cell for cell in (row[width:] if len(row) > width else row) if cell.strip()]
    # In a nested table, a label may have a short row to itself.
    is_label = header.is_nested and len(odd) == 1 and len(row) < width and not is_last
    if not odd or needed < len(row) <= width or is_label:
        return
    if len(row) > width:
        remedy = "Quote the numbers and names that hold the separator, and keep one table a file."
    elif is_last or "\n" in row[-1]:
        remedy = "The file is cut off (truncated), or a quote is left open: download it again."
    else:
        remedy = "Complete the row or delete it. A file holds one table, under one header."
    raise FdensError(
        f"{where}: {len(row)} fields under a header of {width}, in {' '.join(row)[:60]!r}. {remedy}"
    )


def _decimal_mark(data: bytes, separator: str) -> str:
    """The decimal mark that a file's numbers show, or else that its separator suggests."""
    rows = _rows(data[:_SAMPLED_BYTES].rpartition(b"\n")[0].decode(), separator)
    shown = shown_mark(cell for row in rows for cell in row)
    return shown or {";": ",", ",": "."}.get(separator, "")


def _repeated_cells(data: bytes, separator: str, starts: Ints) -> list[str]:
    """The cells that start every line, as in a file of one population. They need one parse."""
    first, last = (data[i : i + _LONGEST_REPEATED].partition(b"\n")[0] for i in starts[[0, -1]])
    same = sum(takewhile(bool, map(operator.eq, first, last)))
    size = first.rfind(separator.encode(), 0, same) + 1
    if not size or separator == SPACES or b'"' in data:
        return []
    from_each_byte = np.ndarray(len(data) - size + 1, f"S{size}", data, strides=(1,))
    is_repeated = from_each_byte[starts].tobytes() == first[:size] * starts.size
    return _rows(first[: size - 1].decode(), separator)[0] if is_repeated else []


def _columns(data: bytes, separator: str, tables: list[Table], starts: Ints) -> dict[int, Any]:
    """The tables' columns: floats where they surely are, and text elsewhere."""
    values = {i: heading for table in tables for i, heading in table.values.items()}
    used = sorted({i for table in tables for i in table.used})
    # pandas would take the 1.234 of a German spreadsheet for a little over one.
    is_plain = b"." not in data or (
        _SURE_DECIMAL_POINT.search(data[:_SAMPLED_BYTES])
        and (b'"' if separator == "," else b",") not in data
    )
    # Years are usually whole numbers, which are quicker to parse and to group than text.
    numeric = {*values, *(table.labels.get("year") for table in tables)} if is_plain else set()
    types: dict[int, Any] = {i: np.dtype(object) for i in used if i not in numeric}
    repeated = {
        i: np.broadcast_to(np.array(cell, dtype=object), starts.size)
        for i, cell in enumerate(_repeated_cells(data, separator, starts))
        if i in types and i not in values
    }
    used = [i for i in used if i not in repeated]
    if len(data) > _LARGE_BYTES:
        types |= {i: "category" for i in used if i not in values}
    # The usual marks keep a column numeric. Any other is left to `to_numbers`.
    missing = dict.fromkeys(values, ("", ".", "NA", "Not Applicable"))
    exact = _EXACT_FLOATS if any(heading.measure == "dx" for heading in values.values()) else {}
    try:
        cells = _parsed(data, separator, used, dtype=types, na_values=missing, **exact)
    except (ValueError, OverflowError) as error:
        problem = f"{tables[0].origin}: {error}. Is the file cut off, or a quote left open?"
        raise FdensError(problem) from None
    return repeated | {
        i: c if types.get(i) == "category" else np.asarray(c) for i, c in cells.items()
    }
