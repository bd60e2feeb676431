"""The pooled model's common trend: candidate forecasts, weighted by how they did in the past.

Log hazards are (sex, year, age), where a third factor makes a sex of each of its levels too.
A slope or a pace is a change in log hazard per year.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats, dot

from .along_age import interpolator, local_mean, midpoints, narrow, once_per_ages, wide
from .candidates import TRIAL_HORIZON, past_filters, trial_weights
from .evidence import believed

# Every pair of a memory (the weight of a year relative to the next) and a damping is a candidate.
MEMORIES = (0.75, 0.92)
DAMPINGS = (0.3, 0.6, 0.8, 0.9, 1.0)
# They are tried from every origin that has this many years behind it.
_FIRST_ORIGIN = 5
_START_MEMORY = 0.3
# Weights go as loss ** -sharpness.
_SHARPNESS = 4.0
# Mortality's trends have mostly lasted, so the dampings start from these weights. They fade between
# these lengths of history, as the trials take over.
_LASTING = np.array([0.01, 0.03, 0.1, 0.5, 8])
_OUTGROWN = (20, 30)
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

# Part of a population's drift from the pool carries on, and dies away by this factor every year.
_DRIFT_KEPT = 0.5
_DRIFT_DAMPING = 0.9

# Each damping's factor on the pace of each year ahead: (damping, horizon).
_DAMPED = np.power.outer(DAMPINGS, np.arange(1, TRIAL_HORIZON + 1))
# Its factors on the paces that add up to each year's change: (damping, horizon, pace).
_SUMMED = _DAMPED[:, None] * np.tri(TRIAL_HORIZON)


class LongTerm(NamedTuple):
    """A chosen `pace` at each closed age, and the `years` after the last one that it takes."""

    pace: Floats
    years: int

    def own_share(self, h: int) -> Floats:
        """What is left of the model's own pace in each year: a cubic that starts and ends flat."""
        elapsed: Floats = np.minimum(np.arange(1, h + 1) / self.years, 1)
        return 1 - elapsed**2 * (3 - 2 * elapsed)


class Trend(NamedTuple):
    """`slope` (sex, age) is today's; `change` (sex, h, age) is the total since the last year.

    `weights` (memory, damping) are the candidates', and `lasting` (age) is the final pace.
    """

    slope: Floats
    change: Floats
    weights: Floats
    lasting: Floats


def fit_trend(
    logs: Floats,
    shares: Floats,
    noise: Floats,
    ages: Floats,
    h: int,
    long_term: LongTerm | None = None,
    is_known: NDArray[np.bool_] | None = None,
) -> Trend:
    """Forecast the change in log hazards. `shares` (sex, age) is where today's deaths fall.

    A year that is not known holds a guess from the others.
    """
    is_known = np.ones(logs.shape[1], dtype=bool) if is_known is None else is_known
    raw, logs = logs, _smoothed(logs, shares, noise, ages)
    long_run = _slopes(logs, 1.0).mean(axis=0)
    recent = np.stack([_slopes(logs, memory) for memory in MEMORIES])
    weights = _weights(_paces(recent, long_run, ages), logs, recent.mean(axis=0), shares)

    history = raw, is_known, shares, noise, ages, _untried(is_known.size)
    recent, long_run = believed(recent[:, :, -1:], long_run[-1:], *history)
    paces = _paces(recent, long_run, ages)
    first_decade = np.einsum("mj,msja->sja", weights @ _DAMPED, paces[:, :, -1])
    adult = np.interp(midpoints(ages), _GROWING_UP, (0, 1))
    first_decade = adult * first_decade + (1 - adult) * np.minimum(long_run[-1], 0)

    lasting = local_mean(np.clip(long_run[-1:], _FASTEST_LONG_RUN, 0), wide(ages), np.diff(ages))[0]
    fade = _FADE ** np.arange(1, h - TRIAL_HORIZON + 1)[:, None]
    later = lasting + fade * (first_decade[:, -1:] - lasting)
    pace = np.concatenate([first_decade, later], axis=1)[:, :h]
    if long_term is not None:
        lasting = long_term.pace
        pace = lasting + long_term.own_share(h)[:, None] * (pace - lasting)
    return Trend(recent.mean(axis=0)[:, -1], np.cumsum(pace, axis=1), weights, lasting)


