"""Tables in text files, separated by commas, semicolons, tabs, bars or spaces."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io import files
from xfdens._io.detection.header import Header, no_header
from xfdens._io.detection.layout import Layout, Table
from xfdens._io.detection.numbers import MISSING, is_number
from xfdens._io.formats import pages
from xfdens._io.publishers import publisher_of
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.request import Notes, Request, Unusable
from xfdens._panel.errors import FdensError

_SPACES = " "
_SAMPLE = 4096
_SEARCHED_CHARACTERS = 2_000_000
_MOST_FOOTNOTES = 500
_WEB_PAGE = re.compile(r"(?i)<(?:!doctype html|html|head|body|form|script)\b")
_SURE_DECIMAL_POINT = re.compile(rb"(?<!\d)0\.\d|\d\.(?:\d{1,2}|\d{4,})(?![\d.])")
# Densities pass through unchanged, so they keep their last digit. From 3.1 pandas does so unasked.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(file: files.File, request: Request, notes: Notes) -> Table:
    origin = str(file.path)
    files.require_size(origin, file.path.stat().st_size, files.MAX_TEXT_BYTES, "MB")
    page = Page(origin, file.names, notes)
    return text_table(_decoded(file.path.read_bytes(), origin), page, request)


def text_table(text: str, page: Page, request: Request) -> Table:
    origin = page.origin
    text = _tidied(text, origin)
    publisher = publisher_of(text, page.names)
    separator, header, start = _find_table(text, publisher, request, origin)
    layout = pages.plain_layout(header, publisher, page, request, "line")
    end = _end_of_table(text, start, separator, header)
    body, footer = text[start:end].encode(), text[end:].split("\n")
    del text
    lines = _checked_lines(body, separator, header, layout, origin)
    cells = _parsed(body, separator, layout, pages.needed_columns(layout, publisher), origin)
    table = Table(layout, cells, origin, "line", lines)
    footer = [line.strip(f'{separator} "') for line in footer]
    return pages.amended(table, publisher, page, header, footer)


def _decoded(data: bytes, origin: str) -> str:
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) // 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding:
        return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        if b"\0" in start:
            raise Unusable(f"{origin}: this is a binary file, not a table.", "not text") from None
        return data.decode("cp1252", errors="replace")


def _tidied(text: str, origin: str) -> str:
    """The text with the quirks removed that would mislead the parser."""
    if "\0" in text:
        text = text.replace("\0", "")
    if not text or text.isspace():
        raise FdensError(f"{origin}: the file is empty. Was the download cut off?")
    if text[:_SAMPLE].lstrip().startswith("<") and _WEB_PAGE.search(text[:_SAMPLE]):
        raise FdensError(
            f"{origin}, line 1: this is an HTML web page, probably a saved login page, and not a "
            "table. Log in to the publisher's site and download the file again."
        )
    if not text.isascii():
        text = text.replace("\xa0", " ").replace("\u202f", " ")
    if "\r" in text:
        text = text.replace("\r\n", "\n")
        # A lone carriage return ends a line, unless it is inside a quoted label.
        text = re.sub(r'("[^"\n]*")|\r', lambda m: m[1] or "\n", text) if "\r" in text else text
    if re.match(r"(?i)[\w,]+\\time\w*\t", text):
        # Eurostat puts commas between the labels, tabs between the years, and flags after values.
        text = re.sub(r"(?m) [a-z]*(?=\t|$)", "", text).replace(",", "\t")
    return text


def _lines(text: str) -> Iterator[str]:
    """The lines one at a time, since a header is usually among the first few."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _cells(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    if separator != _SPACES:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return (
        next(csv.reader([" ".join(line.split())], delimiter=" ")) if '"' in line else line.split()
        for line in lines
    )


def _separators(text: str) -> list[str]:
    """The likeliest first. Titles mislead, so the sample comes from the middle."""
    middle = max(len(text) - _SAMPLE, 0) // 2
    sample = text[middle : middle + _SAMPLE]
    common = [mark for mark in "\t;|," if 2 * sample.count(mark) > sample.count("\n")]
    return [*common, _SPACES, *(mark for mark in "\t;|," if mark not in common)]


def _find_table(
    text: str, publisher: Publisher, request: Request, origin: str
) -> tuple[str, Header, int]:
    """The separator, the header, and the position of the first row of data."""
    top = text[:_SEARCHED_CHARACTERS]
    bare_header = None
    for separator in _separators(text):
        # Where each row starts. A quoted cell may run over several lines.
        starts = [0]
        try:
            header = pages.plain_header(
                _rows_noting_starts(top, separator, starts), publisher, request
            )
        except csv.Error:
            continue
        if header is not None and header.first_row is not None:
            start = starts[header.rows_before_data]
            above = header.above
            if separator == _SPACES:
                above = [[" ".join(row)] for row in above]
            header = header._replace(above=above, lines_before_data=top.count("\n", 0, start))
            return separator, header, start
        if header is not None and not any(map(any, header.below)):
            bare_header = header
    if bare_header is not None and sum(h.role is not None for h in bare_header.headings) > 1:
        raise FdensError(
            f"{origin}, line {len(bare_header.above) + 1}: there are no rows under the header. "
            "Was the download cut off?"
        )
    raise no_header(origin, [top.lstrip().partition("\n")[0]])


