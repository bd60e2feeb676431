"""A Kalman smoother for a random walk with passing shocks, and the learning of its variances.

The walk has a `level` that lasts, and each step's `signal` is that level plus a shock. The data
come as a Gaussian likelihood of the signal, `x @ pull - x @ information @ x / 2`, so a step without
data needs no special case. Vectors are (..., step, pattern). The recursions are those of Durbin and
Koopman (2012), sections 4.3 to 4.5.
"""

import math
from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import WIDTH, Floats

from . import loops

# The compiled recursions hold a row in one set of lanes.
MOST_PATTERNS = WIDTH
_SQUARE = MOST_PATTERNS, MOST_PATTERNS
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


def path(walks: Walks, pull: Floats, *, learning: bool = False) -> Path:
    """The most likely path, given all steps' data."""
    *leading, steps, size = pull.shape
    given = _arguments(walks)
    parts = _aligned(3, len(given[0]), steps, 1, MOST_PATTERNS)
    parts[0, ..., 0, :size] = pull.reshape(-1, steps, size)
    expected = _aligned(len(given[0]) * learning, 3, *_SQUARE)
    loops.run("recursions.smooth_walks", *given, *parts, expected, _aligned(steps + 1, 4, *_SQUARE))
    expected = expected[..., :size, :size].reshape(*(leading if learning else [0]), 3, size, size)
    shock, move, level = np.ascontiguousarray(parts[..., :size]).reshape(3, *pull.shape)
    return Path(level, level + walks.scales * shock @ walks.variances[2], move, shock, expected)


def noise_roots(walks: Walks) -> Floats:
    """What turns normal numbers into the pulls that chance gives each step."""
    size = walks.variances.shape[-1]
    rows, columns = np.triu_indices(size)
    seen = np.zeros((*walks.information.shape[:-1], size, size))
    seen[..., columns, rows] = walks.information + 1e-6 * (rows == columns)
    return _roots(seen).reshape(-1, seen.shape[-3], *_SQUARE)


def missed(
    walks: Walks,
    noise: Floats,
    normal: Floats,
    pulls: Floats,
    misled: Floats,
    drifted: Floats,
    last: int,
) -> Floats:
    """The errors (draw, walk, step, pattern) of smoothing made-up walks, in the `last` steps.

    Each walk's `normal` numbers (draw, walk, ..., pattern) are those of its moves, of its shocks,
    of its `noise`, and of a steady drift that has had the years `drifted` (walk, step). Its data
    have these `pulls` (step, group, draw, area, pattern) too, and its prior mean is `misled` by
    (walk, draw, pattern). All but the normal numbers have room for `MOST_PATTERNS`.
    """
    (count, steps), draws = drifted.shape, len(normal)
    errors, given = np.empty((draws, count, last, MOST_PATTERNS)), _arguments(walks)
    scratch = _aligned(steps + 1, 4, *_SQUARE), _aligned(4, steps, draws, MOST_PATTERNS)
    made_up = normal, _roots(walks.variances), noise, pulls, misled, drifted
    loops.run("made_up.miss_walks", *given, *made_up, *scratch, errors)
    return errors


def _arguments(walks: Walks) -> tuple[Floats, Floats, Floats, int]:
    size, (*leading, steps, _) = walks.variances.shape[-1], walks.information.shape
    variances = _aligned(3, *_SQUARE)
    variances[:, :size, :size] = walks.variances
    information = np.ascontiguousarray(walks.information).reshape(math.prod(leading), steps, -1)
    return information, variances, np.broadcast_to(walks.scales, (*leading, 1, 1)).flatten(), size


def _roots(lower_halves: Floats) -> Floats:
    *leading, size, _ = lower_halves.shape
    roots = _aligned(*leading, *_SQUARE)
    roots[..., :size, :size] = np.linalg.cholesky(lower_halves).swapaxes(-1, -2)
    return roots


def _aligned(*shape: int) -> Floats:
    """Zeros that start on a line of the cache, so that no load of a row straddles two."""
    spare = np.zeros(math.prod(shape) + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + spare.size - 8].reshape(shape)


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
