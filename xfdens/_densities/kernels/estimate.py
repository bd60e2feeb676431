"""Gaussian kernel estimates from weighted samples, within bounds."""

from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats

_BINS = 1024
# The shifts of log(x + shift) that are tried on a skewed sample, in medians.
_SHIFTS = np.array([0.01, 0.03, 0.1, 0.3, 1.0, 3.0])
# This share of one observation is spread over the whole grid, so that tails have a steady log.
_FLOOR = 0.1
# Rounded or heaped values would otherwise get a spike each. In rule-of-thumb bandwidths.
_NARROWEST = 0.2


class Bounds(NamedTuple):
    """Where the support ends, or infinity."""

    lower: float
    upper: float


def effective_size(weights: Floats) -> float:
    """Kish's number of equal observations that say as much."""
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


def robust_sd(values: Floats, weights: Floats) -> float:
    """Silverman's lesser of the standard deviation and the quartiles' estimate of it."""
    sd = np.sqrt(_variance(values, weights))
    low, high = _quantiles(values, weights, [0.25, 0.75])
    return float(min(sd, (high - low) / 1.349) or sd)


def estimate(values: Floats, weights: Floats, grid: Floats, bounds: Bounds) -> Floats:
    """Heights on the grid. A skewed sample over a bound is smoothed on a log scale."""
    from scipy.stats import gaussian_kde

    shift = _shift(values - bounds.lower, weights) if np.isfinite(bounds.lower) else None
    points, ends, slope = grid, np.array(bounds), np.ones(grid.size)
    if shift is not None:
        origin = bounds.lower - shift
        values, points, ends = (np.log(np.maximum(x - origin, shift)) for x in (values, grid, ends))
        slope = np.exp(-points)
    size, rule = effective_size(weights), robust_sd(values, weights)
    # Reflection gives back what the kernels would lose across a bound.
    ends = ends[np.isfinite(ends)]
    bandwidth = _plug_in_bandwidth(values, weights, ends, size, rule)
    kde = gaussian_kde(values, weights=weights, bw_method=1.0)
    kde.set_bandwidth(bandwidth / np.sqrt(kde.covariance[0, 0]))
    heights = slope * sum(kde(x) for x in (points, *(2 * end - points for end in ends)))
    inside = (bounds.lower <= grid) & (grid <= bounds.upper)
    return np.asarray(inside * (heights + _FLOOR / size / np.ptp(grid)))


def _shift(excess: Floats, weights: Floats) -> float | None:
    """The shift that makes the logs most nearly normal (Box and Cox), or None for no logs."""
    shifts = _SHIFTS * (_quantiles(excess, weights, [0.5])[0] or excess.mean())
    logs = [np.log(excess + shift) for shift in shifts]
    costs = [np.log(_variance(y, weights)) / 2 + np.average(y, weights=weights) for y in logs]
    if min(costs) > np.log(_variance(excess, weights)) / 2:
        return None
    return float(shifts[np.argmin(costs)])


def _plug_in_bandwidth(
    values: Floats, weights: Floats, ends: Floats, size: float, sd: float
) -> float:
    """The direct plug-in rule in two stages (Sheather and Jones 1991), on binned values."""
    from scipy.special import eval_hermitenorm

    middle = _quantiles(values, weights, [0.5])[0]
    mirrored = np.concatenate([values, *(2 * end - values for end in ends)])
    reach = (middle - 12 * sd, middle + 12 * sd)
    shares = np.tile(weights / weights.sum(), ends.size + 1)
    own = np.histogram(values, _BINS, reach, weights=shares[: values.size])[0]
    pairs = np.correlate(np.histogram(mirrored, _BINS, reach, weights=shares)[0], own, "full")
    gaps = np.arange(1 - _BINS, _BINS) * 24 * sd / _BINS

    def roughness(order: int, width: float) -> float:
        z = gaps / width
        kernel = eval_hermitenorm(order, z) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return abs(float(pairs @ kernel)) / width ** (order + 1)

    sixth = roughness(6, sd * (64 / (7 * np.sqrt(2) * size)) ** (1 / 9))
    fourth = roughness(4, (6 / (np.sqrt(2 * np.pi) * sixth * size)) ** (1 / 7))
    chosen = (2 * np.sqrt(np.pi) * fourth * size) ** -0.2
    return float(np.clip(chosen, _NARROWEST * sd * size**-0.2, sd))


def _variance(values: Floats, weights: Floats) -> float:
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))


def _quantiles(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return np.asarray(values[order][np.searchsorted(below, np.array(shares) * below[-1])])
