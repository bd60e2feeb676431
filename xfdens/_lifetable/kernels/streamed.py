"""Life expectancy from tables that arrive one age at a time, and are never held whole."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import lifetable, tail, within
from xfdens._panel.kernels import RADIX, Floats

# Ages 0 and 1 to 4 can have an `ax` of their own, which `lifetable` tells from the first bounds.
_YOUNG_BOUNDS = 3


class Source(Protocol):
    """Sound life tables (..., draw), in two forms."""

    def curves(self) -> Floats:
        """The deaths (..., draw, age)."""

    def odds(self) -> Iterator[Floats]:
        """`q / (1 - q)` of each closed group in turn. The next one may overwrite it."""


def period_expectancy(
    source: Source, male: Floats, open_ex: Floats, *, ages: Floats, starts: Sequence[int]
) -> Floats:
    """As `lifetable.period_expectancy`, from a table whose groups are merged wherever possible."""
    if within.is_wide(ages).any():
        return _of_wide_groups(source, male[..., None], open_ex, ages, starts)
    wanted = [*range(_YOUNG_BOUNDS), *starts, *np.add(starts, 1)]
    wanted += range(tail.first_fitted(ages), ages.size)
    bounds, male = np.intersect1d(wanted, np.arange(ages.size)), male[..., None]
    deaths, ax = _merged(source.odds(), ages, bounds)
    life = tail.merged_expectancy(deaths, ages[bounds], open_ex)
    if life is None:
        return lifetable.period_expectancy(source.curves(), male, open_ex, ages=ages, starts=starts)
    ax[bounds.size - 1] = life
    positions = np.searchsorted(bounds, starts).tolist()
    return lifetable.expectancy(deaths, male, ax, ages[bounds], positions)


def _of_wide_groups(
    source: Source, male: Floats, open_ex: Floats, ages: Floats, starts: Sequence[int]
) -> Floats:
    """A wide group's `ax` depends on the groups beside it, so none can be merged."""
    hazards = np.stack([np.log1p(odds) for odds in source.odds()])
    deaths = np.empty((ages.size, *hazards.shape[1:]))
    deaths[-1] = RADIX
    for group, hazard in enumerate(hazards):
        deaths[group] = deaths[-1] * -np.expm1(-hazard)
        deaths[-1] *= np.exp(-hazard)
    deaths = np.moveaxis(deaths, 0, -1)
    ax = lifetable.wide_ax(np.moveaxis(hazards, 0, -1), ages)
    ax[ages.size - 1] = tail.open_expectancy(deaths, ages, open_ex)
    return lifetable.expectancy(deaths, male, ax, ages, starts)


def _merged(
    odds: Iterator[Floats], ages: Floats, bounds: NDArray[np.intp]
) -> tuple[Floats, dict[int, Floats]]:
    """The deaths in the groups that begin at these positions, and the `ax` of the merged ones."""
    widths, deaths, ax = np.diff(ages), [], {}
    alive: Floats = np.array(RADIX)
    for group, (first, end) in enumerate(pairwise(bounds)):
        entered, own = alive, next(odds)
        alive = entered / (1 + own)
        if end == first + 1:
            deaths.append(own * alive)
            continue
        # Survivors fall in a straight line across each of the original groups.
        lived, scratch = entered * (widths[first] / 2), np.empty_like(alive)
        for years in (widths[first : end - 1] + widths[first + 1 : end]) / 2:
            lived += alive if years == 1 else years * alive
            alive /= np.add(next(odds), 1, out=scratch)
        lived -= alive * (ages[end] - ages[first] - widths[end - 1] / 2)
        deaths.append(entered - alive)
        ax[group] = np.divide(lived, deaths[-1], out=np.zeros_like(lived), where=deaths[-1] != 0)
    # Age is the slowest axis in memory, since NumPy is slow along a short last one.
    return np.moveaxis(np.stack([*deaths, alive]), 0, -1), ax
