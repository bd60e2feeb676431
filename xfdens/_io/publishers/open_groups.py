"""One set of ages for a long table whose open group starts at different ages in different years."""

import numpy as np
import pandas as pd

from xfdens._io.publishers.habits import Page, recoded
from xfdens._io.words import Age, parse_age, plain
from xfdens._panel.errors import FdensError

# Eurostat's name for whatever lies above the last single age that a country gave that year.
_REST = ("Y_OPEN", "Open-ended age class")
# The usual lowest open age. A few curves that stop earlier must not shorten all the others.
_LOWEST_OPEN_AGE = 85


def with_one_open_group(frame: pd.DataFrame, page: Page) -> pd.DataFrame:
    """Rows of `age`, `indicator`, `value`, `line` and labels, folded at the lowest open age."""
    ages = recoded(frame["age"], lambda cell: Age(-1, True) if cell in _REST else parse_age(cell))
    if (is_unreadable := pd.isna(ages)).any():
        row = frame.iloc[np.argmax(is_unreadable)]
        raise FdensError(
            f"{page.origin}, line {row['line']}: cannot read {plain(row['age'])[:40]!r} as the "
            "age. Write a whole age, or a group such as Y5-9 or Y_GE85."
        )
    start = pd.Series(recoded(ages, lambda age: age.start).astype(int), frame.index)
    is_open = recoded(ages, lambda age: age.is_open).astype(bool)
    keys = [name for name in frame if name not in ("age", "value", "line")]
    curve = frame.groupby(keys, observed=True, sort=False).ngroup()
    start = start.where(start >= 0, start.groupby(curve).transform("max") + 1)
    # A curve may have several open groups, such as 85+ and 95+, and the highest ends it.
    end = start.where(is_open).groupby(curve).transform("max")
    if end.isna().all():
        return frame
    last = int(end[end >= min(_LOWEST_OPEN_AGE, end.max())].min())
    if (end < last).any():
        page.notes.remarks.append(
            f"Left out {curve[end < last].nunique():,} curves that are open below age {last}."
        )
    if (end > last).any():
        page.notes.remarks.append(f"Merged the ages from {last}, where some years are open.")
    is_whole = is_open & (start == last)
    is_part = (start >= last) & np.where(is_open, start == end, start < end)
    is_part &= ~is_whole.groupby(curve).transform("any")
    oldest = frame.assign(start=start)[is_part].sort_values("start", kind="stable")
    totals = oldest.groupby(curve)["value"].transform("sum")
    # Survivors and life expectancy are those at the group's first age. Its rate is unknown.
    folded = {"deaths": totals, "exposure": totals, "qx": 1.0, "px": 0.0, "mx": np.nan}
    for measure, value in folded.items():
        oldest["value"] = oldest["value"].mask(oldest["indicator"] == measure, value)
    oldest = pd.concat([frame[is_whole], oldest[oldest.pop("start") == last]])
    younger = frame[~is_open & (start < last) & ~(end < last)]
    whole: pd.DataFrame = pd.concat(
        [younger.astype({"age": object}), oldest.assign(age=f"{last}+")]
    )
    return whole
