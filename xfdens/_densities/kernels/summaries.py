"""Summaries of curves whose `shares` sum to 1 along the last axis.

Each point's share is spread evenly over its cell, or is a heap at the point itself.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._densities.kernels.cells import cells
from xfdens._panel.kernels import Floats, dot, parabola_top, picked

Mask = NDArray[np.bool_]


def quantiles(shares: Floats, *, q: Floats, grid: Floats, is_heap: Mask) -> Floats:
    """For each of `q`, the least value with that share at or below it."""
    starts, ends = cells(grid, is_heap)
    below = np.cumsum(shares, axis=-1)
    # The least share above none passes over the empty cells at the start.
    wanted = np.maximum(q * below[..., -1:], np.finfo(np.float64).tiny)
    cell = np.stack([(below < wanted[..., [i]]).sum(axis=-1) for i in range(q.size)], axis=-1)
    beyond = (picked(below, cell) - wanted) / picked(shares, cell)
    return np.asarray(ends[cell] - np.minimum(beyond, 1) * (ends - starts)[cell])


def shares_up_to(shares: Floats, at: Floats, *, grid: Floats, is_heap: Mask) -> Floats:
    """The share at or below each of the values along the last axis of `at`."""
    starts, ends = cells(grid, is_heap)
    cell = np.maximum(np.searchsorted(starts, at, side="right") - 1, 0)
    length = np.where(is_heap, 1, ends - starts)[cell]
    beyond = np.where(is_heap[cell], at < ends[cell], np.clip((ends[cell] - at) / length, 0, 1))
    found = picked(np.cumsum(shares, axis=-1), cell) - beyond * picked(shares, cell)
    return np.where(np.isnan(at), np.nan, np.clip(found, 0, 1))


def indicators(shares: Floats, *, grid: Floats, is_heap: Mask) -> tuple[Floats, ...]:
    """The mean, standard deviation, median, mode, interquartile range and Gini coefficient."""
    mean = dot(shares, grid)
    sd = np.sqrt(dot(shares, (grid - mean[..., None]) ** 2))
    quartiles = quantiles(shares, q=np.array([0.25, 0.5, 0.75]), grid=grid, is_heap=is_heap)
    # Half the mean gap between two values is the area under F * (1 - F).
    below = np.cumsum(shares[..., :-1], axis=-1)
    gini = dot(below * (1 - below), np.diff(grid)) / np.where(mean == 0, np.nan, mean)
    iqr = quartiles[..., 2] - quartiles[..., 0]
    return mean, sd, quartiles[..., 1], _mode(shares, grid, is_heap), iqr, gini


def _mode(shares: Floats, grid: Floats, is_heap: Mask) -> Floats:
    """The top of the parabola through the highest point and its neighbours."""
    starts, ends = cells(grid, is_heap)
    is_plain = ~is_heap
    is_plain[[0, -1]] = False
    heights = shares / np.where(is_plain, ends - starts, np.gradient(grid))
    peak = heights.argmax(axis=-1, keepdims=True)
    # An end of the grid and a heap have no parabola.
    mode = np.where(is_plain[peak], parabola_top(heights, grid, peak), grid[peak])
    return np.where(np.isnan(shares[..., 0]), np.nan, mode[..., 0])
