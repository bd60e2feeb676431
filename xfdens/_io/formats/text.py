"""Tables in text files, separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from xfdens._io import files
from xfdens._io.detection.header import Header, no_header
from xfdens._io.detection.layout import Table
from xfdens._io.formats import fields, pages
from xfdens._io.formats.encoding import UNKNOWN, decoded, unknown_encoding
from xfdens._io.formats.fields import SPACES
from xfdens._io.publishers import publisher_of
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.request import Request, Unusable
from xfdens._panel.errors import FdensError

_SAMPLE = 4096
_SEARCHED_CHARACTERS = 2_000_000
_MOST_FOOTNOTES = 500
_WEB_PAGE = re.compile(r"(?i)<(?:!doctype html|html|head|body|form|script)\b")


def read_text(data: bytes, page: Page) -> Table:
    text = decoded(data, page.origin)
    if UNKNOWN not in text:
        return text_table(text, page)
    # Bytes that are not understood do no harm in a note, but they must not reach a label.
    try:
        table = text_table(text, page)
    except Unusable as refusal:
        message = str(refusal).replace(repr(UNKNOWN)[1:-1], "?").replace(UNKNOWN, "?")
        raise Unusable(f"{message} {unknown_encoding('Also')}", refusal.reason) from None
    _refuse_unknown_labels(table)
    return table


def text_table(text: str, page: Page) -> Table:
    origin = page.origin
    text = _tidied(text, origin)
    publisher = publisher_of(text, page.names)
    if publisher.plain_rows:
        return _table_of_rows(text, publisher, page)
    separator, header, start = _find_table(text, publisher, page.request, origin)
    layout = pages.plain_layout(header, publisher, page, "line")
    end = _end_of_table(text, start, separator, header)
    body, footer = text[start:end].encode(), text[end:].split("\n")
    del text
    lines = fields.checked_lines(body, separator, header, layout, origin)
    cells = fields.columns(body, separator, layout, pages.needed_columns(layout, publisher), origin)
    if any(len(column) != lines.size for column in cells.values()):
        raise FdensError(f"{origin}: the rows cannot be told apart. Is a quote left open?")
    table = Table(
        layout, cells, origin, "line", lines, decimal_mark=fields.decimal_mark(body, separator)
    )
    footer = [line.strip(f'{separator} "') for line in footer]
    return pages.amended(table, publisher, page, header, footer)


def _refuse_unknown_labels(table: Table) -> None:
    layout = table.layout
    named = [layout.clues.state or "", *(layout.names[i] for i in layout.value_columns)]
    if any(UNKNOWN in name for name in named):
        raise FdensError(unknown_encoding(f"{table.origin}, above line {table.lines[0]}"))
    for column in sorted(layout.label_columns):
        is_unknown = pd.Series(table.cells[column]).astype(str).str.contains(UNKNOWN, na=False)
        if is_unknown.any():
            raise FdensError(unknown_encoding(table.where(np.argmax(is_unknown))))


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
    return text


def _separators(text: str) -> list[str]:
    """The likeliest first. Titles mislead, so the sample comes from the middle."""
    middle = max(len(text) - _SAMPLE, 0) // 2
    sample = text[middle : middle + _SAMPLE]
    common = [mark for mark in "\t;|," if 2 * sample.count(mark) > sample.count("\n")]
    return [*common, SPACES, *(mark for mark in "\t;|," if mark not in common)]


def _table_of_rows(text: str, publisher: Publisher, page: Page) -> Table:
    """The slow way, for a publisher that reshapes its rows."""
    files.require_size(page.origin, text.count("\n"), pages.MAX_SHEET_CELLS, "million lines")
    for separator in _separators(text):
        lines = [1]
        try:
            rows = _rows_noting_lines(text, separator, lines)
            mark = fields.decimal_mark(text[:_SAMPLE].encode(), separator)
            if table := pages.table_of_rows(rows, lines, "line", publisher, page, mark):
                return table
        except csv.Error:
            continue
    raise no_header(page.origin, [text[:_SAMPLE].lstrip().partition("\n")[0]])


def _rows_noting_lines(text: str, separator: str, lines: list[int]) -> Iterator[list[str]]:
    starts = [0]
    for row in fields.rows_noting_starts(text, separator, starts):
        lines.append(lines[-1] + text.count("\n", starts[-2], starts[-1]))
        yield row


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
            rows = _with_corner(fields.rows_noting_starts(top, separator, starts), top, separator)
            header = pages.plain_header(rows, publisher, request)
        except csv.Error:
            continue
        if header is not None and header.first_row is not None:
            start = starts[header.rows_before_data]
            above = header.above
            if separator == SPACES:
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


def _with_corner(rows: Iterator[list[str]], text: str, separator: str) -> Iterator[list[str]]:
    """R's write.table starts each row with its name, and gives those names no heading."""
    top = list(islice(rows, 4))
    if len(top) == 4 and all(len(row) == len(top[0]) + 1 and row[-1] for row in top[1:]):
        names = [row[0] for row in top[1:]]
        are_quoted = text.startswith('"') and text.partition("\n")[2].startswith('"')
        are_counted = separator != "," and names in (["0", "1", "2"], ["1", "2", "3"])
        if len(set(names)) == len(names) and (are_quoted or are_counted):
            top[0].insert(0, "")
    return chain(top, rows)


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
            if header.holds_data(
                next(fields.split(fields.lines_of(text[begin:end]), separator), [])
            ):
                break
        except csv.Error:
            break
        end = begin - 1
    newline = text.find("\n", end)
    return len(text) if newline < 0 else newline
