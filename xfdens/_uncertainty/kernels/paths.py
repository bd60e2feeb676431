"""Future paths: the forecast's log rates plus a random mix of the model's past errors.

A draw gives every population the same weight on each past origin, so whatever the errors had
in common across ages, leads, sexes and states, the paths have in common too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.kernels.hazards import to_hazards
from xfdens._panel.kernels import Floats, close

from .support import Support, weighted
from .trials import require_errors
from .weights import NOISE, added_variance, generator

_TINY = 1e-12


def paths(
    forecast: Floats,
    basis: Floats,
    level: Floats,
    nudges: Floats,
    directions: Floats,
    sizes: Floats,
    keys: NDArray[np.uint64],
    mix: Floats,
    leads: NDArray[np.intp],
    *labels: NDArray[Any],
    support: Support,
    draws: int,
    noise: bool,
    seed: int,
) -> Floats:
    """Curves (..., draw, age), after the populations and years. `keys` seed their noise."""
    require_errors(forecast, basis[..., 0, 0, :], labels)
    shape, origins = forecast.shape[:-1], basis.shape[-2]
    leads = np.broadcast_to(leads, shape)
    level = weighted(level, mix.reshape(-1, *mix.shape[-2:])[0, :, origins:])
    mix = mix[..., :origins] + nudges @ _at(directions, leads)
    curves = support.mixed(forecast, _at(basis, leads), mix, level)[..., :draws, :]
    if noise:
        sizes, keys = np.broadcast_to(sizes, forecast.shape), np.broadcast_to(keys, shape)
        for index in np.ndindex(shape):
            stream = generator(seed, NOISE, leads[index], keys[index])
            curves[index] = _sampled(curves[index], sizes[index], stream)
    return curves


def open_expectancy(curves: Floats, forecast: Floats, open_ex: Floats, *, ages: Floats) -> Floats:
    """The `open_ex` (..., draw) of paths, which follows their hazards at old ages."""
    hazards = to_hazards(forecast)[..., None, :]
    return open_group.shifted(open_ex[..., None], hazards, to_hazards(curves), ages)


def widened(
    variance: Floats,
    forecast: Floats,
    basis: Floats,
    leads: NDArray[np.intp],
    calibrated: NDArray[np.intp],
    *,
    support: Support,
) -> Floats:
    """The variance of the root deaths (..., year, age), with that of the uncalibrated leads.

    The extra error is made in log rates, so that it follows the deaths to older ages.
    """
    result, shape = variance.copy(), variance.shape[:-2]
    leads, calibrated = (
        np.broadcast_to(leads, variance.shape[:-1]),
        np.broadcast_to(calibrated, shape),
    )
    for index in np.ndindex(shape):
        far, errors = leads[index] > calibrated[index], basis[index][calibrated[index] - 1]
        errors = errors[errors.any(axis=-1)]
        if errors.size and far.any():
            growth = added_variance(leads[index][far], int(calibrated[index])) * len(errors)
            curves, each = (
                forecast[index][far],
                np.sqrt(growth)[:, None, None] * np.eye(len(errors)),
            )
            moved = (
                np.sqrt(support.mixed(curves, errors, each, np.zeros(1))) - np.sqrt(curves)[:, None]
            )
            result[index][far] += np.mean(moved**2, axis=1)
    return result


def _at(by_lead: Floats, leads: NDArray[Any]) -> Floats:
    """From (..., lead, row, column), each curve's own lead, or else the last one."""
    every = np.broadcast_to(by_lead, leads.shape + by_lead.shape[-3:])
    return np.asarray(every[(*np.indices(leads.shape), np.minimum(leads, by_lead.shape[-3]) - 1)])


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
