"""One set of ages for a table whose open group starts at different ages in different years.

Values here are curves by ages by two: those of the closed groups, and of the open ones.
"""

import numpy as np

from xfdens._io.detection.rows import Ints
from xfdens._io.request import COUNTS
from xfdens._io.words import REST
from xfdens._panel.kernels import Floats
from xfdens._panel.notes import Notes

# The usual lowest open age. A few curves that stop earlier must not shorten all the others.
_LOWEST_OPEN_AGE = 85
# Survivors and life expectancy are those at a merged group's first age. These are not.
_OF_MERGED = {"qx": 1, "px": 0, "mx": np.nan, "Lx": np.nan}


def common_open_age(values: Floats, ages: Ints, notes: Notes) -> int | None:
    ends = _open_groups(values, ages)[0]
    if not (ends := ends[ends > 0]).size:
        return None
    last = int(ends[ends >= min(_LOWEST_OPEN_AGE, ends.max())].min())
    if short := np.sum(ends < last):
        notes.remarks.append(f"Left out {short:,} curves that are open below age {last}.")
    if (ends > last).any():
        notes.remarks.append(f"Merged the ages from {last}, where some years are open.")
    return last


def merged_from(last: int, values: Floats, ages: Ints, measure: str | None) -> Floats:
    """Curves by the ages up to an open group at `last`. A sum with an unknown part is unknown."""
    closed, (ends, highest) = values[..., 0], _open_groups(values, ages)
    printed, first = np.fmax.reduce(values[:, ages == last], axis=1, initial=np.nan).T[::-1]
    merged = _OF_MERGED.get(measure or "", first)
    if measure in COUNTS:
        merged = highest + np.where((ages >= last) & (ages < ends[:, None]), closed, 0).sum(axis=1)
    merged = np.where(ends > last, merged, np.where(ends == last, highest, np.nan))
    curves = np.column_stack([closed[:, ages < last], np.where(np.isnan(printed), merged, printed)])
    return np.where(((ends > 0) & (ends < last))[:, None], np.nan, curves)


def _open_groups(values: Floats, ages: Ints) -> tuple[Ints, Floats]:
    """Where each curve's highest open group starts, or 0, and that group's value."""
    oldest, starts = np.where(np.isnan(values), 0, ages[:, None]).max(axis=1).T
    highest = values[np.arange(len(values)), np.searchsorted(ages, starts), 1]
    return np.where(starts == REST, oldest + 1, starts), highest
