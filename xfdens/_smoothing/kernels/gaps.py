"""The gap between log death rates and a baseline. Arrays end in year and cell.

A gap is a sum of smooth patterns that follow a random walk, plus each cell's own scatter. The same
fit serves the pool against its trend, a group against the pool, and a population against its group.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats

from . import kalman
from .age_priors import Cells
from .poisson import Counts, share_taken, slopes

# Scatter is drawn toward zero as if its variance were known to be under about this.
_USUAL_SCATTER = 0.01
# Real gaps also drift steadily, which adds up beyond the data. With this share of a move's variance
# for that, intervals cover 95% five years on, in simulated panels of the US, Japan and 8 countries.
_STEADY = 0.3
# Keeps the variances positive definite where there is nothing to explain.
_SMALLEST_VARIANCE = 1e-10


class Spread(NamedTuple):
    """The variances of the `walk`, as `kalman.gains` takes them, and of each cell's `scatter`.

    `lasting` is the part of the scatter's variance that one year shares with the next.
    """

    walk: Floats
    scatter: Floats
    lasting: Floats


class Gap(NamedTuple):
    """How much of each pattern there is in each year: the part that lasts, and all of it.

    The walk has the common variances times its own `scale`.
    """

    level: Floats
    signal: Floats
    scale: Floats


class Evidence(NamedTuple):
    """What a fit says about each part of its `Spread`. That of several fits adds up."""

    walk: Floats
    scatter: Floats


class Layer(NamedTuple):
    """A gap that was fitted to `counts`, the log rates with its scatter, and their information."""

    counts: Counts
    gap: Gap
    spread: Spread
    log_rates: Floats
    information: Floats


def first_spread(variances: Sequence[float], cells: Cells) -> Spread:
    """Where learning starts: every pattern has these variances of start, move and shock."""
    walk = np.multiply.outer(np.add(variances, _SMALLEST_VARIANCE), np.eye(len(cells.patterns)))
    return Spread(walk, np.full(cells.typical.size, variances[-1]), np.zeros(cells.typical.size))


def no_gap(counts: Counts, cells: Cells) -> Gap:
    zeros = np.zeros((*counts.deaths.shape[:-1], len(cells.patterns)))
    return Gap(zeros, zeros, np.ones((*zeros.shape[:-2], 1, 1)))


def refit(
    counts: Counts, baseline: Floats, gap: Gap, spread: Spread, cells: Cells
) -> tuple[Gap, kalman.Gains, kalman.Path]:
    """One Newton step toward the most likely gap."""
    score, information = slopes(counts, baseline + gap.signal @ cells.patterns)
    kept = 1 / (1 + spread.scatter * information)
    gains = _gains(information * kept, gap, spread, cells)
    held = kalman.times(gains.information, gap.signal)
    path = kalman.path(gains, held + (score * kept) @ cells.patterns.T)
    taken = share_taken(((path.signal - gap.signal) @ cells.patterns).max(axis=-1, keepdims=True))
    signal = gap.signal + taken * (path.signal - gap.signal)
    return Gap(gap.level + taken * (path.level - gap.level), signal, gap.scale), gains, path


def scatter_evidence(score: Floats, information: Floats, spread: Spread) -> Floats:
    """Each cell's squares beyond Poisson's and its products of two years, then their weights."""
    kept = 1 / (1 + spread.scatter * information)
    pulls, weights = (
        part.reshape(-1, *part.shape[-2:]) for part in (score * kept, information * kept)
    )
    kept = kept.reshape(weights.shape)

    def total(left: Floats, right: Floats) -> Floats:
        return np.asarray(np.einsum("ntc,ntc->c", left, right))

    found = [total(pulls, pulls) - total(weights, kept), total(pulls[:, 1:], pulls[:, :-1])]
    return np.array([found, [total(weights, weights), total(weights[:, 1:], weights[:, :-1])]])


def learnt(spread: Spread, evidence: Evidence, cells: Cells) -> Spread:
    """The spread, moved toward the one of greatest marginal likelihood."""
    found, weights = evidence.scatter @ cells.near
    whole, lasting = np.maximum(found, 0) / (weights + _USUAL_SCATTER**-2)
    walk = kalman.learnt(spread.walk, evidence.walk)
    walk += _SMALLEST_VARIANCE * np.eye(walk.shape[-1])
    return Spread(walk, whole, np.minimum(lasting, whole))


def fitted(counts: Counts, baseline: Floats, gap: Gap, spread: Spread, cells: Cells) -> Layer:
    """The layer of a finished gap."""
    smooth = baseline + gap.signal @ cells.patterns
    score, information = slopes(counts, smooth)
    log_rates = smooth + scatter(score, information, spread.scatter)
    return Layer(counts, gap, spread, log_rates, information)


def scatter(score: Floats, information: Floats, variance: Floats) -> Floats:
    """The log of a factor with a gamma prior. It gives the raw rate back as the deaths grow."""
    return np.log1p(variance * score / (1 + variance * information))


class Errors:
    """Draws how far a fit may be from the truth, as Durbin and Koopman (2002) do."""

    def __init__(self, layer: Layer, cells: Cells) -> None:
        _, gap, spread, _, information = layer
        self._patterns, self._kept = cells.patterns, 1 / (1 + spread.scatter * information)
        self._weights, self._scatter = (
            information * self._kept,
            np.sqrt(spread.scatter * self._kept),
        )
        self._gains = _gains(self._weights, gap, spread, cells)
        self._walk = np.linalg.cholesky(spread.walk).swapaxes(1, 2)
        jitter = 1e-6 * np.eye(len(cells.patterns))
        self._noise = np.asarray(np.linalg.cholesky(self._gains.information + jitter), np.float64)
        self._drifted = _years_beyond(information) * np.sqrt(_STEADY * gap.scale)

    def draw(
        self, inherited: Floats, rngs: Sequence[np.random.Generator], years: slice = slice(None)
    ) -> Floats:
        """Errors in these years' log rates, given the baseline's. Each row has its generator."""
        patterns, kept = self._patterns, self._kept[..., years, :]
        shape = (3, *self._kept.shape[1:-1], len(patterns))
        moves, shocks, noise = np.stack([rng.standard_normal(shape) for rng in rngs], axis=1)
        own = np.stack([rng.standard_normal(kept.shape[1:]) for rng in rngs])
        start, move, shock = self._walk
        steps = np.concatenate([moves[..., :1, :] @ start, moves[..., 1:, :] @ move], axis=-2)
        truth: Floats = np.sqrt(self._gains.scales) * (steps.cumsum(axis=-2) + shocks @ shock)
        pull = kalman.times(self._gains.information, truth) + kalman.times(self._noise, noise)
        pull += (self._weights * inherited) @ patterns.T
        drift = np.stack([rng.standard_normal(moves[0, ..., :1, :].shape) for rng in rngs]) @ move
        missed = truth - kalman.path(self._gains, pull).signal + self._drifted * drift
        errors: Floats = kept * (missed[..., years, :] @ patterns + inherited[..., years, :])
        return errors + self._scatter[..., years, :] * own


def _years_beyond(information: Floats) -> Floats:
    """How far each year lies before the first one with data, or after the last."""
    has_data = information.sum(axis=-1, keepdims=True) > 0
    before = ~np.logical_or.accumulate(has_data, axis=-2)
    after = ~np.logical_or.accumulate(has_data[..., ::-1, :], axis=-2)[..., ::-1, :]
    years = np.cumsum(before[..., ::-1, :], axis=-2)[..., ::-1, :] + np.cumsum(after, axis=-2)
    return np.asarray(years, np.float64)


def _gains(weights: Floats, gap: Gap, spread: Spread, cells: Cells) -> kalman.Gains:
    size = len(cells.patterns)
    information = (weights @ cells.products.T).reshape(*weights.shape[:-1], size, size)
    return kalman.gains(information, spread.walk, gap.scale)
