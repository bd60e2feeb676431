"""A Kalman smoother for a random walk with passing shocks, and the learning of its variances.

The walk has a `level` that lasts, and each step's `signal` is that level plus a shock. The data
come as a Gaussian likelihood of the signal, `x @ pull - x @ information @ x / 2`, so a step without
data needs no special case. Vectors are (..., step, pattern). The recursions are those of Durbin and
Koopman (2012), sections 4.3 to 4.5, and are compiled in `loops`. The variances are stacked: those
of the first level, of a move and of a shock. Each walk has them times its own scale.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.compiling import as_rows

from . import loops
from .age_priors import Layout

# An update counts the size that it starts from, and the shape, as this many observed values.
_INERTIA = 1.0
_SHAPE_INERTIA = 10.0


class Walks(NamedTuple):
    """Each step's `information` and a root of it, and the `variances` with each walk's `scales`."""

    information: Floats
    noise: Floats
    variances: Floats
    scales: Floats

    @classmethod
    def of(cls, weights: Floats, variances: Floats, scales: Floats, layout: Layout) -> "Walks":
        """From the weights (..., step, cell) of the cells."""
        weights, size = as_rows(weights, 2), variances.shape[-1]
        shape = len(layout.shares), len(layout.products), weights.shape[1], WIDTH
        sums, seen = aligned(shape, (*weights.shape[:2], WIDTH, WIDTH))
        loops.run("newton.information", weights, layout[1:], size, sums, seen)
        noise = _roots(seen[..., :size, :size] + 1e-6 * np.eye(size))
        return cls(seen, noise, variances, scales.flatten())


def missed(
    walks: Walks, source: tuple[Any, ...], pulls: Floats, misled: Floats, drifted: Floats, last: int
) -> Floats:
    """The errors (draw, walk, step, pattern) of smoothing made-up walks, in the `last` steps.

    The `source` of normal numbers has a key for each area. A walk's data have these `pulls`
    (step, group, draw, area, pattern) too, and its prior mean is `misled` by (walk, draw, pattern).
    It has `drifted` (walk, step) steadily for so many years. All have room for `WIDTH` patterns.
    """
    (count, steps), draws, size = drifted.shape, pulls.shape[2], walks.variances.shape[-1]
    errors = np.empty((draws, count, last, WIDTH))
    normal, *scratch = aligned(
        (draws, 3 * steps + 1, size), (steps + 1, 4, WIDTH, WIDTH), (4, steps, draws, WIDTH)
    )
    given = walks.information, padded(walks.variances), walks.scales, _roots(walks.variances)
    made_up = walks.noise, pulls, misled, drifted, normal, normal.reshape(draws, -1)
    loops.run("made_up.miss_walks", *source, *given, *made_up, *scratch, errors)
    return errors


def learnt(variances: Floats, found: Floats) -> Floats:
    """A step toward the variances of greatest marginal likelihood.

    The squares that were `found`, and then those expected, are equal at that maximum.
    This is the update of Fellner and Schall (Wood and Fasiolo 2017), for whole matrices. Their
    size follows the evidence sooner than their shape does.
    """
    root = np.linalg.cholesky(variances)
    squares, expected = root.swapaxes(1, 2) @ found @ root
    traces = [np.trace(each, axis1=1, axis2=2) + _INERTIA for each in (squares, expected)]
    size = (traces[0] / traces[1])[:, None, None]
    inertia = _SHAPE_INERTIA * np.eye(root.shape[-1])
    values, vectors = np.linalg.eigh(expected + inertia)
    half = root @ (vectors / np.sqrt(values)[:, None]) @ vectors.swapaxes(1, 2)
    updated: Floats = half @ (squares + size * inertia) @ half.swapaxes(1, 2)
    return updated


def padded(squares: Floats) -> Floats:
    """Matrices with room for `WIDTH` patterns."""
    *leading, size, _ = squares.shape
    (result,) = aligned((*leading, WIDTH, WIDTH))
    result[..., :size, :size] = squares
    return result


def aligned(*shapes: tuple[int, ...]) -> list[Floats]:
    """Arrays of zeros that each start on a line of the cache, so that no load straddles two."""
    sizes = [math.prod(shape) for shape in shapes]
    spare = np.zeros(sum(sizes) + 8 * len(sizes))
    first, arrays = -spare.ctypes.data % 64 // 8, []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(spare[first : first + size].reshape(shape))
        first += size + -size % 8
    return arrays


def _roots(squares: Floats) -> Floats:
    return padded(np.asarray(np.linalg.cholesky(squares), np.float64).swapaxes(-1, -2))