def _rows_noting_starts(text: str, separator: str, starts: list[int]) -> Iterator[list[str]]:
    position = 0

    def counted() -> Iterator[str]:
        nonlocal position
        for line in _lines(text):
            position += len(line)
            yield line

    for row in _cells(counted(), separator):
        starts.append(position)
        yield row


def _end_of_table(text: str, start: int, separator: str, header: Header) -> int:
    """Where the footnotes and empty rows under the table begin."""
    end = len(text.rstrip())
    for _ in range(_MOST_FOOTNOTES):
        begin = text.rfind("\n", start, end) + 1
        # A quoted cell may have begun on an earlier line.
        if begin and text.count('"', begin, end) % 2:
            opening = text.rfind('"', start, begin)
            begin = begin if opening < 0 else text.rfind("\n", start, opening) + 1
        if not begin or end - begin > csv.field_size_limit():
            break
        try:
            if header.holds_data(next(_cells(_lines(text[begin:end]), separator), [])):
                break
        except csv.Error:
            break
        end = begin - 1
    newline = text.find("\n", end)
    return len(text) if newline < 0 else newline


def _checked_lines(
    data: bytes, separator: str, header: Header, layout: Layout, origin: str
) -> NDArray[np.int64]:
    """The line of each row. A row with a field too many or too few would shift its values."""
    first_line, width = 1 + header.lines_before_data, len(header.names)
    characters = np.frombuffer(data, dtype=np.uint8)
    count = 1 + int(np.count_nonzero(characters == ord("\n")))
    files.require_size(origin, width * count, files.MAX_CELLS, "million cells")
    if b'"' not in data and _count_fields(characters, separator, count) == width * count:
        return np.arange(first_line, first_line + count)
    body = data.decode()
    numeric = [i for i, cell in enumerate((header.first_row or [])[:width]) if is_number(cell)]
    needed = 1 + max(*(layout.label_columns - set(layout.spare)), *layout.value_columns, *numeric)
    starts = [0]
    lines = [first_line]
    try:
        for row in _rows_noting_starts(body, separator, starts):
            if not needed <= len(row) <= width and (
                any(map(str.strip, row[width:] if len(row) > width else row))
            ):
                raise _ragged(f"{origin}, line {lines[-1]}", row, width, starts[-1] == len(body))
            lines.append(lines[-1] + body.count("\n", starts[-2], starts[-1]))
    except csv.Error as error:
        raise FdensError(f"{origin}, line {lines[-1]}: {error}. Is a quote left open?") from None
    return np.array(lines[:-1])


def _count_fields(characters: NDArray[np.uint8], separator: str, lines: int) -> int:
    if separator != _SPACES:
        return lines + int(np.count_nonzero(characters == ord(separator)))
    is_filled = characters > ord(" ")
    return int(is_filled[0] + np.count_nonzero(is_filled[1:] > is_filled[:-1]))


def _ragged(where: str, row: list[str], width: int, is_last: bool) -> FdensError:
    if len(row) > width:
        remedy = "Quote the numbers and names that hold the separator, and keep one table a file."
    elif is_last:
        remedy = "The file is cut off (truncated): download it again."
    else:
        remedy = "Complete the row or delete it. A file holds one table, under one header."
    return FdensError(
        f"{where}: {len(row)} fields under a header of {width}, in {' '.join(row)[:60]!r}. {remedy}"
    )


def _parsed(
    data: bytes, separator: str, layout: Layout, others: set[int], origin: str
) -> dict[int, NDArray[Any]]:
    labels, values = layout.label_columns | others, layout.value_columns
    # pandas would take the 1.234 of a German spreadsheet for a little over one.
    may_group = b'"' in data if separator == "," else b"," in data
    is_plain = not may_group and _SURE_DECIMAL_POINT.search(data[:_SAMPLE])
    # Years are usually whole numbers, which are quicker to parse and to group than text.
    years = {block.labels.get("year") for block in layout.blocks}
    texts = labels - years if is_plain else labels | values
    missing: dict[Any, Any] = dict.fromkeys(values, MISSING)
    is_dx = any(h.measure == "dx" for block in layout.blocks for h in block.values.values())
    try:
        frame: pd.DataFrame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == _SPACES else separator,
            header=None,
            names=range(1 + max(labels | values)),
            usecols=sorted(labels | values),
            index_col=False,
            dtype=dict.fromkeys(texts, object),
            keep_default_na=False,
            na_values=missing,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **(_EXACT_FLOATS if is_dx else {}),
        )
    except (pd.errors.ParserError, OverflowError) as error:
        raise FdensError(f"{origin}: {error}. Is the file cut off, or a quote left open?") from None
    return {column: frame[column].to_numpy() for column in labels | values}
