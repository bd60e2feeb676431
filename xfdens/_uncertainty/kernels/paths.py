"""Future paths: the forecast's log hazards plus a random mix of the model's past errors.

A draw gives every population the same weight on each past origin, so whatever the errors had
in common across ages, leads, sexes and states, the paths have in common too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import survivors, to_deaths, to_hazards
from xfdens._panel.kernels import Floats, close

from .trials import GROWTH, Schedule, age_smoother, death_size

# Twenty years of overlapping errors say little about their own size, so weights are Student's t.
_DEGREES_OF_FREEDOM = 4
# No path takes a hazard further from the forecast's than this, in logs: a factor of 20.
_LARGEST_SHIFT = 3.0
_BANDWIDTH = 3.0
_TINY = 1e-12
# Each use of the seed has its own streams.
_SIZES, _WEIGHTS, _NOISE = range(3)


def past_errors(
    observed: Floats, forecasts: Floats, *, schedule: Schedule, ages: Floats
) -> tuple[Floats, Floats]:
    """Errors in log hazards, free of noise (..., lead, origin, age), and the size of a death.

    At each lead, the squares sum over the origins to the mean squared error. Errors that are
    not yet known are zero, as are those of the open group, which has no hazard.
    """
    near, smoother = age_smoother(ages), age_smoother(ages, _BANDWIDTH)[:-1, :-1]
    n_known = np.bincount(schedule.lead)[1:, None]
    averaging = (schedule.lead == np.arange(1, n_known.size + 1)[:, None]) / n_known

    basis = np.zeros((*observed.shape[:-2], n_known.size, forecasts.shape[-3], ages.size))
    sizes = np.zeros((*observed.shape[:-2], ages.size))
    for index, history, curves in schedule.by_population(observed, forecasts):
        sizes[index] = death_size(history, near)
        size, alive = sizes[index][:-1], survivors(curves)[:, :-1]
        # Smoothing deaths before taking logs, with half a death added, makes zeros harmless.
        half = size * smoother.diagonal() / 2 + _TINY
        deaths = alive * to_hazards(history)[schedule.target]
        seen, expected = deaths @ smoother + half, alive * to_hazards(curves) @ smoother + half
        errors = np.log(seen / expected)
        noise = averaging @ ((size * deaths) @ smoother**2 / seen**2) @ smoother
        total = averaging @ errors**2 @ smoother
        signal_share = np.maximum(1 - noise / (total + _TINY), 0)
        errors = _less_biased(errors, averaging, schedule.lead - 1, smoother)
        errors *= np.sqrt(signal_share / n_known)[schedule.lead - 1]
        basis[index][schedule.lead - 1, schedule.origin, :-1] = errors
    return basis, sizes


def added_variance(leads: Floats, calibrated: int) -> Floats:
    """What each lead adds to the variance at the last calibrated one, as a multiple of it."""
    return np.asarray(np.maximum(leads / calibrated, 1) ** GROWTH - 1)


def widened(variance: Floats, forecast: Floats, basis: Floats, *, leads: Floats) -> Floats:
    """The variance of the root deaths (..., year, age), with that of the uncalibrated leads.

    The extra error is made in log hazards, so that it follows the deaths to older ages.
    """
    calibrated = basis.shape[-3]
    far = leads > calibrated
    growth = np.sqrt(added_variance(leads[far], calibrated))[:, None, None]
    result = variance.copy()
    for index in np.ndindex(forecast.shape[:-2]):
        errors = basis[index][-1, :, :-1]
        errors = errors[errors.any(axis=-1)]
        if errors.size:
            both_ways = np.concatenate([errors, -errors]) * np.sqrt(len(errors))
            curves = forecast[index][far, None]
            moved = np.sqrt(_shifted(curves, growth * both_ways)) - np.sqrt(curves)
            result[index][far] += np.mean(moved**2, axis=1)
    return result


def weights(leads: Floats, *, draws: int, origins: int, calibrated: int, seed: int) -> Floats:
    """Weights (lead, draw, origin): fixed up to the calibrated lead, then a random walk."""
    shape = (draws, origins)
    walk = _stream(seed, _WEIGHTS, 0).standard_normal(shape)
    result = np.empty((leads.size, *shape))
    result[leads <= calibrated] = walk
    later = np.arange(calibrated, leads.max() + 1)
    for lead, variance in zip(later[1:], np.diff(added_variance(later, calibrated)), strict=True):
        walk += np.sqrt(variance) * _stream(seed, _WEIGHTS, lead).standard_normal(shape)
        result[leads == lead] = walk
    precision = _stream(seed, _SIZES).chisquare(_DEGREES_OF_FREEDOM, (draws, 1))
    result *= np.sqrt(_DEGREES_OF_FREEDOM / precision)
    return result


def paths(
    forecast: Floats,
    basis: Floats,
    sizes: Floats,
    mix: Floats,
    leads: NDArray[np.intp],
    keys: NDArray[np.uint64],
    *,
    noise: bool,
    seed: int,
) -> Floats:
    """Curves (..., draw, age), after the populations and years. `keys` seed their noise."""
    shape = forecast.shape[:-1]
    basis = np.broadcast_to(basis, shape + basis.shape[-3:])
    sizes = np.broadcast_to(sizes, forecast.shape)
    mix, leads = np.broadcast_to(mix, shape + mix.shape[-2:]), np.broadcast_to(leads, shape)
    result = np.empty((*shape, mix.shape[-2], forecast.shape[-1]))
    for index in np.ndindex(shape):
        errors = basis[index][min(leads[index], basis.shape[-3]) - 1, :, :-1]
        curves = _shifted(forecast[index], mix[index] @ errors)
        if noise:
            population = np.broadcast_to(keys, shape)[index]
            curves = _sampled(curves, sizes[index], _stream(seed, _NOISE, leads[index], population))
        result[index] = curves
    return result


def _less_biased(
    errors: Floats, averaging: Floats, rows: NDArray[np.intp], smoother: Floats
) -> Floats:
    """Errors of the same mean square, with half of each lead's squared mean moved into spread.

    The mean is a single sample, yet often half of the mean square. Left whole, its chance
    signs would decide how populations move together, and could set the sexes against each other.
    """
    mean = averaging @ errors
    deviations = errors - mean[rows]
    spread = averaging @ deviations**2 @ smoother
    moved = np.where(spread > _TINY, 0.5, 0)
    stretch = np.sqrt(1 + moved * (mean**2 @ smoother) / (spread + _TINY))
    return np.asarray(deviations * stretch[rows] + (mean * np.sqrt(1 - moved))[rows])


def _shifted(forecast: Floats, shifts: Floats) -> Floats:
    factors = np.exp(np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT))
    return to_deaths(to_hazards(forecast) * factors)


def _sampled(curves: Floats, sizes: Floats, stream: np.random.Generator) -> Floats:
    """Add noise with about a Poisson count's mean, variance and zeros.

    This is Wilson and Hilferty's cube. A true Poisson sampler rejects some numbers, so one
    last bit of a forecast could shift its whole stream.
    """
    spread = np.minimum(sizes / (9 * curves + _TINY), 1)
    root = np.maximum(1 - spread + np.sqrt(spread) * stream.standard_normal(curves.shape), 0)
    noisy = curves * root * root * root
    # A tiny population can draw no death at all, which is not a density.
    return close(np.where(noisy.any(axis=-1, keepdims=True), noisy, curves))


def _stream(*keys: Any) -> np.random.Generator:
    return np.random.default_rng([int(key) for key in keys])
