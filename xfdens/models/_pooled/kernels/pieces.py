"""The runs of years in which life tables are screened for wild years.

A window's last years are screened together, and its earlier ones in runs from its start. So no
run leaves its window, and yet the windows of a backtest share nearly all of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._smoothing.kernels import outliers
from xfdens._smoothing.kernels.outliers import Calendar

from .level import RECENT_YEARS

# A piece's sums hold its `pairs` in this many more places after the ages.
PAIR_PLACES = 4


class Pieces(NamedTuple):
    """The distinct `runs` of steps, of a panel that has data only in the years that are known."""

    runs: list[tuple[int, int]]
    when: Calendar
    is_known: NDArray[np.bool_]

    @classmethod
    def of(cls, windows: Sequence[slice], when: Calendar, is_known: NDArray[np.bool_]) -> "Pieces":
        return cls(sorted({run for window in windows for run in runs_of(window)}), when, is_known)

    def rows(self, first: int, stop: int) -> slice:
        """Where a run lies among the known years."""
        return slice(*(int(self.is_known[:step].sum()) for step in (first, stop)))

    def calendar(self, first: int, stop: int) -> Calendar:
        return self.when.at(self.is_known).at(self.rows(first, stop))


def runs_of(window: slice) -> list[tuple[int, int]]:
    """In order. The last may overlap the one before it."""
    last = max(window.start, window.stop - RECENT_YEARS)
    starts = range(window.start, last, RECENT_YEARS)
    return [(first, first + RECENT_YEARS) for first in starts] + [(last, window.stop)]


def known_rows(history: Floats, is_known: NDArray[np.bool_]) -> Floats:
    return history if is_known.all() else history[..., is_known, :]


def summed_pieces(history: Floats, *, ages: Floats, pieces: Pieces) -> Floats:
    """The sums (1, pool, piece, year, place) over the areas' mended tables (area, ..., year, age).

    A piece's known years come first. A skipped population is NaN, and so adds nothing.
    """
    history = known_rows(history.reshape(len(history), -1, *history.shape[-2:]), pieces.is_known)
    tables = outliers.Tables(history, ages, pieces.when.at(pieces.is_known))
    total = np.nansum(history, axis=0)
    sums = np.zeros((history.shape[1], len(pieces.runs), RECENT_YEARS, ages.size + PAIR_PLACES))
    for own, run in zip(sums.swapaxes(0, 1), pieces.runs, strict=True):
        rows = pieces.rows(*run)
        if count := rows.stop - rows.start:
            screen = tables.screen(rows)
            own[:, :count, : ages.size] = total[:, rows]
            own[:, :count, ages.size :] = screen.pairs.sum(axis=0).reshape(len(own), count, -1)
            is_wild = (screen.verdict.weight < 1).any(axis=(1, 2))
            wild, weight = history[is_wild, :, rows], screen.verdict.weight[is_wild]
            mended = outliers.mended(wild, weight, ages, pieces.calendar(*run).years)
            own[:, :count, : ages.size] += np.nansum(mended - wild, axis=0)
    return sums[None]
