"""Gaussian kernel estimates from weighted samples, which keep their heaps and bounds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xfdens._densities.kernels.cells import edges
from xfdens._panel.kernels import Floats

_BINS = 1024
# The shifts of log(x + shift) that are tried on a skewed sample, in medians.
_SHIFTS = np.array([0.01, 0.03, 0.1, 0.3, 1.0, 3.0])
# This share of one observation is spread over the whole grid, so that tails have a steady log.
_FLOOR = 0.1
# Rounded values would otherwise get a spike each. In rule-of-thumb bandwidths.
_NARROWEST = 0.2
# A bandwidth cannot be chosen from fewer.
FEWEST_OBSERVATIONS = 10
# A tail that fades has about one observation's share beyond its last. This many show a bound.
_SPILL_AT_A_BOUND = 5
# In bandwidths. Under 1e-15 of a kernel lies farther out.
_REACH = 8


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


class Kernels(NamedTuple):
    """A Gaussian on each of the rising `centres`, which are `log(x - origin)` if that is given.

    They are reflected at the `bounds`, which gives back what they would lose across those.
    """

    centres: Floats
    weights: Floats
    bandwidth: float
    bounds: Bounds
    origin: float | None

    def scaled(self, points: ArrayLike) -> Floats:
        points = np.clip(points, *self.bounds)
        return np.asarray(points if self.origin is None else np.log(points - self.origin))

    def up_to(self, points: ArrayLike) -> Floats:
        """The weight below each point, but for a constant."""
        at, ends = self.scaled(points), self.scaled(self.bounds)
        mirrored = [self._unreflected(2 * end - at) for end in ends[np.isfinite(ends)]]
        return np.asarray(self._unreflected(at) - sum(mirrored))

    def _unreflected(self, points: Floats) -> Floats:
        from scipy.special import ndtr

        reach = _REACH * self.bandwidth
        firsts, lasts = (np.searchsorted(self.centres, points + side) for side in (-reach, reach))
        near = [
            ndtr((point - self.centres[first:last]) / self.bandwidth) @ self.weights[first:last]
            for point, first, last in zip(points, firsts, lasts, strict=True)
        ]
        return np.asarray(np.append(0, np.cumsum(self.weights))[firsts] + near)


class Estimate(NamedTuple):
    """The `exact` values that are not smoothed, their weights, and the kernels of the rest."""

    exact: Floats
    weights: Floats
    kernels: Kernels | None
    size: float

    @property
    def reach(self) -> Bounds:
        """Where it is known to end, or infinity."""
        ends = np.append(self.exact, self.kernels.bounds if self.kernels else [])
        return Bounds(ends.min(), ends.max())

    def heights(self, grid: Floats, is_heap: NDArray[np.bool_], bounds: Bounds) -> Floats:
        """The share of each point's cell, over the width that the point counts for."""
        between = np.where(grid[:-1] < bounds.lower, -np.inf, edges(grid, is_heap))
        # An edge that is at a heap leaves the heap itself to its own point.
        cell = np.searchsorted(between, self.exact)
        cell += np.isin(self.exact, grid[is_heap]) & (grid[cell] < self.exact)
        shares = np.bincount(cell, self.weights, grid.size).astype(np.float64)
        if self.kernels:
            shares += np.maximum(np.diff(self.kernels.up_to([-np.inf, *between, np.inf])), 0)
        floor = _FLOOR / self.size / np.ptp(grid) * (grid >= bounds.lower)
        return np.asarray(shares / np.gradient(grid) + floor)


def estimate(values: Floats, weights: Floats, heaps: Floats, bounds: Bounds) -> Estimate:
    """One sample's distribution. Its values that are among the `heaps` stay as they are."""
    order = np.argsort(values)
    values, weights = values[order], weights[order] / weights.sum()
    rest, kernels = ~np.isin(values, heaps), None
    if effective_size(weights[rest]) >= FEWEST_OBSERVATIONS - 1e-9 and np.ptp(values[rest]):
        kernels = _bounded_kernels(values[rest], weights[rest], values[~rest], bounds)
    is_exact = ~rest | (kernels is None)
    return Estimate(values[is_exact], weights[is_exact], kernels, effective_size(weights))


def _bounded_kernels(values: Floats, weights: Floats, heaped: Floats, bounds: Bounds) -> Kernels:
    """Kernels that stop at a heap beyond all the rising values, or where those end abruptly."""
    least, most = values[0], values[-1]
    lower = max(heaped[heaped < least], default=bounds.lower)
    upper = min(heaped[heaped > most], default=bounds.upper)
    kernels = _kernels(values, weights, Bounds(lower, upper))
    spill = np.diff(kernels.up_to([lower, least, most, upper]))[[0, -1]] / weights.sum()
    is_abrupt = spill * effective_size(weights) > _SPILL_AT_A_BOUND
    if not is_abrupt.any():
        return kernels
    return _kernels(values, weights, Bounds(*np.where(is_abrupt, [least, most], [lower, upper])))


def _kernels(values: Floats, weights: Floats, bounds: Bounds) -> Kernels:
    """A skewed sample over a bound is smoothed on a log scale."""
    shift = _shift(values - bounds.lower, weights) if np.isfinite(bounds.lower) else None
    kernels = Kernels(values, weights, 0.0, bounds, None if shift is None else bounds.lower - shift)
    centres, ends = kernels.scaled(values), kernels.scaled(bounds)
    size, rule = effective_size(weights), robust_sd(centres, weights)
    bandwidth = _plug_in_bandwidth(centres, weights, ends[np.isfinite(ends)], size, rule)
    if shift is not None:
        # Kernels add their variance to that of the logs, which would raise the mean of the values.
        mean, variance = np.average(centres, weights=weights), _variance(centres, weights)
        centres = mean + (centres - mean) * np.sqrt(max(1 - bandwidth**2 / variance, 0))
    return kernels._replace(centres=centres, bandwidth=bandwidth)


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
