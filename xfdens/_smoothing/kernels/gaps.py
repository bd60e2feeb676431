"""The gap between log death rates and a baseline. Arrays end in year and cell.

A gap is a sum of smooth patterns that follow a random walk, plus each cell's own scatter. The same
fit serves the pool against its trend, a group against the pool, and a population against its group.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.compiling import as_rows

from . import kalman, loops
from .age_priors import Cells
from .poisson import SAFE_RISE, Counts, for_loops, share_taken, slopes

# Scatter is drawn toward zero as if its variance were known to be under about this.
_USUAL_SCATTER = 0.01
# The weight of a year, relative to the next, in the part of a cell's scatter that lasts.
_MEMORY = 0.7
# Keeps the variances positive definite where there is nothing to explain.
_SMALLEST_VARIANCE = 1e-10


class Spread(NamedTuple):
    """The variances of the `walk`, as `kalman` stacks them, and of each cell's `scatter`.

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


class Step(NamedTuple):
    """A `gap` after a step, and what its walks tell of their variances.

    The `evidence` is that of `kalman.learnt`, and the `scales` have moved toward their best.
    For each walk, `starts` holds the information about its first level, and then its score.
    """

    gap: Gap
    evidence: Floats
    scales: Floats
    starts: Floats


class Tally(NamedTuple):
    """Sums over areas of the `score`, the `information` and what is `lent` to hidden counts.

    Then each walk's information `by_year`. The evidence of the `scatter` is each cell's squares
    beyond Poisson's and its products of two years, and then their weights.
    """

    score: Floats
    information: Floats
    lent: Floats
    by_year: Floats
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
) -> Step:
    """One Newton step toward the most likely gap. The rest of a `Step` needs `learning`."""
    (count, steps, size), layout = (signal := as_rows(gap.signal, 2)).shape, cells.layout
    scales, starts = gap.scale.flatten(), np.empty((count * learning, size + 1, WIDTH))
    path, rise = np.empty((2, *signal.shape)), np.empty((count, steps))
    evidence = np.zeros((2, 3, size, size))
    given = for_loops(counts, baseline, layout.blocks), layout[1:], kalman.padded(spread.walk)
    scratch = kalman.aligned(
        (3, steps, len(layout.blocks) * WIDTH),
        (len(layout.shares), len(layout.products), steps, WIDTH),
        (steps, WIDTH, WIDTH),
        (steps + 3, 4, WIDTH, WIDTH),
        (3, steps, 1, WIDTH),
    )
    found = path, rise, evidence, starts
    loops.run("newton.step", *given, spread.scatter.copy(), scales, signal, *scratch, *found)
    both = path.reshape(2, *gap.signal.shape)
    if rise.max() > SAFE_RISE:
        taken = share_taken(rise).reshape(*gap.signal.shape[:-1], 1)
        both = taken * both + (1 - taken) * np.stack(gap[:2])
    return Step(
        Gap(both[0], both[1], gap.scale),
        evidence,
        scales.reshape(gap.scale.shape),
        starts[..., :size],
    )


def tally(counts: Counts, baseline: Floats, gap: Gap, scatter: Floats, cells: Cells) -> Tally:
    """The sums of what the counts say at this gap, whose `scatter` has these variances."""
    given, signal = for_loops(counts, baseline, cells.layout.blocks), as_rows(gap.signal, 2)
    totals, by_year = np.zeros((3, *counts.deaths.shape[-3:])), np.empty(signal.shape[:2])
    evidence, work = np.zeros((2, 2, scatter.size)), _work(cells)
    loops.run("likelihood.tally", given, signal, scatter.copy(), work, totals, by_year, evidence)
    score, information, lent = totals
    return Tally(score, information, lent, by_year.reshape(*gap.signal.shape[:-1], 1), evidence)


def learnt(spread: Spread, evidence: Evidence, cells: Cells) -> Spread:
    """The spread, moved toward the one of greatest marginal likelihood."""
    found, weights = evidence.scatter @ cells.near
    whole, lasting = np.maximum(found, 0) / (weights + _USUAL_SCATTER**-2)
    walk = kalman.learnt(spread.walk, evidence.walk)
    walk += _SMALLEST_VARIANCE * np.eye(walk.shape[-1])
    return Spread(walk, whole, np.minimum(lasting, whole))


def fitted(counts: Counts, baseline: Floats, gap: Gap, spread: Spread, cells: Cells) -> Layer:
    """The layer of a finished gap."""
    log_rates = gap.signal @ cells.patterns
    score, information = slopes(counts, baseline, log_rates)
    log_rates += baseline
    log_rates += _scatter(score, information, spread.scatter)
    return Layer(counts, gap, spread, log_rates, information)


def lasting(counts: Counts, baseline: Floats, gap: Gap, spread: Spread, cells: Cells) -> Floats:
    """The last year's gap without its shock, and with the scatter that recent years shared."""
    given, signal = for_loops(counts, baseline, cells.layout.blocks), as_rows(gap.signal, 2)
    sums, passing = np.zeros((len(signal), 2, spread.scatter.size)), spread.scatter - spread.lasting
    loops.run("likelihood.remembered", given, signal, passing, _MEMORY, _work(cells), sums)
    today = gap.level[..., -1:, :] @ cells.patterns
    return today + _scatter(sums[:, 0], sums[:, 1], spread.lasting).reshape(today.shape)


def _scatter(score: Floats, information: Floats, variance: Floats) -> Floats:
    """The log of a factor with a gamma prior. It gives the raw rate back as the deaths grow.

    It takes the place of the `score`.
    """
    score /= 1 / np.maximum(variance, 1e-300) + information
    score += 1
    return np.log(score, out=score)


def _work(cells: Cells) -> Floats:
    return np.zeros((5, len(cells.layout.blocks) * WIDTH))
