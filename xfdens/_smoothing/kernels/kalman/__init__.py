"""A Kalman smoother for a random walk with passing shocks, and the learning of its variances.

The walk has a `level` that lasts, and each step's `signal` is that level plus a shock. The data
come as a Gaussian likelihood of the signal, `x @ pull - x @ information @ x / 2`, so a step without
data needs no special case. Vectors are (..., step, pattern). The recursions are those of Durbin and
Koopman (2012), sections 4.3 to 4.5.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import loaded

# The compiled recursions hold a row in one set of lanes.
MOST_PATTERNS = 16
# An update counts the size that it starts from, and the shape, as this many observed values.
_INERTIA = 1.0
_SHAPE_INERTIA = 10.0
# Some walks are far livelier than the rest, so their scales follow Student's t with these degrees
# of freedom. Anything from 3 to 20 beat a normal law on simulated panels of the US and Japan.
_TAIL = 8.0


class Walks(NamedTuple):
    """Each step's `information`, as the upper triangle by rows, and what is known without it.

    `variances` stacks those of the first level, of a move and of a shock. Each walk has them times
    its own scale. `scales` ends in two axes of length one.
    """

    information: Floats
    variances: Floats
    scales: Floats


class Path(NamedTuple):
    """The estimates, and what the data ask of each step's `move` and `shock`, per unit variance.

    For `evidence`, the squares (..., variance, pattern, pattern) that are `expected` of those.
    """

    level: Floats
    signal: Floats
    move: Floats
    shock: Floats
    expected: Floats


def kernel() -> Callable[..., None]:
    return loaded(f"{__name__}.recursions", "smooth_walks", "the smoother")


def path(walks: Walks, pull: Floats, *, learning: bool = False) -> Path:
    """The most likely path, given all steps' data."""
    *parts, expected = _smoothed(walks, pull[..., None, :], learning)
    shock, move, level = (np.ascontiguousarray(part[..., 0, :]) for part in parts)
    return Path(level, level + walks.scales * shock @ walks.variances[2], move, shock, expected)


def signals(walks: Walks, pulls: Floats) -> Floats:
    """The signal of `path` for each of many pulls (..., step, pull, pattern)."""
    shock, _, level, _ = _smoothed(walks, pulls, False)
    return np.asarray(level + walks.scales[..., None] * (shock @ walks.variances[2]))


def _smoothed(walks: Walks, pulls: Floats, learning: bool) -> tuple[Floats, ...]:
    """The `shock`, `move` and `level` of each pull, and what is `expected`."""
    *leading, steps, count, size = pulls.shape
    parts = np.zeros((3, math.prod(leading), steps, count, MOST_PATTERNS))
    parts[0, ..., :size] = pulls.reshape(-1, steps, count, size)
    square = MOST_PATTERNS, MOST_PATTERNS
    variances, expected = np.zeros((3, *square)), np.zeros((len(parts[0]) * learning, 3, *square))
    variances[:, :size, :size] = walks.variances
    information = np.ascontiguousarray(walks.information).reshape(len(parts[0]), steps, -1)
    scales = np.broadcast_to(walks.scales, (*leading, 1, 1)).flatten()
    kernel()(
        information, variances, scales, size, *parts, expected, np.zeros((steps + 1, 4, *square))
    )
    expected = expected[..., :size, :size].reshape(*(leading if learning else [0]), 3, size, size)
    return *parts[..., :size].reshape(3, *pulls.shape), expected


def evidence(walks: Walks, found: Path) -> tuple[Floats, Floats]:
    """For each variance, the squares that were found and those expected, summed over all walks.

    The two are equal where the marginal likelihood is at its maximum. Also returns each walk's
    scale, moved toward that maximum. The path must have been found `learning`.
    """
    size, expected = walks.variances.shape[-1], np.moveaxis(found.expected, -3, 0)
    parts = (found.move[..., :1, :], found.move[..., 1:, :], found.shock)
    squares = np.stack([part.swapaxes(-1, -2) @ part for part in parts])
    both = np.stack([squares, expected]) * walks.scales
    own = np.einsum("kp...ij,pij->k...", both, walks.variances)[..., None, None]
    scales = (walks.scales * own[0] + _TAIL) / (own[1] + _TAIL)
    return both.reshape(2, 3, -1, size, size).sum(axis=2), scales


def learnt(variances: Floats, found: Floats) -> Floats:
    """A step toward the variances of greatest marginal likelihood, given their `evidence`.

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
