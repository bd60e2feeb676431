"""Each population's gap to its pool, and its forecast from that gap and the pool's.

Histories are (..., year, age), and their last leading axes are those that tell the pools apart.
`pools` is what `forecast_pools` returns for each ending.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import as_rows
from xfdens._panel.runner import in_threads
from xfdens._smoothing.kernels import loops, outliers

from .along_age import local_mean, rising_in_old_age, wide
from .level import Patterns, Periods, Variances, sampling_noise, track
from .pieces import Pieces, known_rows
from .pool import Ending, known_hazards
from .trend import carried_drift

_POPULATION = Variances(prior=5e-3, step=2e-4, shock=2e-4)
# A population's drift from the pool is measured over about this many years.
_DRIFT_YEARS = 10.0


def todays_gaps(
    history: Floats, *pools: Floats, ages: Floats, pieces: Pieces, ending: Ending
) -> tuple[Floats, Floats]:
    """Each population's gap, which is NaN at the open age, and its noise, at the last ending."""
    weights, *parts = (part[-1] for part in pools)
    recent, weight = _Recent(history, ages, pieces, 0).of(ending, weights)
    gaps = _gaps(recent, weight, ending.periods(pieces), *parts)[:, :, -1]
    today = np.full(recent[..., -1, :].shape, np.nan)
    today[..., :-1] = gaps.reshape(*today.shape[:-1], -1)
    return today, sampling_noise(recent)


def forecast_populations(
    history: Floats,
    future: Floats,
    *pools: Floats,
    ages: Floats,
    pieces: Pieces,
    endings: Sequence[Ending],
    horizons: NDArray[np.intp],
    dropped: int,
) -> Floats:
    """Deaths (..., window, horizon, age). The history lacks its `dropped` first years."""
    deaths = np.empty((*history.shape[:-2], len(future), horizons.size, ages.size))
    by_population, widths = as_rows(deaths, 3), np.diff(ages)
    recent = _Recent(history, ages, pieces, dropped)

    def forecast(index: int) -> None:
        ending, (weights, past, shares, *patterns) = endings[index], (p[index] for p in pools)
        (_, long_term, windows), when = ending, ending.periods(pieces)
        gaps, lags = _gaps(*recent.of(ending, weights), when, past, shares, *patterns), when.lags
        today, then = gaps[:, :, -1:], np.abs(lags - _DRIFT_YEARS).argmin()
        drift = (today - gaps[:, :, then, None]) / max(lags[then], _DRIFT_YEARS)
        carried = np.append(0, carried_drift(horizons[-1], long_term))[horizons]
        gap = today + carried[:, None] * local_mean(drift, wide(ages), shares)
        for window in windows:
            rising_in_old_age(logs := np.log(future[window] / widths) + gap, ages)
            loops.run("curves.of_hazards", as_rows(logs, 2), widths, window, by_population)

    list(in_threads(forecast, range(len(endings))))
    return deaths


class _Recent:
    """The known years of each ending, mended where a population or its pool is wild."""

    def __init__(self, history: Floats, ages: Floats, pieces: Pieces, dropped: int) -> None:
        is_known, when = pieces.is_known[dropped:], pieces.when.at(slice(dropped, None))
        self._history, self._ages = known_rows(history, is_known), ages
        self._pieces, self._dropped = Pieces([], when, is_known), dropped
        self._tables = outliers.Tables(self._history, ages, when.at(is_known))

    def of(self, ending: Ending, pool_weights: Floats) -> tuple[Floats, Floats]:
        """The tables, and their years' weights (area, pool, year)."""
        run = ending.years.start - self._dropped, ending.years.stop - self._dropped
        rows, years = self._pieces.rows(*run), self._pieces.calendar(*run).years
        own = self._tables.screen(rows).verdict.weight
        weight = np.minimum(
            own.reshape(-1, len(pool_weights), years.size), pool_weights[:, : years.size]
        )
        tables = self._history[..., rows, :]
        return outliers.mended(tables, weight.reshape(own.shape), self._ages, years), weight


def _gaps(
    recent: Floats, weight: Floats, when: Periods, past: Floats, shares: Floats, *patterns: Floats
) -> Floats:
    """The log ratios (area, pool, period, age) to the pool's hazards after each period."""
    past = past[:, : when.lags.size]
    hazards = known_hazards(when.means @ recent).reshape(-1, *past.shape)
    # A period that is mostly mended tells nothing that the others do not.
    hazards[weight @ when.means.T < 0.5] = np.nan
    ratios = (hazards / np.where(past > 0, past, np.nan)).swapaxes(0, 1)
    noise = sampling_noise(recent).reshape(-1, len(past)).T
    return np.log(track(ratios, noise, shares, Patterns(*patterns), when, _POPULATION)).swapaxes(
        0, 1
    )
