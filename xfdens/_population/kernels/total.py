"""Total fertility: a damped trend in its logarithm, with a slow return to its mean.

A population's total is the pool's times its own ratio to the pool. Each is filtered apart, so a
small area follows the pool's swings and not its own noise, and paths share the pool's errors.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import normalised

from .streams import SHARED, Use, normals

# What is left after a year of the slope, and of the distance from the mean. Both were chosen on
# the Human Fertility Database.
_DAMPING, _RETURN = 0.6, 0.97
# The mean is that of a generation. No total that has fallen is drawn back above replacement.
_MEMORY, _REPLACEMENT = 30, 2.1
# Rich countries have swung around this total since the 1970s, and their means differ by a tenth.
_USUAL_TOTAL, _MEANS_DIFFER = 1.75, 0.1
# A nation's slope takes yearly shocks of about this size, to within a factor of two or so.
_USUAL_SHOCK, _SHOCK_DOUBT = 0.025, 0.7
# The sizes of shock and of sampling noise that the filter weighs, relative to the total.
_SHOCKS, _NOISES = np.geomspace(0.001, 0.16, 12)[:, None], np.geomspace(0.002, 2, 13)
_LEARNING_ROUNDS = 10
# Keeps the logarithm of a place with no births finite.
_LEAST = 0.01


class Fit(NamedTuple):
    """A window's fit, stored along an array's last axis. Errors are standard deviations of logs."""

    level: Floats
    slope: Floats
    mean: Floats
    last: Floats
    noise: Floats
    # Of the level, of the slope, and of each year's shock: the pool's, and then the ratio's.
    errors: Floats

    @classmethod
    def of(cls, fields: Floats) -> "Fit":
        level, slope, mean, last, noise = (fields[..., [i]] for i in range(5))
        return cls(
            level, slope, mean, last, noise, fields[..., 5:].reshape(*level.shape[:-1], 2, 3)
        )


FIELDS = 11


def fit(totals: Floats, *, windows: Sequence[slice]) -> Floats:
    """The `Fit` (..., window, field) of all populations' totals (..., year). NaN is unknown."""
    flat = totals.reshape(-1, totals.shape[-1])
    result = np.full((len(flat), len(windows), FIELDS), np.nan)
    for position, window in enumerate(windows):
        seen = flat[:, window]
        has_data = ~np.isnan(seen).all(axis=1)
        if has_data.any():
            result[has_data, position] = _fitted(seen[has_data])
    return result.reshape(*totals.shape[:-1], len(windows), FIELDS)


def centre(fields: Floats, *, h: int, is_held: bool = False) -> Floats:
    """The totals (..., lead) of the next `h` years, which stay at the last if it `is_held`."""
    fit, (of_level, of_slope) = Fit.of(fields), _responses(h)[:2]
    if is_held:
        return np.repeat(fit.last, h, axis=-1)
    return np.asarray(np.exp(fit.mean + (fit.level - fit.mean) * of_level + fit.slope * of_slope))


def spread(fields: Floats, *, h: int, noise: bool) -> Floats:
    """The standard deviation (..., lead) of their logarithms."""
    fit = Fit.of(fields)
    variance = (_per_error(fit.errors, h) ** 2).sum(axis=-2) @ _responses(h) ** 2
    return np.asarray(np.sqrt(variance + noise * np.log1p(fit.noise**2)))


def factors(
    fields: Floats, keys: NDArray[np.uint64], *, h: int, draws: int, seed: int, noise: bool
) -> Floats:
    """What each path multiplies the forecast by, as (..., draw, lead)."""
    fit, responses = Fit.of(fields), _responses(h)
    sizes, keys = _per_error(fit.errors, h), np.broadcast_to(keys, fields.shape[:-1])
    shared = normals(seed, Use.TOTAL, SHARED, h + 2, draws)
    result = np.empty((*keys.shape, draws, h))
    for at in np.ndindex(keys.shape):
        own = normals(seed, Use.TOTAL, int(keys[at]) + 1, h + 2, draws)
        result[at] = (shared * sizes[at][0] + own * sizes[at][1]) @ responses
        if noise:
            white = normals(seed, Use.TOTAL_NOISE, int(keys[at]), h, draws)
            result[at] += np.sqrt(np.log1p(fit.noise[at] ** 2)) * white
    return np.exp(result)


def _responses(h: int) -> Floats:
    """How each lead moves (cause, lead) with the level, the slope, and each year's shock."""
    leads = np.arange(1, h + 1)
    since = np.maximum(leads - np.arange(h)[:, None], 0)
    of_shocks = (_RETURN**since - _DAMPING**since) / (_RETURN - _DAMPING)
    return np.vstack([_RETURN**leads, _DAMPING * of_shocks[0], of_shocks])


def _per_error(errors: Floats, h: int) -> Floats:
    return np.repeat(errors, [1, 1, h], axis=-1)