def described(present: NDArray[np.bool_], trend: Trend | None, ages: Floats) -> tuple[Floats, ...]:
    """The weights, next year's paces, and the final pace. The open age and absent pools are NaN."""
    weights = np.full((len(MEMORIES), len(DAMPINGS)), np.nan)
    first, lasting = np.full((*present.shape, ages.size), np.nan), np.full(ages.size, np.nan)
    if trend is not None:
        weights, lasting[:-1] = trend.weights, trend.lasting
        first[..., :-1][present] = trend.change[:, 0]
    return weights, first, lasting


def carried_drift(h: int, long_term: LongTerm | None = None) -> Floats:
    """How many times its yearly drift a population's gap has moved by each year ahead."""
    kept = _DRIFT_KEPT * _DRIFT_DAMPING ** np.arange(1, h + 1)
    return np.cumsum(kept if long_term is None else kept * long_term.own_share(h))


def _untried(years: int) -> float:
    return float(np.interp(years, _OUTGROWN, (1, 0)))


def _smoothed(logs: Floats, shares: Floats, noise: Floats, ages: Floats) -> Floats:
    """The mean of the near ages by their deaths, and of the wide mean as so many more deaths."""
    borrowed = _ENOUGH_DEATHS * noise[:, None, None]
    near = narrow(ages) + wide(ages) * (borrowed / (shares @ wide(ages))[:, None])
    return local_mean(logs, near, shares)


def _slopes(logs: Floats, memory: float) -> Floats:
    """The weighted least-squares slope known at each origin: (sex, origin, age)."""
    return past_filters(years := logs.shape[1], memory, min(_FIRST_ORIGIN, years)).slopes @ logs


@once_per_ages
def _cohort_shift(ages: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """A matrix that reads a curve at earlier ages, and which of them each (horizon, age) needs."""
    age = midpoints(ages)
    aged_by = np.arange(1, TRIAL_HORIZON + 1)[:, None] + _SLOPE_LAG
    earlier = np.maximum(age - aged_by, np.minimum(age, _COHORT_AGE))
    distinct = np.unique(earlier)
    return interpolator(ages, distinct), np.searchsorted(distinct, earlier)


def _paces(recent: Floats, long_run: Floats, ages: Floats) -> Floats:
    """The undamped pace in each year after each origin: (..., sex, origin, horizon, age)."""
    blended = recent + _SHARED_BY_SEXES * (recent.mean(axis=-3, keepdims=True) - recent)
    usual = np.minimum(long_run, 0)
    reader, needed = _cohort_shift(ages)
    paces = np.take((blended - usual) @ reader, needed, axis=-1, mode="clip")
    paces += usual[:, None]
    return paces


def _weights(paces: Floats, logs: Floats, slope: Floats, shares: Floats) -> Floats:
    """One weight for each memory and damping, from its errors at the earlier origins."""
    years = logs.shape[1]
    prior = np.tile(_LASTING ** _untried(years), (len(MEMORIES), 1))
    if years <= _FIRST_ORIGIN:
        return np.asarray(prior / prior.sum())
    means, _, mean_lag = past_filters(years, _START_MEMORY, _FIRST_ORIGIN)
    targets = np.add.outer(np.arange(_FIRST_ORIGIN, years + 1), np.arange(TRIAL_HORIZON))
    seen = targets < years
    # Squared errors in log hazard, weighted by deaths, are twice the KLD to second order.
    root = np.sqrt(shares)[:, None]
    change = np.take(root * logs, targets, axis=1, mode="clip")
    change -= (root * (means @ logs + slope * mean_lag))[:, :, None]
    paces = paces * root[:, :, None]
    # The squares are expanded, so that the sums over age are made once for all the dampings.
    alone = dot(change, change)[:, seen].sum(axis=1)
    crossed = (change @ paces.swapaxes(-1, -2) * seen[..., None]).sum(axis=2)
    squared = (paces @ paces.swapaxes(-1, -2)).reshape(*paces.shape[:3], -1)
    squared = (seen.T.astype(float) @ squared).reshape(*crossed.shape, -1)
    losses = (
        alone
        - 2 * np.einsum("dji,msji->mds", _SUMMED, crossed)
        + np.einsum("dji,djk,msjik->mds", _SUMMED, _SUMMED, squared)
    )
    log_loss = np.log(np.maximum(losses, 0) + _NEGLIGIBLE_LOSS).mean(axis=-1)
    weights = prior * trial_weights(log_loss.ravel(), len(targets), _SHARPNESS).reshape(prior.shape)
    return np.asarray(weights / weights.sum())
