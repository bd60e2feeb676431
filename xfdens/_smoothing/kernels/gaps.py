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
# Keeps the variances positive definite where there is nothing to explain.
_SMALLEST_VARIANCE = 1e-10


class Spread(NamedTuple):
    """The variances of the `walk`, as `kalman.Walks` holds them, and of each cell's `scatter`.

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

    def moved(self, by: Floats) -> "Gap":
        return Gap(self.level + by, self.signal + by, self.scale)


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
    counts: Counts, baseline: Floats, gap: Gap, spread: Spread, cells: Cells, learning: bool = False
) -> tuple[Gap, kalman.Walks, kalman.Path]:
    """One Newton step toward the most likely gap. If `learning`, the path holds evidence too."""
    now = gap.signal @ cells.patterns
    score, information = slopes(counts, baseline + now)
    kept = share_kept(information, spread)
    score += information * now
    score *= kept
    walks = walks_of(np.multiply(information, kept, out=kept), gap, spread, cells)
    path = kalman.path(walks, score @ cells.patterns.T, learning=learning)
    taken = share_taken(((path.signal - gap.signal) @ cells.patterns).max(axis=-1, keepdims=True))
    signal = gap.signal + taken * (path.signal - gap.signal)
    return Gap(gap.level + taken * (path.level - gap.level), signal, gap.scale), walks, path


def scatter_evidence(score: Floats, information: Floats, spread: Spread) -> Floats:
    """Each cell's squares beyond Poisson's and its products of two years, then their weights."""
    kept = share_kept(information, spread)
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


def share_kept(information: Floats, spread: Spread) -> Floats:
    """The share of a cell's information that its scatter leaves for the patterns."""
    kept = spread.scatter * information
    kept += 1
    return np.reciprocal(kept, out=kept)


def walks_of(weights: Floats, gap: Gap, spread: Spread, cells: Cells) -> kalman.Walks:
    information = weights.reshape(-1, weights.shape[-1]) @ cells.products.T
    return kalman.Walks(information.reshape(*weights.shape[:-1], -1), spread.walk, gap.scale)
