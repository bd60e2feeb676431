"""The three steps of the pooled model: condense each population, forecast the pool, combine."""

import numpy as np
from numpy.typing import NDArray

from xfdens._functional.kernels.products import product
from xfdens._lifetable.kernels.hazards import MAX_HAZARD, to_deaths, to_hazards
from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.smoothing import normalised, smoother

from .ages import NARROW, WIDE, stretched
from .level import Patterns, Periods, Variances, age_patterns, periods, sampling_noise, track
from .trend import fit_trend

_POOL = Variances(prior=1.0, step=1e-3, shock=1e-4)
_POPULATION = Variances(prior=5e-3, step=2e-4, shock=2e-4)

_SHARE_YEARS = 10
_SMALLEST_SHARE = 1e-7
_SMALLEST_HAZARD = 1e-12
# An age needs this many deaths in all its years to count as much as its neighbours do.
_ENOUGH_DEATHS = 100.0

# Part of a population's drift from the pool, over the last decade or so, carries on and dies away.
_DRIFT_YEARS = 10.0
_DRIFT_KEPT = 0.5
_DRIFT_DAMPING = 0.9

# From this age on, the log of the death rate rises by at least this much per year of age.
_OLD_AGE = 70.0
_SLOWEST_AGEING = 1e-3


def period_means(history: Floats) -> tuple[NDArray[np.float32], Floats]:
    """All that is kept of a history (..., year, age): its mean curve by period, and its noise."""
    means = periods(history.shape[-2]).means @ history
    # Every population's means wait in memory for the pool's forecast, hence the half size.
    return means.astype(np.float32), sampling_noise(history)


def forecast_pool(total: Floats, *, ages: Floats, h: int) -> tuple[Floats, ...]:
    """From the sum of all populations' deaths (sex, year, age), the pool's hazards.

    Returns those of each past period, those of each future year, each age's share of deaths,
    and the `Patterns`.
    A sex with no population left sums to zero, and takes no part.
    """
    when = periods(total.shape[1])
    sexes, closed = len(total), ages.size - 1
    past = np.full((sexes, when.lags.size, closed), np.nan)
    future = np.full((sexes, h, closed), np.nan)
    shares = np.ones((sexes, closed))
    present = total.any(axis=(1, 2))
    pool = normalised(total[present], axis=-1)
    past[present] = _known_hazards(when.means @ pool)
    shares[present] = pool[:, -_SHARE_YEARS:, :-1].mean(axis=1) + _SMALLEST_SHARE
    patterns = age_patterns(shares, ages)
    if present.any():
        own = Patterns(*(part[present] for part in patterns))
        future[present] = _future_hazards(pool, past[present], shares[present], own, ages, h)
    return past, future, shares, *patterns


def forecast_populations(
    means: NDArray[np.float32],
    noise: Floats,
    past: Floats,
    future: Floats,
    shares: Floats,
    *patterns: Floats,
    ages: Floats,
    years: int,
) -> Floats:
    """Deaths (..., sex, h, age), from the results of `period_means` and of `forecast_pool`."""
    populations, sexes = noise.shape[:-1], noise.shape[-1]
    deaths = means.reshape(-1, *means.shape[-3:]).swapaxes(0, 1).astype(np.float64)
    noise = noise.reshape(-1, sexes).T
    when = periods(years)

    ratios = _known_hazards(deaths) / np.where(past > 0, past, np.nan)[:, None]
    gaps = np.log(track(ratios, noise, shares, Patterns(*patterns), when, _POPULATION))
    then = np.abs(when.lags - _DRIFT_YEARS).argmin()
    drift = (gaps[:, :, -1] - gaps[:, :, then]) / max(when.lags[then], _DRIFT_YEARS)
    drift = product(drift, smoother(stretched(ages), WIDE, shares))
    carried = _DRIFT_KEPT * np.cumsum(_DRIFT_DAMPING ** np.arange(1, future.shape[1] + 1))
    gap = gaps[:, :, -1:] + carried[:, None] * drift[:, :, None]

    deaths = to_deaths(_rising_in_old_age(future[:, None] * np.exp(gap), ages))
    # Survivors can underflow where a table ends in many empty ages.
    np.maximum(deaths, RADIX * np.finfo(np.float32).tiny, out=deaths)
    return deaths.swapaxes(0, 1).reshape(*populations, sexes, *deaths.shape[-2:])


def _known_hazards(deaths: Floats) -> Floats:
    """Hazards, but NaN where a table has run out of survivors."""
    hazards = to_hazards(deaths)
    return np.where(hazards == MAX_HAZARD, np.nan, hazards)


def _future_hazards(
    pool: Floats, past: Floats, shares: Floats, patterns: Patterns, ages: Floats, h: int
) -> Floats:
    noise = sampling_noise(pool)
    when = periods(pool.shape[1])
    yearly = _known_hazards(pool)
    yearly = np.where(np.isnan(yearly), to_hazards(pool.mean(axis=1, keepdims=True)), yearly)
    # Half a death keeps zeros finite, and all but removes the bias of a small count's log.
    logs = np.log(yearly + noise[:, None, None] / 2 + _SMALLEST_HAZARD)
    trend = fit_trend(logs, shares, noise, ages, h)

    as_of_today = past * np.exp(trend.slope[:, None] * when.lags[:, None])
    shape = _age_shape(as_of_today, noise, shares, ages, when)
    ratios = (as_of_today / shape[:, None])[:, None]
    level = shape * track(ratios, noise[:, None], shares, patterns, when, _POOL)[:, 0, -1]
    return level[:, None] * np.exp(trend.change)


def _age_shape(
    hazards: Floats, noise: Floats, shares: Floats, ages: Floats, when: Periods
) -> Floats:
    """The mean hazard over all periods, smoothed at the ages that saw too few deaths."""
    years = when.lengths @ np.isfinite(hazards)
    mean = when.lengths @ np.nan_to_num(hazards) / np.maximum(years, 1)
    widths = np.diff(ages)
    near = smoother(stretched(ages), NARROW, years + _SMALLEST_SHARE)
    smooth = widths * np.einsum("sa,sab->sb", mean / widths, near)
    # Half a death in all the years is the least that a run of zeros can be taken for.
    smooth = np.maximum(smooth, noise[:, None] / (2 * when.lengths.sum()))
    evidence = years * np.einsum("sa,sab->sb", shares, near) + _SMALLEST_SHARE
    trust = evidence / (evidence + _ENOUGH_DEATHS * noise[:, None])
    shape = trust * mean + (1 - trust) * smooth + _SMALLEST_HAZARD
    return np.where(years > 0, shape, MAX_HAZARD)


def _rising_in_old_age(hazards: Floats, ages: Floats) -> Floats:
    old = np.searchsorted(ages[:-1], _OLD_AGE)
    least_rise = (np.diff(ages) * np.exp(_SLOWEST_AGEING * ages[:-1]))[old:]
    raised = np.maximum.accumulate(hazards[..., old:] / least_rise, axis=-1) * least_rise
    return np.concatenate([hazards[..., :old], raised], axis=-1)
