"""The one route from a sheet of cells, in any format, to a table without its publisher's habits."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xfdens._io.detection import nested
from xfdens._io.detection.clues import sex_in
from xfdens._io.detection.header import Header, Row, find_header, no_header
from xfdens._io.detection.headings import squashed
from xfdens._io.detection.layout import Table, find_tables, sentence
from xfdens._io.formats.text import SPACES, Text
from xfdens._io.publishers import publisher_of
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.request import Request
from xfdens._io.words import plain
from xfdens._panel.errors import FdensError


class Grid(NamedTuple):
    """A sheet in memory. A frame has `names` above its columns, and counts its rows from 0."""

    columns: list[NDArray[Any]]
    names: Row = ()
    unit: str = "row"

    @property
    def top(self) -> str:
        return "\n".join("\t".join(filter(None, map(plain, r))) for r in islice(self.rows(), 40))

    def rows(self) -> Iterator[Row]:
        return chain([self.names] if self.names else [], zip(*self.columns, strict=True))

    def filled(self, header: Header, tables: list[Table]) -> list[Table]:
        start, stop = header.rows_before_data - bool(self.names), self.columns[0].size
        notes = []
        for cells in zip(*(column[:start:-1] for column in self.columns), strict=True):
            row = list(map(plain, cells)) if any(cell != "" for cell in cells) else []
            if row and header.holds_data(row):
                break
            notes.append(sentence(row))
        stop -= len(notes)
        columns = {i: self.columns[i][start:stop] for table in tables for i in table.used}
        lines, footer = np.arange(start, stop) + (not self.names), list(filter(None, notes[::-1]))
        return [table._replace(cells=columns, lines=lines, footer=footer) for table in tables]


# Cells that are shown row by row down to the header, and fetched by columns under it.
Sheet: TypeAlias = Grid | Text


def tables_of(readings: Iterable[Sheet], page: Page) -> list[Table]:
    """The tables in the first of a sheet's readings, such as by each separator, that has any."""
    refusals: list[FdensError] = []
    for sheet in readings:
        publisher = publisher_of(sheet.top, page.names)
        if publisher.refusal:
            raise publisher.refusal(page.origin)
        header = _header(sheet, publisher, page.request)
        if header and header.first_row:
            if isinstance(sheet, Text) and sheet.separator == SPACES:
                header = header._replace(above=[[" ".join(row)] for row in header.above])
            return _tables(sheet, header, publisher, page)
        is_bare = header and sheet.unit == "line" and not any(map(any, header.below))
        if header and is_bare and sum(h.role is not None for h in header.headings) > 1:
            where = f"{page.origin}, line {len(header.above) + 1}"
            cause = "there are no rows under the header. Was the download cut off?"
            refusals.insert(0, FdensError(f"{where}: {cause}"))
        refusals.append(no_header(page.origin, sheet.top.strip().partition("\n")[0].split("\t")))
    raise refusals[0]


def _header(sheet: Sheet, publisher: Publisher, request: Request) -> Header | None:
    """The header, under plain names. A column that the caller names keeps its own."""
    named = set(map(squashed, request.columns.values()))

    def renamed(cells: list[str]) -> list[str]:
        pairs = zip(cells, publisher.plain_header(cells), strict=True)
        return [old if named and squashed(old) in named else new for old, new in pairs]

    rows = (list(map(plain, row)) for row in sheet.rows())
    top = list(islice(rows, nested.SEARCHED_ROWS if publisher.find_header else 0))
    own = publisher.find_header(top, request) if publisher.find_header else None
    return own or find_header(map(renamed, chain(top, rows)), request)


def _tables(sheet: Sheet, header: Header, publisher: Publisher, page: Page) -> list[Table]:
    tables = sheet.filled(header, _layouts(header, publisher, page, sheet.unit))
    page.request.notes.publishers.add(publisher.name)
    tables = list(map(nested.unnested, tables)) if header.is_nested else tables
    if publisher.amend is None:
        return tables
    printed = list(map(plain, next(islice(sheet.rows(), len(header.above), None))))
    page = page._replace(title=list(filter(None, map(_line, header.above))), header=printed)
    return [publisher.amend(table, page) for table in tables]


def _layouts(header: Header, publisher: Publisher, page: Page, unit: str) -> list[Table]:
    """Empty tables, with the state that the title names. The state's words are no other clue."""
    state, above = None, list(header.above)
    for i, line in enumerate(map(_line, above[:40] if publisher.state_in_title else [])):
        match = re.search(publisher.state_in_title or "", line)
        if match and not sex_in(match[1]):
            state = state or match[1]
            above[i] = [line[: match.start(1)] + line[match.end(1) :]]
    names = list(map(publisher.plain_name, page.names))
    tables = find_tables(header._replace(above=above), page.request, page.origin, names, unit)
    # "WY: Wyoming" goes by its code, as it does in a column.
    state = state and re.sub(r"^([A-Z]{2}): .*", r"\1", state)
    codes = (re.search(publisher.state_in_name, n) for n in page.names if publisher.state_in_name)
    guess = next((code[1] for code in codes if code), tables[0].clues.guessed_state)
    return [table.with_clues(state=state, guessed_state=guess) for table in tables]


def _line(cells: list[str]) -> str:
    return sentence(cells)[:500].strip(" ,;#")
