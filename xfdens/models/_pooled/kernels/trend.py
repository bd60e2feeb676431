"""The pooled model's common trend: candidate forecasts, weighted by how they did in the past.

Log hazards are (sex, year, age). A slope or a pace is a change in log hazard per year.
"""

from typing import NamedTuple

import numpy as np

from xfdens._functional.kernels.products import product
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import neighbours, normalised, smoother

from .ages import NARROW, WIDE, interpolator, midpoints, stretched

# Every pair of a memory (the weight of a year relative to the next) and a damping is a candidate.
MEMORIES = (0.75, 0.92)
DAMPINGS = (0.3, 0.6, 0.8, 0.9, 1.0)
# Candidates are tried this far ahead, from every origin that has this many years behind it.
_TRIAL_HORIZON = 10
_FIRST_ORIGIN = 5
_START_MEMORY = 0.3
# Weights go as loss ** -sharpness. Fewer trial origins than this tell the candidates apart less.
_SHARPNESS = 4.0
_ENOUGH_ORIGINS = 20
# A perfect fit leaves only rounding error, which must not rank the candidates.
_NEGLIGIBLE_LOSS = 1e-15

_SHARED_BY_SEXES = 0.5
# From this age on, an unusual pace follows its cohort, which was about this much younger in the
# years that the slope describes.
_COHORT_AGE = 30.0
_SLOPE_LAG = 4.0
# Children's mortality falls so steadily that it keeps the long-run pace until between these ages.
_GROWING_UP = (12.0, 18.0)
# Ages with fewer deaths a year than this around them take most of their trend from farther away.
_ENOUGH_DEATHS = 100.0

# Past the trial horizon, the gap to the long-run pace shrinks by this factor every year.
_FADE = 0.9
_FASTEST_LONG_RUN = -0.03


class Trend(NamedTuple):
    """`slope` (sex, age) is today's; `change` (sex, h, age) is the total since the last year."""

    slope: Floats
    change: Floats


def fit_trend(logs: Floats, shares: Floats, noise: Floats, ages: Floats, h: int) -> Trend:
    """Forecast the change in log hazards. `shares` (sex, age) is where today's deaths fall."""
    logs = product(logs, _noise_aware_smoother(ages, shares, noise))
    long_run = _slopes(logs, 1.0).mean(axis=0)
    recent = [_slopes(logs, memory) for memory in MEMORIES]
    slope = np.mean(recent, axis=0)

    damping = np.power.outer(DAMPINGS, np.arange(1, _TRIAL_HORIZON + 1))[:, None, None, :, None]
    paces = np.concatenate([damping * _paces(each, long_run, ages) for each in recent])
    weights = _weights(paces, logs, slope, shares)
    first_decade = np.tensordot(weights, paces[:, :, -1], axes=1)
    adult = np.interp(midpoints(ages), _GROWING_UP, (0, 1))
    first_decade = adult * first_decade + (1 - adult) * np.minimum(long_run[-1], 0)

    lasting = np.clip(long_run[-1], _FASTEST_LONG_RUN, 0) @ smoother(
        stretched(ages), WIDE, np.diff(ages)
    )
    fade = _FADE ** np.arange(1, h - _TRIAL_HORIZON + 1)[:, None]
    later = lasting + fade * (first_decade[:, -1:] - lasting)
    pace = np.concatenate([first_decade, later], axis=1)[:, :h]
    return Trend(slope[:, -1], np.cumsum(pace, axis=1))


def _noise_aware_smoother(ages: Floats, shares: Floats, noise: Floats) -> Floats:
    borrowed = _ENOUGH_DEATHS * noise[:, None, None] * smoother(stretched(ages), WIDE, shares)
    return normalised(neighbours(stretched(ages), NARROW, shares) + borrowed, axis=-2)


def _past(years: int, memory: float) -> tuple[Floats, Floats]:
    """The weight and the lag of every year (columns), as seen from each origin (rows)."""
    lags = np.subtract.outer(np.arange(_FIRST_ORIGIN - 1.0, years), np.arange(years))
    weights = np.where(lags >= 0, memory ** np.abs(lags), 0.0)
    return normalised(weights, axis=1), lags


def _slopes(logs: Floats, memory: float) -> Floats:
    """The weighted least-squares slope known at each origin: (sex, origin, age)."""
    weights, lags = _past(logs.shape[1], memory)
    time = (weights * lags).sum(axis=1, keepdims=True) - lags
    regression: Floats = weights * time / (weights * time**2).sum(axis=1, keepdims=True)
    return regression @ logs


def _paces(recent: Floats, long_run: Floats, ages: Floats) -> Floats:
    """The undamped pace in each year after each origin: (sex, origin, horizon, age)."""
    blended = recent + _SHARED_BY_SEXES * (recent.mean(axis=0) - recent)
    usual: Floats = np.minimum(long_run, 0)
    age = midpoints(ages)
    aged_by = np.arange(1, _TRIAL_HORIZON + 1)[:, None] + _SLOPE_LAG
    earlier_age = np.maximum(age - aged_by, np.minimum(age, _COHORT_AGE))
    unusual = product((blended - usual)[:, None], interpolator(ages, earlier_age))
    return usual[:, None] + unusual.swapaxes(1, 2)


def _weights(paces: Floats, logs: Floats, slope: Floats, shares: Floats) -> Floats:
    """One weight for each candidate, from its errors at the earlier origins."""
    years = logs.shape[1]
    weights, lags = _past(years, _START_MEMORY)
    start = weights @ logs + slope * (weights * lags).sum(axis=1, keepdims=True)
    targets = np.add.outer(np.arange(_FIRST_ORIGIN, years + 1), np.arange(_TRIAL_HORIZON))
    seen = targets < years
    change = logs[:, np.where(seen, targets, 0)] - start[:, :, None]
    # Squared errors in log hazard, weighted by deaths, are twice the KLD to second order.
    losses = np.array(
        [np.einsum("sta,sa->s", (change - p.cumsum(axis=2))[:, seen] ** 2, shares) for p in paces]
    )
    log_loss = np.log(losses + _NEGLIGIBLE_LOSS).mean(axis=1)
    sharpness = _SHARPNESS * min(len(targets) / _ENOUGH_ORIGINS, 1)
    return normalised(np.exp(-sharpness * (log_loss - log_loss.min())), axis=0)
