"""Two views of a density on a grid, in each of which every curve can be carried on in a line.

*Quantiles* suit a shape that moves along the grid. *Probits* of the distribution function suit one
whose features stay in place while mass passes between them. Neither needs a logarithm of zero.
"""

import numpy as np

from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.smoothing import normalised

VIEWS = ("quantiles", "probits")
# The probits at which quantiles are taken. Beyond them lies a billionth of the mass.
LEVELS = np.linspace(-6, 6, 161)
# Added to every cell, so that probits rise and stay finite.
_LEAST_MASS = 1e-11
# Empty cells share half of the smallest other one, taken for one observation, but at most this.
_MOST_UNSEEN = 1e-3
# Tails go on beyond the grid as they ended, but by no more than ten cells for a unit of probit.
_FLATTEST_TAIL = 0.1
_FAR = 1e3


def inner_edges(grid: Floats) -> Floats:
    """Where neighbouring cells meet, on a scale from 0 to 1 that has no unit."""
    return np.asarray(((grid[1:] + grid[:-1]) / 2 - grid[0]) / (grid[-1] - grid[0]))


def to_views(masses: Floats, edges: Floats) -> Floats:
    """Each curve's quantiles at `LEVELS`, and then its probits at the edges."""
    from scipy.special import ndtri

    shares = masses / RADIX
    empty = shares == 0
    unseen = np.minimum(np.where(empty, 1, shares).min(axis=-1, keepdims=True) / 2, _MOST_UNSEEN)
    shares = np.where(empty, unseen / np.maximum(empty.sum(axis=-1, keepdims=True), 1), shares)
    shares = normalised(shares + _LEAST_MASS, axis=-1)
    below = np.cumsum(shares[..., :-1], axis=-1)
    # Each tail is summed from its own end, where rounding would otherwise swamp it.
    above = np.cumsum(shares[..., :0:-1], axis=-1)[..., ::-1]
    probits = np.sign(above - below) * ndtri(np.minimum(below, above))

    steps = np.diff(probits, axis=-1) if edges.size > 1 else np.ones_like(probits)
    low, high = (_FAR * np.maximum(steps[..., [end]], _FLATTEST_TAIL) for end in (0, -1))
    known = np.concatenate([probits[..., :1] - low, probits, probits[..., -1:] + high], axis=-1)
    cells = np.diff(edges) if edges.size > 1 else np.ones(1)
    places = np.r_[edges[0] - _FAR * cells[0], edges, edges[-1] + _FAR * cells[-1]]
    return np.concatenate([_interpolated(LEVELS, known, places), probits], axis=-1)


def from_views(views: Floats, edges: Floats) -> Floats:
    """The shares of the cells (view, ..., cell) that each view stands for."""
    from scipy.special import ndtr

    # Lines that have crossed are put back in order, which only brings them nearer the truth.
    quantiles, probits = (np.sort(each) for each in np.split(views, [LEVELS.size], axis=-1))
    below = ndtr(np.stack([_interpolated(edges, quantiles, LEVELS), probits]))
    return normalised(np.diff(below, prepend=0, append=1) + _LEAST_MASS, axis=-1)


def _interpolated(targets: Floats, rising: Floats, values: Floats) -> Floats:
    """`values` at the `targets`, for each row of the places where they are known."""
    rows = [np.interp(targets, row, values) for row in rising.reshape(-1, values.size)]
    return np.reshape(rows, (*rising.shape[:-1], targets.size))
