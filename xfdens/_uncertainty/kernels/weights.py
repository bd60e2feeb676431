"""The random weights that a draw gives to past errors, and their stratification.

Draws come in pairs with opposite weights, which centres them. Pairs come in blocks, each with
streams of its own, so more draws leave the first ones as they are.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.batches import in_batches
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.tails import DEGREES_OF_FREEDOM

from .knots import Knots
from .schedule import GROWTH, LEADS, ROWS, ratio

BLOCK = 500
# Each use of the seed has its own streams.
_SIZES, _WEIGHTS, NOISE, _LEVEL = range(4)

# What is stratified: the mean, or life expectancy, at these leads; and annuities that are bought
# at these ages in the first year, at this interest. Figures near them gain nearly as much. Each
# disturbs those before it a little, so the default horizon and the annuities come last.
_MEANS = (40, 25, 16, 13, 1, 2, 3, 5, 7, 10)
_ANNUITIES, _INTEREST = (50, 80, 65), 0.03
FIGURES = len(_MEANS) + len(_ANNUITIES)
# The leads that stand for their neighbours in those figures.
_STAND_INS = np.array([*range(1, 10), *range(10, 41, 3)])
FARTHEST = int(_STAND_INS[-1])
_SWEEPS = 3
# Populations that one thread stratifies at once. Each batch draws the weights again.
_BATCH = 32


def block(seed: int, number: int, leads: NDArray[np.intp]) -> Floats:
    """Weights (lead, pair, row): fixed as far as trials reach, and then a random walk."""
    shape = (BLOCK, ROWS)
    walk = generator(seed, _WEIGHTS, number, 0).standard_normal(shape)
    result = np.empty((leads.size, *shape))
    result[leads <= LEADS] = walk
    later = np.arange(LEADS, leads.max() + 1)
    for lead, step in zip(later[1:], np.sqrt(np.diff(added_variance(later))), strict=True):
        walk += step * generator(seed, _WEIGHTS, number, lead).standard_normal(shape)
        result[leads == lead] = walk
    precision = generator(seed, _SIZES, number).chisquare(DEGREES_OF_FREEDOM, (BLOCK, 1))
    return np.asarray(result * np.sqrt(DEGREES_OF_FREEDOM / precision))


def generator(*keys: Any) -> np.random.Generator:
    return np.random.default_rng([int(key) for key in keys])


def added_variance(leads: NDArray[Any]) -> Floats:
    """What each lead adds to the variance at the trials' longest, as a multiple of it."""
    return np.asarray(np.maximum(leads / LEADS, 1) ** GROWTH - 1)


def weights(leads: NDArray[np.intp], *, pairs: int, level_rows: int, seed: int) -> Floats:
    """The weights (lead, pair, row) that all populations share.

    After the basis's come normal ones for the errors of today's level, the same every year.
    """
    result = np.empty((leads.size, pairs, ROWS + level_rows))
    for number, first in enumerate(range(0, pairs, BLOCK)):
        own = result[:, first : first + BLOCK, :ROWS]
        own[...] = block(seed, number, leads)[:, : own.shape[1]]
    level = generator(seed, _LEVEL).standard_normal((pairs, level_rows))
    result[..., ROWS:] = level
    return result


def nudges(
    basis: Floats, mean: Floats, lost: Floats, *, pairs: int, seed: int, knots: Knots
) -> tuple[Floats, Floats]:
    """Small moves in weights: sizes (..., pair, figure), directions (..., lead, figure, row).

    To first order, a population's figure is a sum of weights, and so Student's t. The moves put
    its values in a block on that law's evenly spaced quantiles, and keep their order. This is a
    Latin hypercube for dependent variables (Packham and Schmidt 2010).
    """
    kernel = functools.partial(_stratified, pairs=pairs, seed=seed, knots=knots)
    sizes, directions = in_batches(kernel, [3, 1, 1], _BATCH, basis, mean, lost)
    return sizes[..., :pairs].swapaxes(-1, -2), directions


def _stratified(
    basis: Floats, mean: Floats, lost: Floats, pairs: int, seed: int, knots: Knots
) -> tuple[Floats, Floats]:
    by_lead = np.nan_to_num(basis)[..., np.minimum(_STAND_INS, basis.shape[-3]) - 1, :, :]
    parts = _effects(mean, lost, knots) @ by_lead.swapaxes(-1, -2)
    shared = np.minimum(np.arange(1, FARTHEST + 1)[:, None], _STAND_INS)
    directions = np.einsum("lk,...kfo->...lfo", 1 + added_variance(shared), parts, optimize=True)
    parts = _flat(parts)
    covariance = _flat(directions[..., _STAND_INS - 1, :, :]) @ parts.swapaxes(-1, -2)
    scale = ratio(np.ones(1), np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1))))
    correlation = covariance * scale[..., None, :] * scale[..., None]

    sizes = np.zeros((*basis.shape[:-3], FIGURES, -(-pairs // BLOCK) * BLOCK))
    for number, own in enumerate(np.split(sizes, sizes.shape[-1] // BLOCK, axis=-1)):
        mix = block(seed, number, _STAND_INS).swapaxes(-1, -2).reshape(-1, BLOCK)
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


def _effects(mean: Floats, lost: Floats, knots: Knots) -> Floats:
    """How each figure moves with the log rates of each stand-in, as (..., lead, figure, knot).

    For mortality, `lost` tells how life expectancy does.
    """
    support = knots.support
    effects = np.zeros((*mean.shape[:-1], _STAND_INS.size, FIGURES, knots.at.size))
    of_mean = lost if support.is_mortality else support.effects(mean) @ knots.spread.T
    for figure, lead in enumerate(_MEANS):
        effects[..., np.searchsorted(_STAND_INS, lead), figure, :] = of_mean
    for figure, age in enumerate(_ANNUITIES if support.is_mortality else (), len(_MEANS)):
        nearest = np.abs(support.points - age + 1 - _STAND_INS[:, None]).argmin(axis=0)
        is_then = nearest == np.arange(_STAND_INS.size)[:, None]
        by_age = is_then * support.effects(mean, age, _INTEREST)[..., None, :]
        effects[..., figure, :] = by_age @ knots.spread.T
    return effects


def _flat(parts: Floats) -> Floats:
    """From (..., lead, figure, row) to (..., figure, lead and row)."""
    return parts.swapaxes(-3, -2).reshape(*parts.shape[:-3], FIGURES, -1)
