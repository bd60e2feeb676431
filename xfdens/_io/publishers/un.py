"""The United Nations Population Division: its data portal, and the bulk files of its Prospects."""

import re

from xfdens._io.detection.layout import Table
from xfdens._io.detection.rows import Labels, Mask, recoded
from xfdens._io.publishers.habits import Page, Publisher, only
from xfdens._io.words import parse_period, plain

_NAMES = {name: name for name in ("indicator", "sex", "age", "variant", "value")}
_NAMES |= {"location": "state", "indicatorname": "indicator", "estimatemethod": "method"}
_NAMES |= {"timelabel": "year", "time": "year", "agelabel": "age"}
_INDICATORS = {
    "qx": r"probability of dying|q\(x",
    "mx": r"(?:mortality|death) rates?|m\(x",
    "lx": r"survivors",
    "ex": r"life expectancy",
    "deaths": r"^deaths by",
    "exposure": r"^(?:annual )?population by",
}
# A revision projects from its own year to 2100. This one is assumed where nothing names another.
_REVISION, _LAST_YEAR = 2024, 2100


def _measure(indicator: object) -> str:
    name = plain(indicator).lower()
    return next((m for m, words in _INDICATORS.items() if re.search(words, name)), name)


def _observed(table: Table, page: Page, is_projected: Mask) -> Table:
    if is_projected.all():
        return table.with_clues(is_projection=True)
    if is_projected.any():
        page.notes.leave_out(f"the later years of {page.names[0]}", "a projection")
    return table.of_rows(~is_projected)


def _amend_portal(table: Table, page: Page) -> Table:
    names = table.layout.names
    if (column := table.layout.blocks[0].labels.get("indicator")) is not None:
        table.cells[column] = recoded(table.cells[column], _measure)
    if "method" not in names or names.index("method") not in table.cells:
        return table
    methods = Labels.of_cells(table.cells[names.index("method")])
    return _observed(table, page, methods.where(lambda cell: plain(cell).lower() == "projection"))


def _amend_bulk(table: Table, page: Page) -> Table:
    if (column := table.layout.blocks[0].labels.get("year")) is None:
        return table
    periods = Labels.of_cells(table.cells[column])
    years = periods.each(lambda cell: getattr(parse_period(cell), "first", 0), int)
    named = re.search(r"(?i)WPP[ _]?(20\d\d)", " ".join(page.names))
    is_future = years.max() == _LAST_YEAR and years.min() > 2019
    first = int(named[1]) if named else years.min() if is_future else _REVISION
    return _observed(table, page, years >= first)


PORTAL = Publisher(
    name="the United Nations",
    sign=r"(?i)^(?=.*\bLocationId\b)(?=.*\bIndicatorId\b)",
    plain_header=only(_NAMES, "indicatorid"),
    amend=_amend_portal,
)
BULK = Publisher(
    name="the United Nations",
    sign=r"(?i)^(?=.*\bLocID\b)(?=.*\bVar(?:iant|ID)\b)|^WPP20\d\d_",
    amend=_amend_bulk,
)
