"""Smoothing and shifting along age for the pooled model, on single or abridged ages."""

import numpy as np

from xfdens._kernels import Floats

# Mortality changes fastest just after birth, so distances add this multiple of the log of age.
_STRETCH = 6.0
# Bandwidths in years: one keeps the accident hump, the other only the broad slope of a curve.
NARROW = 2.5
WIDE = 10.0


def normalised(weights: Floats, axis: int) -> Floats:
    """The weights, scaled to sum to 1 along an axis."""
    totals: Floats = weights.sum(axis=axis, keepdims=True)
    return weights / totals


def midpoints(ages: Floats) -> Floats:
    """The middle of each closed age group."""
    return (ages[:-1] + ages[1:]) / 2


def distances(ages: Floats) -> Floats:
    """How far apart each two closed groups are, in stretched years."""
    stretched = midpoints(ages) + _STRETCH * np.log(midpoints(ages))
    return np.abs(np.subtract.outer(stretched, stretched))


def neighbours(ages: Floats, weights: Floats, bandwidth: float) -> Floats:
    """Gaussian weights (..., source age, target age), times each source's own weight."""
    return np.exp(-0.5 * (distances(ages) / bandwidth) ** 2) * weights[..., :, None]


def smoother(ages: Floats, weights: Floats, bandwidth: float) -> Floats:
    """The matrix for which `curves @ matrix` is a weighted local mean."""
    near = neighbours(ages, weights, bandwidth)
    return normalised(near, axis=-2)


def interpolator(ages: Floats, targets: Floats) -> Floats:
    """The matrices for which `curves @ matrix` reads curves off at the `targets` (..., age)."""
    groups = np.arange(ages.size - 1)
    positions = np.interp(targets, midpoints(ages), groups)
    weights: Floats = np.maximum(1 - np.abs(positions[..., None, :] - groups[:, None]), 0.0)
    return weights
