"""Sheets of text, separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from xfdens._io.detection.header import Header
from xfdens._io.detection.layout import Table, TableLayout
from xfdens._io.formats import fields
from xfdens._io.formats.fields import SPACES
from xfdens._io.request import Unusable
from xfdens._panel.errors import FdensError

# Given a free choice, the library takes a table with few letters for a rarer encoding.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_SAMPLE = 4096
_SEARCHED_CHARACTERS = 2_000_000
_MOST_FOOTNOTES = 500
_WEB_PAGE = re.compile(r"(?i)<(?:!doctype html|html|head|body|form|script)\b")


class Text(NamedTuple):
    """Text as one separator divides it."""

    text: str
    separator: str
    unit: str = "line"

    @property
    def top(self) -> str:
        return self.text[:_SAMPLE]

    def rows(self) -> Iterator[list[str]]:
        with suppress(csv.Error):
            rows = (
                row for row, _ in fields.split(self.text[:_SEARCHED_CHARACTERS], self.separator)
            )
            top = list(islice(rows, 4))
            yield from [["", *top[0]], *top[1:]] if self._has_row_names(top) else top
            yield from rows

    def table(self, header: Header, layout: TableLayout, origin: str) -> tuple[Table, list[str]]:
        text, separator = self.text, self.separator
        *_, (_, start) = islice(fields.split(text, separator), header.rows_before_data)
        end = self._end_of_table(start, header)
        body, first_line = text[start:end].encode(), 1 + text.count("\n", 0, start)
        lines = fields.checked_lines(body, separator, header, layout, first_line, origin)
        cells = fields.columns(body, separator, layout, origin)
        if any(len(column) != lines.size for column in cells.values()):
            raise FdensError(f"{origin}: the rows cannot be told apart. Is a quote left open?")
        table = Table(layout, cells, origin, self.unit, lines, fields.decimal_mark(body, separator))
        return table, [line.strip(f'{separator} "') for line in text[end:].split("\n")]

    def _has_row_names(self, top: list[list[str]]) -> bool:
        """R's write.table starts each row with its name, and gives those names no heading."""
        if len(top) < 4 or not all(len(row) == len(top[0]) + 1 and row[-1] for row in top[1:]):
            return False
        names = [row[0] for row in top[1:]]
        are_quoted = self.top.startswith('"') and self.top.partition("\n")[2].startswith('"')
        are_counted = self.separator != "," and names in (["0", "1", "2"], ["1", "2", "3"])
        return len(set(names)) == len(names) and (are_quoted or are_counted)

    def _end_of_table(self, start: int, header: Header) -> int:
        """Where the footnotes and empty rows under the table begin."""
        text, end = self.text, len(self.text.rstrip())
        with suppress(csv.Error):
            for _ in range(_MOST_FOOTNOTES):
                begin = text.rfind("\n", start, end) + 1
                # A quoted cell may have begun on an earlier line.
                if begin and text.count('"', begin, end) % 2:
                    opening = text.rfind('"', start, begin)
                    begin = begin if opening < 0 else text.rfind("\n", start, opening) + 1
                if not begin or end - begin > csv.field_size_limit():
                    break
                if header.holds_data(next(fields.split(text[begin:end], self.separator), [[]])[0]):
                    break
                end = begin - 1
        newline = text.find("\n", end)
        return len(text) if newline < 0 else newline


def decoded(data: bytes, origin: str, encoding: str | None = None) -> str:
    from charset_normalizer import from_bytes

    remedy = "If it is text, give its encoding, as in encoding='shift_jis', or save it as UTF-8."
    try:
        text = (
            data.decode(encoding) if encoding else from_bytes(data, cp_isolation=_ENCODINGS).best()
        )
    except UnicodeError as error:
        raise FdensError(f"{origin}: this is not {encoding} ({error}). {remedy}") from None
    if text is None:
        raise Unusable(f"{origin}: this is not UTF-8, UTF-16 or cp1252. {remedy}", "not text")
    return str(text).removeprefix("\ufeff")


def readings(text: str, origin: str) -> list[Text]:
    """By each separator, the likeliest first, without the quirks that would mislead the parser."""
    for quirk, plain in {"\0": "", "\xa0": " ", "\u202f": " "}.items():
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
    # Titles mislead, so the sample comes from the middle.
    middle = max(len(text) - _SAMPLE, 0) // 2
    sample = text[middle : middle + _SAMPLE]
    common = [mark for mark in "\t;|," if 2 * sample.count(mark) > sample.count("\n")]
    return [Text(text, mark) for mark in dict.fromkeys([*common, SPACES, *"\t;|,"])]
