"""Screen counts or life tables (..., year, age) for wild years, each population on its own."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xfdens._lifetable.kernels.hazards import survivors, to_deaths, to_hazards
from xfdens._lifetable.kernels.usual import PANDEMIC, usual_pace
from xfdens._panel.batches import batch_size, in_batches
from xfdens._panel.kernels import RADIX, Floats, close, dot
from xfdens._panel.kernels.compiling import as_rows

from . import loops, wild_years
from .wild_years import Mask, Verdict, median, typical_rates

# A year with less weight than this is said to be set aside. A lighter one only counts for less.
SET_ASIDE = 0.25
# So many years tell a normal level and its usual swings.
ENOUGH_TO_SCREEN = 16
# A table that shows no noise counts as this many deaths a year: more than any country has.
MOST_DEATHS = 1e8
# A table has an impossible cell if it is this many times as jagged as the others, and by as much as
# when a twenty-fifth of all deaths is moved to one old age.
_JAGGED, _LEAST_JAG = 10.0, 0.005
# The nearest years of a population stand in for a wild one, each with this share of the last's.
_STAND_IN_MEMORY = 0.7


class Calendar(NamedTuple):
    """The years of a history, and which of them are the pandemic's."""

    years: Floats
    is_pandemic: Mask

    @classmethod
    def of(cls, years: ArrayLike) -> "Calendar":
        return cls(np.asarray(years, np.float64), np.isin(years, PANDEMIC))

    def at(self, steps: slice | Mask) -> "Calendar":
        return Calendar(self.years[steps], self.is_pandemic[steps])


class Screen(NamedTuple):
    """The verdict on each year, the impossible `cells` if any, and the `pairs` for the pool's."""

    verdict: Verdict
    cells: Mask | None
    pairs: Floats


def of_counts(
    deaths: Floats, exposure: Floats, hidden: Mask | None, below: int, ages: Floats, when: Calendar
) -> Screen:
    """NaN is unknown, and a `hidden` count is `below` a limit."""
    if hidden is not None:
        deaths = np.where(hidden, np.clip(exposure * typical_rates(ages), 1, below - 1), deaths)
    cells, deaths, exposure = impossible(deaths, exposure, ages)
    if hidden is not None:
        cells &= ~hidden
    if has_any := cells.any():
        deaths[cells] = exposure[cells] = 0
    summaries = wild_years.summary(deaths, exposure, ages)
    verdict = wild_years.judged(summaries, *when, wild_years.OWN_SWING)
    pairs = wild_years.paired(summaries, verdict.weight, when.is_pandemic)
    return Screen(verdict, cells if has_any else None, pairs)


def impossible(deaths: Floats, exposure: Floats, ages: Floats) -> tuple[Mask, Floats, Floats]:
    """The counts that cannot be, and copies of both arrays that are zero where unknown."""
    deaths, exposure = (
        np.array(each, np.float64, order="C") for each in np.broadcast_arrays(deaths, exposure)
    )
    cells = np.empty(deaths.shape, dtype=bool)
    counts = as_rows(deaths, 2), as_rows(exposure, 2)
    loops.run("wild_cells.mark", *counts, typical_rates(ages), np.empty(4), as_rows(cells, 2, bool))
    return cells, deaths, exposure


class Tables:
    """What screening needs of each year's table, worked out once for many windows.

    Sampling noise shows in how jagged over age a table's change from the year before is.
    """

    def __init__(self, tables: Floats, ages: Floats, when: Calendar) -> None:
        self._when, most = when, batch_size(tables.shape[-2:])
        of_batch = functools.partial(_of_tables, ages=ages)
        self._summaries, self._jags, self._ages = in_batches(of_batch, [2], most, tables)

    def screen(self, steps: slice) -> Screen:
        jags, when = self._jags[..., steps.start : steps.stop - 1], self._when.at(steps)
        # One odd year makes two odd changes, so in a short history the least is the usual one.
        usual = median(jags) if jags.shape[-1] > 4 else np.fmin.reduce(jags, -1, initial=np.inf)
        # A root's variance is a quarter over the deaths, and each jag holds four roots.
        deaths = self._ages[..., steps].mean(axis=-1) / np.fmax(usual, 1 / MOST_DEATHS)
        summaries = self._summaries[..., steps, :, :] * deaths[..., None, None, None]
        weight, excess, is_rise = wild_years.judged(summaries, *when, wild_years.OWN_SWING)
        is_jagged = _is_jagged(jags > _JAGGED * usual[..., None] + _LEAST_JAG)
        verdict = Verdict(np.where(is_jagged, 0, weight), excess, is_rise)
        return Screen(verdict, None, wild_years.paired(summaries, verdict.weight, when.is_pandemic))


def without_outliers(deaths: Floats, screen: Screen) -> Floats:
    """The deaths, unknown in the cells and years that count for less than half."""
    is_out = (screen.verdict.weight < 0.5)[..., None]
    return np.where(is_out if screen.cells is None else is_out | screen.cells, np.nan, deaths)


def together(pairs: Floats, when: Calendar) -> Verdict:
    """The verdict on the pool, from the sum of its areas' `pairs`."""
    return wild_years.judged_together(pairs, *when)


def mended(tables: Floats, weight: Floats, ages: Floats, years: Floats) -> Floats:
    """The tables, with each year's lost weight given to the nearest sound years of its own."""
    wild = np.nonzero((weight < 1) & ~np.isnan(tables[..., 0]))
    if not wild[0].size:
        return tables
    history, apart = tables[wild[:-1]], years[wild[-1], None] - years
    is_sound = (weight[wild[:-1]] == 1) & ~np.isnan(history[..., 0])
    near = is_sound * _STAND_IN_MEMORY ** np.minimum(np.abs(apart), 500)
    total = near.sum(axis=-1, keepdims=True)
    near = near / np.where(total > 0, total, 1)
    mean = (near[:, None] @ np.nan_to_num(history))[:, 0]
    moved = np.exp(dot(near, apart)[:, None] * usual_pace((ages[1:] + ages[:-1]) / 2))
    kept = np.where(total > 0, weight[wild][:, None], 1)
    result = tables.copy()
    result[wild] = close(kept * tables[wild] + (1 - kept) * to_deaths(to_hazards(mean) * moved))
    return result


def _of_tables(tables: Floats, ages: Floats) -> tuple[Floats, Floats, Floats]:
    """The summaries, the jaggedness of each change, and how many ages have deaths."""
    shares = np.multiply(tables, 1 / RADIX, order="C")
    jags = np.diff(np.diff(np.sqrt(shares), axis=-2), axis=-1)
    shares[np.isnan(shares)] = 0
    count = np.count_nonzero(shares, axis=-1)
    # The open group is unknown.
    lived = (survivors(shares) - shares / 2) * np.diff(ages, append=ages[-1])
    shares[..., -1] = 0
    return wild_years.summary(shares, lived, ages), dot(jags, jags), count


def _is_jagged(is_odd: Mask) -> Mask:
    """The years (..., year) that an odd change both leads to and leaves, or that end on one."""
    if is_odd.shape[-1] < 2:
        return np.zeros((*is_odd.shape[:-1], is_odd.shape[-1] + 1), dtype=bool)
    ends = is_odd[..., [0, -1]] & ~is_odd[..., [1, -2]]
    return np.concatenate([ends[..., :1], is_odd[..., 1:] & is_odd[..., :-1], ends[..., 1:]], -1)
