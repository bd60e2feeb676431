"""Smoothing and shifting along age for the pooled model, on single or abridged ages."""

import numpy as np

from xfdens._panel.kernels import Floats

# Mortality changes fastest just after birth, so distances add this multiple of the log of age.
_STRETCH = 6.0
# Bandwidths in years: one keeps the accident hump, the other only the broad slope of a curve.
NARROW = 2.5
WIDE = 10.0


def midpoints(ages: Floats) -> Floats:
    """The middle of each closed age group."""
    return (ages[:-1] + ages[1:]) / 2


def stretched(ages: Floats) -> Floats:
    """Where each closed group lies on the scale along which mortality is smooth."""
    return midpoints(ages) + _STRETCH * np.log(midpoints(ages))


def interpolator(ages: Floats, targets: Floats) -> Floats:
    """The matrices for which `curves @ matrix` reads curves off at the `targets` (..., age)."""
    groups = np.arange(ages.size - 1)
    positions = np.interp(targets, midpoints(ages), groups)
    weights: Floats = np.maximum(1 - np.abs(positions[..., None, :] - groups[:, None]), 0.0)
    return weights
