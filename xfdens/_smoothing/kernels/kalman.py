"""A Kalman smoother for a random walk with passing shocks, and the learning of its variances.

The walk has a `level` that lasts, and each step's `signal` is that level plus a shock. The data
come as a Gaussian likelihood of the signal, `x @ pull - x @ information @ x / 2`, so a step without
data needs no special case. Vectors are (..., step, pattern). The recursions are those of Durbin and
Koopman (2012), sections 4.3 to 4.5.
"""

from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats

# An update counts the size that it starts from, and the shape, as this many observed values.
_INERTIA = 1.0
_SHAPE_INERTIA = 10.0
# Some walks are far livelier than the rest, so their scales follow Student's t with these degrees
# of freedom. Anything from 3 to 20 beat a normal law on simulated panels of the US and Japan.
_TAIL = 8.0


class Gains(NamedTuple):
    """All that depends on the information but not on the pull, as a matrix for each step."""

    information: Floats
    variances: Floats
    scales: Floats
    before: Floats
    discount: Floats
    precision: Floats
    gain: Floats


class Path(NamedTuple):
    """The estimates, and what the data ask of each step's `move` and `shock`, per unit variance."""

    level: Floats
    signal: Floats
    move: Floats
    shock: Floats


def gains(information: Floats, variances: Floats, scales: Floats) -> Gains:
    """Run the filter. `variances` stacks those of the first level, of a move and of a shock.

    Each walk has them times its own scale. `scales` ends in two axes of length one.
    """
    start, move, shock = (scales * each for each in variances)
    before, discount, precision, gain = (np.empty_like(information) for _ in range(4))
    variance, identity = start, np.eye(start.shape[-1])
    for step in range(information.shape[-3]):
        seen = information[..., step, :, :]
        before[..., step, :, :] = variance
        discount[..., step, :, :] = inverse = np.linalg.inv(identity + seen @ (variance + shock))
        weight = np.matmul(inverse, seen, out=precision[..., step, :, :])
        taken = np.matmul(variance, weight, out=gain[..., step, :, :])
        variance = _symmetric(variance - taken @ variance) + move
    return Gains(information, variances, scales, before, discount, precision, gain)


def path(filtered: Gains, pull: Floats) -> Path:
    """The most likely path, given all steps' data. `pull` may have further leading axes."""
    # Only what rests on the step before is left in the loops, where each call costs most.
    news, steps = times(filtered.discount, pull), pull.shape[-2]
    level, pushes = np.zeros_like(pull), times(filtered.before, news)
    for step in range(steps - 1):
        mean, gain = level[..., step, :], filtered.gain[..., step, :, :]
        level[..., step + 1, :] = mean + pushes[..., step, :] - times(gain, mean)
    shock = news - times(filtered.precision, level)
    move = shock.copy()
    for step in reversed(range(steps - 1)):
        later, gain = move[..., step + 1, :], filtered.gain[..., step, :, :]
        shock[..., step, :] -= times(gain.swapaxes(-1, -2), later)
        move[..., step, :] = later + shock[..., step, :]
    level += times(filtered.before, move)
    return Path(level, level + filtered.scales * shock @ filtered.variances[2], move, shock)


def evidence(filtered: Gains, found: Path) -> tuple[Floats, Floats]:
    """For each variance, the squares that were found and those expected, summed over all walks.

    The two are equal where the marginal likelihood is at its maximum. Also returns each walk's
    scale, moved toward that maximum.
    """
    size = filtered.variances.shape[-1]
    expected = np.zeros((3, *filtered.before[..., 0, :, :].shape))
    later = np.zeros_like(expected[0])
    for step in reversed(range(found.move.shape[-2])):
        expected[1] += later
        precision, gain = filtered.precision[..., step, :, :], filtered.gain[..., step, :, :]
        crossed = later @ gain
        of_shock = precision + gain.swapaxes(-1, -2) @ crossed
        expected[2] += of_shock
        later = _symmetric(later + of_shock - 2 * crossed)
    expected[0] = later
    parts = (found.move[..., :1, :], found.move[..., 1:, :], found.shock)
    squares = np.stack([part.swapaxes(-1, -2) @ part for part in parts])
    both = np.stack([squares, expected]) * filtered.scales
    own = np.einsum("kp...ij,pij->k...", both, filtered.variances)[..., None, None]
    scales = (filtered.scales * own[0] + _TAIL) / (own[1] + _TAIL)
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


def _symmetric(matrices: Floats) -> Floats:
    """Without this, rounding errors can double at every step."""
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
