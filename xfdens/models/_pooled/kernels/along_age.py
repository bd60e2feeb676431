"""Smoothing and shifting along age for the pooled model, on single or abridged ages."""

import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from xfdens._lifetable.kernels import nearness
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import neighbours

Result = TypeVar("Result")

# Bandwidths in years: one keeps the accident hump, the other only the broad slope of a curve.
NARROW = 2.5
WIDE = 10.0

# From this age on, the log of the death rate rises by at least this much per year of age.
_OLD_AGE = 70.0
_SLOWEST_AGEING = 1e-3


def once_per_ages(make: Callable[[Floats], Result]) -> Callable[[Floats], Result]:
    """Remember what depends on the ages alone, since every window needs it."""
    remembered = functools.lru_cache(maxsize=4)(lambda ages: make(np.array(ages)))
    return functools.wraps(make)(lambda ages: remembered(tuple(ages.tolist())))


def midpoints(ages: Floats) -> Floats:
    """The middle of each closed age group."""
    return (ages[:-1] + ages[1:]) / 2


def stretched(ages: Floats) -> Floats:
    """Where each closed group lies on the scale along which mortality is smooth."""
    return nearness.places(midpoints(ages))


def interpolator(ages: Floats, targets: Floats) -> Floats:
    """The matrix for which `curves @ matrix` reads curves off at the `targets`."""
    groups = np.arange(ages.size - 1)
    positions = np.interp(targets, midpoints(ages), groups)
    weights: Floats = np.maximum(1 - np.abs(positions - groups[:, None]), 0.0)
    return weights


@once_per_ages
def narrow(ages: Floats) -> Floats:
    """The Gaussian weights (source, target) of the narrow bandwidth."""
    weights = neighbours(stretched(ages), NARROW, np.ones(ages.size - 1))
    # Arithmetic on numbers that have nearly underflowed is many times slower.
    return np.where(weights > 1e-100, weights, 0.0)


@once_per_ages
def wide(ages: Floats) -> Floats:
    """The Gaussian weights (source, target) of the wide bandwidth."""
    return neighbours(stretched(ages), WIDE, np.ones(ages.size - 1))


def local_mean(curves: Floats, near: Floats, weights: Floats) -> Floats:
    """Smooth `curves` (..., row, age) by `narrow` or `wide`, with `weights` (..., age)."""
    weights = weights[..., None, :]
    return (curves * weights) @ near / (weights @ near)


def rising_in_old_age(log_rates: Floats, ages: Floats) -> None:
    """Raise, in place, each old age's death rate that is not above the one before."""
    old = int(np.searchsorted(ages[:-1], _OLD_AGE))
    least_rise, own = _SLOWEST_AGEING * ages[old:-1], log_rates[..., old:]
    np.add(np.maximum.accumulate(own - least_rise, axis=-1), least_rise, out=own)
