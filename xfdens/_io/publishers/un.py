"""The United Nations Population Division: its data portal, and the bulk files of its Prospects."""

import re

from xfdens._io.detection.clues import measure_in
from xfdens._io.detection.layout import Table
from xfdens._io.labels import Mask
from xfdens._io.publishers.habits import Page, Publisher, only
from xfdens._io.words import parse_period, plain

_NAMES = {name: name for name in ("indicator", "sex", "age", "variant", "value")}
_NAMES |= {"location": "state", "indicatorname": "indicator", "estimatemethod": "method"}
_NAMES |= {"timelabel": "year", "time": "year", "agelabel": "age"}
# A revision projects from its own year to 2100. This one is assumed where nothing names another.
_REVISION, _LAST_YEAR = 2024, 2100


def _observed(table: Table, page: Page, is_projected: Mask, is_dated: Mask) -> Table:
    if is_projected.any() and is_projected[is_dated].all():
        return table.with_clues(is_projection=True)
    if is_projected.any():
        page.request.notes.leave_out(f"the later years of {page.names[0]}", "a projection")
    return table.of_rows(~is_projected)


def _amend_portal(table: Table, page: Page) -> Table:
    if (column := table.labels.get("indicator")) is not None:
        # Its indicators are named like the titles of tables.
        table = table.recoded([column], lambda name: measure_in(plain(name)) or name)
    if "method" not in table.names or table.names.index("method") not in table.cells:
        return table
    methods = table.distinct(table.names.index("method"))
    is_projected = methods.where(lambda cell: plain(cell).lower() == "projection")
    return _observed(table, page, is_projected, methods.where(plain))


def _amend_bulk(table: Table, page: Page) -> Table:
    if (column := table.labels.get("year")) is None:
        return table
    years = table.distinct(column).each(lambda cell: getattr(parse_period(cell), "first", 0), int)
    named = re.search(r"(?i)WPP[ _]?(20\d\d)", " ".join(page.names))
    start = years.min(where=years > 0, initial=_LAST_YEAR)
    is_future = years.max() == _LAST_YEAR and start > 2019
    first = int(named[1]) if named else start if is_future else _REVISION
    return _observed(table, page, years >= first, years > 0)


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
