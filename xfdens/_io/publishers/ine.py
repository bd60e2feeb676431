"""Spain's statistical office, INE: life tables with a row for each function."""

import pandas as pd

from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Table
from xfdens._io.publishers.habits import Page, Publisher, recoded, with_clues
from xfdens._io.publishers.open_groups import as_table, long_frame, with_one_open_group
from xfdens._io.words import parse_age

# The files do not say so, but their rates and risks of death are per thousand.
_PER = 1000


def _amend(table: Table, page: Page) -> Table:
    table = with_clues(table, per=_PER)
    labels = table.layout.blocks[0].labels
    if not {"age", "indicator"} <= labels.keys():
        return table
    ages = filter(None, map(parse_age, pd.unique(table.cells[labels["age"]])))
    if len({age for age in ages if age.is_open}) < 2:
        return table
    # Each population has rows for all the open groups, and leaves those that it lacks empty.
    frame = long_frame(table, page)
    frame["indicator"] = recoded(frame["indicator"], lambda name: understand(name).measure)
    frame = frame[frame["indicator"].isin(["qx", "mx", "lx", "ex"])]
    if frame.empty:
        return table
    return as_table(with_one_open_group(frame, page, page.request.per or _PER), table)


PUBLISHER = Publisher(
    name="INE, Spain", sign=r"(?i)^(?=.*\bFunciones\b)(?=.*\bEdad\b)(?=.*\bPeriodo\b)", amend=_amend
)
