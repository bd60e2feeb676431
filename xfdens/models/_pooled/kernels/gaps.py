"""Each population's gap to the pool, and its forecast from that gap and the pool's.

Histories are (..., sex, year, age). `pool` is what `forecast_pool` returns for each ending.
`groups` (..., sex, ending, period, age) holds the gaps of a third factor's groups, or zeros.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import to_deaths
from xfdens._panel.blocks import in_threads
from xfdens._panel.kernels import RADIX, Floats

from .ages import local_mean, rising_in_old_age, wide
from .level import MOST_PERIODS, Patterns, Variances, periods, sampling_noise, track
from .pool import Ending, known_hazards
from .trend import carried_drift

_POPULATION = Variances(prior=5e-3, step=2e-4, shock=2e-4)
# Groups differ far more than areas do: this prior expects a ratio of about 1.5 either way.
_GROUP = _POPULATION._replace(prior=0.1)
# A population's drift from the pool is measured over about this many years.
_DRIFT_YEARS = 10.0


def group_gaps(totals: Floats, *pool: Floats, endings: Sequence[Ending]) -> Floats:
    """The `groups`, from each one's sum of deaths over the areas."""
    gaps = np.zeros((*totals.shape[:-2], len(endings), MOST_PERIODS, totals.shape[-1] - 1))
    # A group whose every population is skipped sums to zero.
    totals = np.where(totals.any(axis=-1, keepdims=True), totals, np.nan)
    for index, ending in enumerate(endings):
        own = _gaps(totals[..., ending.years, :], gaps, pool, index, _GROUP)
        gaps[..., index, : own.shape[-2], :] = own
    return gaps


def todays_gaps(history: Floats, groups: Floats, *pool: Floats) -> tuple[Floats, Floats]:
    """Each population's gap, which is NaN at the open age, and its noise, at the last ending."""
    today = np.full_like(history[..., -1, :], np.nan)
    today[..., :-1] = _gaps(history, groups, pool, -1, _POPULATION)[..., -1, :]
    return today, sampling_noise(history)


def forecast_populations(
    history: Floats,
    groups: Floats,
    future: Floats,
    *pool: Floats,
    ages: Floats,
    endings: Sequence[Ending],
    horizons: NDArray[np.intp],
    dropped: int,
) -> Floats:
    """Deaths (..., sex, window, horizon, age). The history lacks its `dropped` first years."""
    deaths = np.empty((*history.shape[:-2], len(future), horizons.size, ages.size))

    def forecast(index: int) -> None:
        years, long_term, windows = endings[index]
        recent = history[..., years.start - dropped : years.stop - dropped, :]
        gaps, lags = _gaps(recent, groups, pool, index, _POPULATION), periods(recent.shape[-2]).lags
        today, then = gaps[..., -1:, :], np.abs(lags - _DRIFT_YEARS).argmin()
        drift = (today - gaps[..., then, None, :]) / max(lags[then], _DRIFT_YEARS)
        drift = local_mean(drift, wide(ages), pool[1][index])
        carried = np.append(0, carried_drift(horizons[-1], long_term))[horizons]
        ratios = np.exp(today + carried[:, None] * drift)
        for window in windows:
            own = to_deaths(rising_in_old_age(future[window] * ratios, ages))
            # Survivors can underflow where a table ends in many empty ages.
            np.maximum(own, RADIX * np.finfo(np.float32).tiny, out=deaths[..., window, :, :])

    list(in_threads(forecast, range(len(endings))))
    return deaths


def _gaps(
    recent: Floats, groups: Floats, pool: Sequence[Floats], index: int, variances: Variances
) -> Floats:
    """The log ratio to the pool's hazards after each period of one ending."""
    past, shares, *patterns = (part[index] for part in pool)
    when = periods(recent.shape[-2])
    past, group = past[:, : when.lags.size], groups[..., index, : when.lags.size, :]
    ratios = known_hazards(when.means @ recent) / (np.where(past > 0, past, np.nan) * np.exp(group))
    by_sex = ratios.reshape(-1, *past.shape).swapaxes(0, 1)
    noise = sampling_noise(recent).reshape(-1, len(past)).T
    own = track(by_sex, noise, shares, Patterns(*patterns), when, variances)
    return group + np.log(own).swapaxes(0, 1).reshape(ratios.shape)