def _fitted(totals: Floats) -> Floats:
    known = ~np.isnan(totals)
    last = totals[np.arange(len(totals)), -1 - known[:, ::-1].argmax(axis=1)]
    recent = np.where(np.cumsum(known[:, ::-1], axis=1)[:, ::-1] <= _MEMORY, totals, np.nan)
    pool = _pool(recent)
    level, slope, errors, noise = _filtered(np.log(pool)[None])
    mean = _lasting(np.nanmean(np.log(pool)), np.log(_USUAL_TOTAL), errors[:, 2])
    own_errors = np.zeros((len(totals), 3))
    if len(totals) > 1:
        # Ratios are filtered as they are, since the logarithm of a few births is biased.
        ratios = recent / pool
        ratio, own_slope, own_errors, own_noise = _filtered(ratios)
        years = np.count_nonzero(~np.isnan(ratios), axis=1)
        usual = _shrunk(np.nanmean(ratios, axis=1), own_noise**2 / years)
        ratio = _shrunk(ratio, own_errors[:, 0] ** 2)
        level, slope = level + np.log(ratio), slope + own_slope / ratio
        mean = mean + _lasting(np.log(usual), np.log(np.median(usual)), own_errors[:, 2])
        scale = np.maximum(ratio, 0.5)
        own_errors, noise = own_errors / scale[:, None], np.hypot(noise, own_noise / scale)
    mean = np.minimum(mean, np.maximum(level, np.log(_REPLACEMENT)))
    errors = np.broadcast_to(errors, own_errors.shape)
    return np.column_stack([level, slope, mean, last, noise, errors, own_errors])


def _lasting(mean: Any, usual: float, shock: Floats) -> Floats:
    """A window's mean, drawn to the usual one as far as it may be only a long swing."""
    swing = shock**2 / (1 - _DAMPING) ** 2 / (1 - _RETURN**2)
    return np.asarray(usual + (mean - usual) / (1 + swing / _MEANS_DIFFER**2))


def _pool(totals: Floats) -> Floats:
    """Each year's mean total, where noisy populations count less and absent ones make no step."""
    known, values = ~np.isnan(totals), np.nan_to_num(totals)
    sizes = np.maximum(np.nanmean(totals, axis=1, keepdims=True), _LEAST)
    changes = np.ma.masked_invalid(np.diff(totals) / sizes)
    roughness = np.ma.filled((changes**2).mean(axis=1, keepdims=True), 1.0)
    weights = known / (np.where(sizes > _LEAST, roughness, 1) + (2 * _USUAL_SHOCK) ** 2)
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    typical = np.median(sizes)
    for _ in range(_LEARNING_ROUNDS):
        pool = np.maximum(typical * (weights * values / sizes).sum(axis=0), _LEAST)
        sizes = typical * values.sum(axis=1, keepdims=True) / (known @ pool)[:, None]
        sizes = np.maximum(sizes, _LEAST)
    return np.where(known.any(axis=0), pool, np.nan)


def _shrunk(ratios: Floats, variances: Floats) -> Floats:
    """Ratios drawn towards their mean, as far as their errors explain their differences."""
    middle = np.average(ratios, weights=1 / (variances + _USUAL_SHOCK**2))
    between = max(float(np.mean((ratios - middle) ** 2 - variances)), (4 * _USUAL_SHOCK) ** 2)
    return np.asarray(np.maximum(middle + (ratios - middle) / (1 + variances / between), _LEAST))


def _filtered(series: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The last level and slope of noisy series (population, year), their errors, and the noise.

    A Kalman filter runs for each size of shock and of noise, and they count by their likelihood.
    """
    shape = (len(series), _SHOCKS.size, _NOISES.size)
    level, slope, cross, evidence = np.zeros((4, *shape))
    of_level = np.full(shape, 1e4)
    of_slope = np.broadcast_to(_SHOCKS**2 / (1 - _DAMPING**2), shape)
    first = np.isnan(series).all(axis=0).argmin()
    for values in series.T[first:, :, None, None]:
        slope, cross = _DAMPING * slope, _DAMPING * cross
        of_slope = _DAMPING**2 * of_slope + _SHOCKS**2
        level, of_level, cross = level + slope, of_level + 2 * cross + of_slope, cross + of_slope
        known, variance = ~np.isnan(values), of_level + _NOISES**2
        miss, gain = np.where(known, values - level, 0), known / variance
        evidence = evidence - (known * np.log(variance) + gain * miss**2) / 2
        level, slope = level + gain * of_level * miss, slope + gain * cross * miss
        kept = 1 - gain * of_level
        of_level, cross, of_slope = kept * of_level, kept * cross, of_slope - gain * cross**2
    weights = _posterior(np.exp(evidence - evidence.max(axis=(1, 2), keepdims=True)))

    def mean(values: Any) -> Floats:
        return np.asarray((weights * values).sum(axis=(1, 2)))

    errors = np.sqrt(np.column_stack([mean(of_level), mean(of_slope), mean(_SHOCKS**2)]))
    return mean(level), mean(slope), errors, np.sqrt(mean(_NOISES**2))


def _posterior(likelihood: Floats) -> Floats:
    """Weights (population, shock, noise), under a prior on the shocks that all of them teach."""
    prior = usual = normalised(
        np.exp(-((np.log(_SHOCKS / _USUAL_SHOCK) / _SHOCK_DOUBT) ** 2) / 2), 0
    )
    for _ in range(_LEARNING_ROUNDS if len(likelihood) > 1 else 1):
        weights = likelihood * prior
        weights /= weights.sum(axis=(1, 2), keepdims=True)
        prior = usual + weights.sum(axis=(0, 2))[:, None]
    return weights
