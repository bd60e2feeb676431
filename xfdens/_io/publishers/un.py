"""The data portal of the United Nations Population Division."""

import re

from xfdens._io.detection.layout import Table
from xfdens._io.publishers.habits import Page, Publisher, of_rows, recoded, with_clues
from xfdens._io.words import plain

_NAMES = {
    "location": "state",
    "indicator": "indicator",
    "indicatorname": "indicator",
    "timelabel": "year",
    "time": "year",
    "sex": "sex",
    "agelabel": "age",
    "age": "age",
    "variant": "variant",
    "estimatemethod": "method",
    "value": "value",
}
_INDICATORS = {
    "qx": r"probability of dying|q\(x",
    "mx": r"(?:mortality|death) rates?|m\(x",
    "lx": r"survivors",
    "ex": r"life expectancy",
    "deaths": r"^deaths by",
    "exposure": r"^(?:annual )?population by",
}


def _plain_header(row: list[str]) -> list[str]:
    names = [cell.lower() for cell in row]
    return [_NAMES.get(name, "") for name in names] if "indicatorid" in names else row


def _measure(indicator: object) -> str:
    name = plain(indicator).lower()
    return next((m for m, words in _INDICATORS.items() if re.search(words, name)), name)


def _amend(table: Table, page: Page) -> Table:
    names = table.layout.names
    if (column := table.layout.blocks[0].labels.get("indicator")) is not None:
        table.cells[column] = recoded(table.cells[column], _measure)
    if "method" not in names:
        return table
    methods = table.cells[names.index("method")]
    is_projected = recoded(methods, lambda cell: plain(cell).lower()) == "projection"
    if is_projected.all():
        return with_clues(table, is_projection=True)
    if is_projected.any():
        page.notes.leave_out(f"the later years of {page.names[0]}", "a projection")
    return of_rows(table, ~is_projected)


PUBLISHER = Publisher(
    name="the United Nations",
    sign=r"(?i)^(?=.*\bLocationId\b)(?=.*\bIndicatorId\b)",
    plain_header=_plain_header,
    needs=("method",),
    amend=_amend,
)
