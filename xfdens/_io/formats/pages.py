"""From a page of cells, in any format, to a table, with its publisher's habits undone."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from xfdens._io import files
from xfdens._io.detection.clues import sex_in_title
from xfdens._io.detection.header import Header, Row, find_header
from xfdens._io.detection.headings import squashed
from xfdens._io.detection.layout import Layout, Table, find_layout, sentence
from xfdens._io.publishers.habits import Page, Publisher, Rows
from xfdens._io.request import Request
from xfdens._io.words import plain

# Blank rows and cells cost no bytes in a workbook, so they need a limit of their own.
MAX_SHEET_CELLS = 20_000_000


def plain_header(rows: Iterable[Row], publisher: Publisher, request: Request) -> Header | None:
    """The header, under plain names. A column that the caller names keeps its own."""
    named = set(map(squashed, request.columns.values()))

    def renamed(row: Row) -> list[str]:
        cells = list(map(plain, row))
        names = publisher.plain_header(cells)
        if not named or len(names) != len(cells):
            return names
        return [
            old if squashed(old) in named else new for old, new in zip(cells, names, strict=True)
        ]

    return find_header(map(renamed, rows), request)


def plain_layout(header: Header, publisher: Publisher, page: Page, unit: str) -> Layout:
    """The layout, with the state that the title names. The state's words are no other clue."""
    page.notes.publishers.add(publisher.name)
    state, above = None, list(header.above)
    for i, line in enumerate(map(_sentence, above[:40] if publisher.state_in_title else [])):
        match = re.search(publisher.state_in_title or "", line)
        if match and not sex_in_title(match[1]):
            state = state or match[1]
            above[i] = [line[: match.start(1)] + line[match.end(1) :]]
    names = list(map(publisher.plain_name, page.names))
    layout = find_layout(header._replace(above=above), page.request, page.origin, names, unit=unit)
    clues = layout.clues
    if state:
        # "WY: Wyoming" goes by its code, as it does in a column.
        clues = clues._replace(state=re.sub(r"^([A-Z]{2}): .*", r"\1", state))
    if publisher.state_in_name:
        codes = filter(None, (re.search(publisher.state_in_name, name) for name in page.names))
        clues = clues._replace(guessed_state=next((c[1] for c in codes), clues.guessed_state))
    return layout._replace(clues=clues)


def needed_columns(layout: Layout, publisher: Publisher) -> set[int]:
    return {i for i, name in enumerate(layout.names) if name in publisher.needs}


def amended(
    table: Table, publisher: Publisher, page: Page, header: Header, footer: Iterable[str]
) -> Table:
    if publisher.amend is None:
        return table
    title = list(filter(None, map(_sentence, header.above)))
    return publisher.amend(table, page._replace(title=title, footer=list(filter(None, footer))))


def table_of_rows(
    rows: Rows, lines: Sequence[int], unit: str, publisher: Publisher, page: Page, mark: str = ""
) -> Table | None:
    """The table among rows of cells, if there is one. `lines` numbers them, in `unit`s.

    `mark` is the decimal mark that the file suggests.
    """
    rows = list(publisher.plain_rows(rows, page) if publisher.plain_rows else rows)
    header = plain_header(rows, publisher, page.request)
    if header is None or header.first_row is None:
        return None
    layout = plain_layout(header, publisher, page, unit)
    start, stop = header.rows_before_data, len(rows)
    while stop > start + 1 and not (any(rows[stop - 1]) and header.holds_data(rows[stop - 1])):
        stop -= 1
    used = sorted(layout.label_columns | layout.value_columns | needed_columns(layout, publisher))
    files.require_size(page.origin, len(used) * (stop - start), MAX_SHEET_CELLS, "million cells")
    body = rows[start:stop]
    cells = {
        i: np.array([row[i] if i < len(row) else None for row in body], dtype=object) for i in used
    }
    table = Table(layout, cells, page.origin, unit, np.array(lines[start:stop]), decimal_mark=mark)
    footer = (_sentence(list(map(plain, row))) for row in rows[stop:])
    return amended(table, publisher, page, header, footer)


def _sentence(cells: Sequence[str]) -> str:
    return sentence(list(cells))[:500].strip(" ,;#")
