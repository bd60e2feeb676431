"""The gap between log death rates and a baseline. Arrays end in year and cell.

A gap is a sum of smooth patterns that follow a random walk, plus each cell's own scatter. The same
fit serves the pool against its trend, a group against the pool, and a population against its group.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import as_rows

from . import kalman, loops
from .age_priors import Cells
from .poisson import Counts, share_taken, slopes

# Scatter is drawn toward zero as if its variance were known to be under about this.
_USUAL_SCATTER = 0.01
# The weight of a year, relative to the next, in the part of a cell's scatter that lasts.
_MEMORY = 0.7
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
    score, weights = slopes(counts, baseline, by_cell(gap.signal, cells), spread.scatter)
    walks = walks_of(weights, gap, spread, cells)
    path = kalman.path(walks, _product(score, cells.patterns.T), learning=learning)
    taken = share_taken(by_cell(path.signal - gap.signal, cells).max(axis=-1, keepdims=True))
    signal = gap.signal + taken * (path.signal - gap.signal)
    return Gap(gap.level + taken * (path.level - gap.level), signal, gap.scale), walks, path


def scatter_evidence(score: Floats, information: Floats, spread: Spread) -> Floats:
    """Each cell's squares beyond Poisson's and its products of two years, then their weights."""
    last, sums = np.empty((2, score.shape[-1])), np.zeros((2, 2, score.shape[-1]))
    both = as_rows(score, 2), as_rows(information, 2)
    loops.run("likelihood.scatter_evidence", *both, spread.scatter.copy(), last, sums)
    return sums


def learnt(spread: Spread, evidence: Evidence, cells: Cells) -> Spread:
    """The spread, moved toward the one of greatest marginal likelihood."""
    found, weights = evidence.scatter @ cells.near
    whole, lasting = np.maximum(found, 0) / (weights + _USUAL_SCATTER**-2)
    walk = kalman.learnt(spread.walk, evidence.walk)
    walk += _SMALLEST_VARIANCE * np.eye(walk.shape[-1])
    return Spread(walk, whole, np.minimum(lasting, whole))


def fitted(counts: Counts, baseline: Floats, gap: Gap, spread: Spread, cells: Cells) -> Layer:
    """The layer of a finished gap."""
    log_rates = by_cell(gap.signal, cells)
    score, information = slopes(counts, baseline, log_rates)
    log_rates += baseline
    log_rates += _scatter(score, information, spread.scatter)
    return Layer(counts, gap, spread, log_rates, information)


def lasting(counts: Counts, baseline: Floats, gap: Gap, spread: Spread, cells: Cells) -> Floats:
    """The last year's gap without its shock, and with the scatter that recent years shared."""
    both = [as_rows(each, 2) for each in slopes(counts, baseline, by_cell(gap.signal, cells))]
    sums = np.zeros((len(both[0]), 2, spread.scatter.size))
    loops.run("likelihood.remembered", *both, spread.scatter - spread.lasting, _MEMORY, sums)
    today = by_cell(gap.level[..., -1:, :], cells)
    return today + _scatter(sums[:, 0], sums[:, 1], spread.lasting).reshape(today.shape)


def by_cell(amounts: Floats, cells: Cells) -> Floats:
    """The sum of so much of each pattern."""
    return _product(amounts, cells.patterns)


def _scatter(score: Floats, information: Floats, variance: Floats) -> Floats:
    """The log of a factor with a gamma prior. It gives the raw rate back as the deaths grow.

    It takes the place of the `score`.
    """
    score /= 1 / np.maximum(variance, 1e-300) + information
    score += 1
    return np.log(score, out=score)


def walks_of(weights: Floats, gap: Gap, spread: Spread, cells: Cells) -> kalman.Walks:
    return kalman.Walks(_product(weights, cells.products.T), spread.walk, gap.scale)


def _product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix` in one call of BLAS."""
    return np.asarray(as_rows(rows) @ matrix).reshape(*rows.shape[:-1], -1)
