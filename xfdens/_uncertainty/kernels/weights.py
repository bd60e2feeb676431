"""The random weights that a draw gives to past errors, and their stratification.

Draws come in pairs with opposite weights, which centres them. Pairs come in blocks, each with
streams of its own, so more draws leave the first ones as they are.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.batches import in_batches
from xfdens._panel.kernels import Floats

from .support import Support
from .trials import GROWTH, ratio

BLOCK = 500
# Twenty years of overlapping errors say little about their own size, so weights are Student's t.
# `t_quantiles` depends on this number.
_DEGREES_OF_FREEDOM = 4
# Each use of the seed has its own streams.
_SIZES, _WEIGHTS, NOISE, _LEVEL = range(4)

# What is stratified: the mean, or life expectancy, at these leads; and annuities that are bought
# at these ages in the first year, at this interest. Figures near them gain nearly as much.
_MEANS = (40, 25, 16, 13, *range(10, 0, -1))
_ANNUITIES, _INTEREST = (50, 80, 65), 0.03
FIGURES = len(_MEANS) + len(_ANNUITIES)
# The leads that stand for their neighbours in those figures.
_KNOTS = np.array([*range(1, 10), *range(10, 41, 3)])
LEADS = int(_KNOTS[-1])
_SWEEPS = 2
# Populations that one thread stratifies at once. Each batch draws the weights again.
_BATCH = 32


class Stream(NamedTuple):
    """What fixes the weights: the seed, the number of origins and the last calibrated lead."""

    seed: int
    origins: int
    calibrated: int

    def block(self, number: int, leads: NDArray[np.intp]) -> Floats:
        """Weights (lead, pair, origin): fixed up to the calibrated lead, then a random walk."""
        shape = (BLOCK, self.origins)
        walk = generator(self.seed, _WEIGHTS, number, 0).standard_normal(shape)
        result = np.empty((leads.size, *shape))
        result[leads <= self.calibrated] = walk
        later = np.arange(self.calibrated, leads.max() + 1)
        steps = np.sqrt(np.diff(added_variance(later, self.calibrated)))
        for lead, step in zip(later[1:], steps, strict=True):
            walk += step * generator(self.seed, _WEIGHTS, number, lead).standard_normal(shape)
            result[leads == lead] = walk
        precision = generator(self.seed, _SIZES, number).chisquare(_DEGREES_OF_FREEDOM, (BLOCK, 1))
        return np.asarray(result * np.sqrt(_DEGREES_OF_FREEDOM / precision))


def generator(*keys: Any) -> np.random.Generator:
    return np.random.default_rng([int(key) for key in keys])


def added_variance(leads: NDArray[Any], calibrated: int) -> Floats:
    """What each lead adds to the variance at the last calibrated one, as a multiple of it."""
    return np.asarray(np.maximum(leads / calibrated, 1) ** GROWTH - 1)


def weights(leads: NDArray[np.intp], *, pairs: int, level_rows: int, stream: Stream) -> Floats:
    """The weights (lead, pair, row) that all populations share.

    After the origins' come normal ones for the errors of today's level, the same every year.
    """
    result = np.empty((leads.size, pairs, stream.origins + level_rows))
    for number, first in enumerate(range(0, pairs, BLOCK)):
        own = result[:, first : first + BLOCK, : stream.origins]
        own[...] = stream.block(number, leads)[:, : own.shape[1]]
    level = generator(stream.seed, _LEVEL).standard_normal((pairs, level_rows))
    result[..., stream.origins :] = level
    return result


def nudges(
    basis: Floats, mean: Floats, *, pairs: int, stream: Stream, support: Support
) -> tuple[Floats, Floats]:
    """Small moves in weights: sizes (..., pair, figure), directions (..., lead, figure, origin).

    To first order, a population's figure is a sum of weights, and so Student's t. The moves put
    its values in a block on that law's evenly spaced quantiles, and keep their order. This is a
    Latin hypercube for dependent variables (Packham and Schmidt 2010).
    """
    kernel = functools.partial(_stratified, pairs=pairs, stream=stream, support=support)
    sizes, directions = in_batches(kernel, [3, 1], _BATCH, basis, mean)
    return sizes[..., :pairs].swapaxes(-1, -2), directions


def _stratified(
    basis: Floats, mean: Floats, pairs: int, stream: Stream, support: Support
) -> tuple[Floats, Floats]:
    at_knots = np.nan_to_num(basis)[..., np.minimum(_KNOTS, basis.shape[-3]) - 1, :, :]
    parts = _effects(mean, support) @ at_knots.swapaxes(-1, -2)
    shared = np.minimum(np.arange(1, LEADS + 1)[:, None], _KNOTS)
    directions = np.einsum(
        "lk,...kfo->...lfo", 1 + added_variance(shared, stream.calibrated), parts, optimize=True
    )
    parts = _flat(parts)
    covariance = _flat(directions[..., _KNOTS - 1, :, :]) @ parts.swapaxes(-1, -2)
    scale = ratio(np.ones(1), np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1))))
    correlation = covariance * scale[..., None, :] * scale[..., None]

    sizes = np.zeros((*basis.shape[:-3], FIGURES, -(-pairs // BLOCK) * BLOCK))
    for number, own in enumerate(np.split(sizes, sizes.shape[-1] // BLOCK, axis=-1)):
        mix = stream.block(number, _KNOTS).swapaxes(-1, -2).reshape(-1, BLOCK)
        figures = (parts * scale[..., None]) @ mix
        # Later blocks fall between the first one's quantiles, by steps of the golden ratio.
        offset = (0.5 + number * (5**0.5 - 1) / 2) % 1
        quantiles = t_quantiles(0.5 + (np.arange(BLOCK) + offset) / BLOCK / 2)
        for figure in list(range(FIGURES)) * _SWEEPS:
            now = figures[..., figure, :] + (correlation[..., [figure], :] @ own)[..., 0, :]
            wanted = np.empty_like(now)
            np.put_along_axis(wanted, np.argsort(np.abs(now), axis=-1), quantiles, axis=-1)
            own[..., figure, :] += (np.copysign(wanted, now) - now) * (scale[..., [figure]] > 0)
    return sizes, directions * scale[..., None, :, None]


def t_quantiles(shares: Floats) -> Floats:
    """Student's quantiles above the median, in the closed form for four degrees of freedom."""
    root = np.sqrt(4 * shares * (1 - shares))
    return np.asarray(2 * np.sqrt(np.cos(np.arccos(root) / 3) / root - 1))


def _effects(mean: Floats, support: Support) -> Floats:
    """How each figure moves with the log rates at each knot, as (..., knot, figure, age)."""
    effects = np.zeros((*mean.shape[:-1], _KNOTS.size, FIGURES, mean.shape[-1]))
    for figure, lead in enumerate(_MEANS):
        effects[..., np.searchsorted(_KNOTS, lead), figure, :] = support.effects(mean)
    for figure, age in enumerate(_ANNUITIES if support.is_mortality else (), len(_MEANS)):
        nearest = np.abs(support.points - age + 1 - _KNOTS[:, None]).argmin(axis=0)
        is_then = nearest == np.arange(_KNOTS.size)[:, None]
        effects[..., figure, :] = is_then * support.effects(mean, age, _INTEREST)[..., None, :]
    return effects


def _flat(parts: Floats) -> Floats:
    """From (..., knot, figure, origin) to (..., figure, knot and origin)."""
    return parts.swapaxes(-3, -2).reshape(*parts.shape[:-3], FIGURES, -1)
