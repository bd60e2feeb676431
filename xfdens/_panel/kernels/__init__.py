"""What every kernel builds on. Kernels see plain arrays, never xarray."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Positions: TypeAlias = NDArray[np.intp]

RADIX = 100_000.0
# How many numbers compiled code takes at once, in one value of `lanes.Lanes`.
WIDTH = 16


def close(curves: Floats, radix: float = RADIX, *, totals: Floats | None = None) -> Floats:
    """Scale each curve to sum to the radix. `totals` are their sums, if those are at hand."""
    scale = radix / (curves.sum(axis=-1, keepdims=True) if totals is None else totals[..., None])
    # Closing twice must change no bit, since a last bit can move an ARIMA fit.
    scale[np.abs(scale - 1) < 1e-14] = 1
    return curves if np.all(scale == 1) else curves * scale


def end_to_end(windows: Sequence[slice]) -> list[slice]:
    """Where these windows of an axis lie once they are cut out and joined."""
    ends = itertools.accumulate((one.stop - one.start for one in windows), initial=0)
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def picked(values: Floats, positions: Positions) -> Floats:
    """The values at some positions along the last axis. The other axes are broadcast."""
    ndim = max(values.ndim, positions.ndim)
    values, positions = (
        values[(None,) * (ndim - values.ndim)],
        positions[(None,) * (ndim - positions.ndim)],
    )
    return np.take_along_axis(values, positions, axis=-1)


def parabola_top(heights: Floats, points: Floats, peak: Positions) -> Floats:
    """Where the parabola through a `peak` and its neighbours is highest. It is NaN at an end."""
    before, after = np.maximum(peak - 1, 0), np.minimum(peak + 1, points.size - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        rise = (picked(heights, peak) - picked(heights, before)) / (points[peak] - points[before])
        fall = (picked(heights, peak) - picked(heights, after)) / (points[after] - points[peak])
        reach = (points[after] - points[before]) * rise / (rise + fall)
    return np.asarray((points[before] + points[peak] + reach) / 2)


def dot(left: Floats, right: Floats) -> Floats:
    """The sum of products over the last axis, with no temporary array."""
    return np.asarray(np.einsum("...i,...i->...", left, right))
