"""The United States Social Security Administration."""

import re

from xfdens._io.detection.layout import Table
from xfdens._io.publishers.habits import Page, Publisher

# The Trustees project under three sets of assumptions, and the files differ in these words alone.
_PROJECTED = r"(?i:alternative\W+(?:\d|I)|intermediate)|_Alt\d_TR"


def _amend(table: Table, page: Page) -> Table:
    is_projection = re.search(_PROJECTED, " ".join([*page.title, *page.names[:2]])) is not None
    return table.with_clues(is_projection=is_projection)


PUBLISHER = Publisher(
    name="the US Social Security Administration",
    sign=r"life\W+table\W+functions|Trustees\W+Report|_(?:Hist|Alt\d)_TR\d{4}",
    state_in_title=r"^(.{1,80}?) life table functions",
    amend=_amend,
)
