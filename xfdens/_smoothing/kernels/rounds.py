"""The two halves of a round of fitting: each block of areas on its own, then all of them together.

A block's arrays are (area, group, year, cell). Only sums over areas pass between the halves.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

from . import gaps, outliers
from .age_priors import Cells
from .outliers import Calendar, Screen
from .poisson import Counts, weighted
from .pool import Pool, fit_pool
from .wild_years import Verdict

# Where learning starts: areas differ by about 10%, and drift by about 1% a year.
_AREA_WALK = (1e-2, 1e-4, 5e-5)
_NOTHING = np.zeros(())


class Block(NamedTuple):
    """Some areas' counts as they came: NaN is unknown, and a `suppressed` count is `below` this."""

    deaths: Floats
    exposure: Floats
    suppressed: NDArray[np.bool_] | None
    below: int
    ages: Floats
    when: Calendar

    def during(self, years: slice) -> "Block":
        hidden = None if self.suppressed is None else self.suppressed[:, :, years]
        deaths, exposure = self.deaths[:, :, years], self.exposure[:, :, years]
        return Block(deaths, exposure, hidden, self.below, self.ages, self.when.at(years))

    def by_sex(self, values: NDArray[Any]) -> NDArray[Any]:
        """From (..., year, cell) to (..., sex, year, age), as screening takes them."""
        return values.reshape(*values.shape[:-1], -1, self.ages.size).swapaxes(-2, -3)

    def by_cell(self, values: NDArray[Any]) -> NDArray[Any]:
        """The way back, in which one value for all ages is repeated."""
        values = np.broadcast_to(values, (*values.shape[:-1], self.ages.size)).swapaxes(-2, -3)
        return values.reshape(*values.shape[:-2], -1)


class Sums(NamedTuple):
    """Sums over areas.

    The pool is fitted to `deaths` and `exposure`, which hold this much `information`. `areas`
    counts those with data in each group, and `zeros` the counts shown as zero. `pairs` tell wild
    years of the pool. The rest needs gaps: see `_moves` and `gaps.Evidence`.
    """

    deaths: Floats
    exposure: Floats
    information: Floats
    areas: Floats
    zeros: int
    pairs: Floats
    moves: Floats = _NOTHING
    movers: Floats = _NOTHING
    walk: Floats = _NOTHING
    scatter: Floats = _NOTHING


class Fit(NamedTuple):
    """A block after a round. It has no `gap` until there is a pool.

    Areas that lean on others have a `prior` gap, and in draws its errors; see `leaning`.
    """

    gap: gaps.Gap | None
    sums: Sums
    screen: Screen
    prior: Floats = _NOTHING
    prior_errors: Floats = _NOTHING


class Shared(NamedTuple):
    """What all areas share. `shift` is the part of their last gaps that has moved into the pool."""

    pool: Pool
    # By (group, year, cell), and without the weight that hidden counts are lent.
    information: Floats
    spread: gaps.Spread
    shift: Floats
    shows_zeros: bool
    # Of all areas together, by (group, sex, year).
    verdict: Verdict


def known(block: Block, shows_zeros: bool) -> Counts:
    """The block as the likelihood takes it. If no zero is shown, a hidden count may be one."""
    deaths, exposure = block.deaths, _exposure(block)
    if exposure.min() > 0 and np.isfinite(deaths.max()):
        return Counts(deaths, exposure)
    exposed, given = exposure > 0, np.isfinite(deaths)
    hidden = None if block.suppressed is None else block.suppressed & exposed & ~given
    given &= exposed
    exposure = np.where(given if hidden is None else given | hidden, exposure, 0.0)
    bounds = (min(int(shows_zeros), block.below - 1), block.below - 1)
    return Counts(np.where(given, deaths, 0.0), exposure, hidden, bounds)


def trusted(block: Block, screen: Screen, shared: Shared | None) -> Counts:
    """The `known` counts, each scaled by the weight that screening left it."""
    counts = known(block, shared is not None and shared.shows_zeros)
    weight = screen.verdict.weight
    weight = weight if shared is None else np.minimum(weight, shared.verdict.weight)
    if screen.cells is None and weight.min() == 1:
        # The loops take whole arrays, and a window is a slice of its panel's.
        deaths, exposure = map(np.ascontiguousarray, counts[:2])
        return counts._replace(deaths=deaths, exposure=exposure)
    return weighted(counts, block.by_cell(weight[..., None] * possible(screen)))


def possible(screen: Screen) -> NDArray[np.bool_]:
    return np.array([True]) if screen.cells is None else ~screen.cells


def sum_block(block: Block, last: Fit | None, shared: Shared | None, cells: Cells) -> Fit:
    """The sums for a first pool, with no gaps yet. An earlier one tells more of hidden counts."""
    screen = _screened(block) if last is None else last.screen
    counts = trusted(block, screen, shared)
    baseline = cells.typical if shared is None else shared.pool.log_rates
    none = gaps.no_gap(counts, cells), np.zeros(cells.typical.size)
    totals = _totals(gaps.tally(counts, baseline, *none, cells), baseline)
    areas = counts.exposure.any(axis=(2, 3)).sum(axis=0)
    zeros = int(np.count_nonzero((block.deaths == 0) & (counts.exposure > 0)))
    return Fit(None, Sums(*totals, areas, zeros, screen.pairs.sum(axis=0)), screen)


def fit_block(block: Block, last: Fit, shared: Shared, cells: Cells) -> Fit:
    """The areas' gaps after one more step, and their sums."""
    counts, baseline = trusted(block, last.screen, shared), shared.pool.log_rates
    gap, walk, scale, _ = next_gap(counts, last.gap, shared, cells, learning=True)
    tally = gaps.tally(counts, baseline, gap, shared.spread.scatter, cells)
    sums = Sums(
        *_totals(tally, baseline),
        last.sums.areas,
        last.sums.zeros,
        last.sums.pairs,
        *_moves(gap.level, tally.by_year),
        walk,
        tally.scatter,
    )
    return Fit(gap._replace(scale=scale), sums, last.screen)


def next_gap(
    counts: Counts, gap: gaps.Gap | None, shared: Shared, cells: Cells, learning: bool = False
) -> gaps.Step:
    """One step from the last round's gaps, against this round's pool."""
    centred = (gap or gaps.no_gap(counts, cells)).moved(-shared.shift)
    return gaps.refit(counts, shared.pool.log_rates, centred, shared.spread, cells, learning)


def last_gap(counts: Counts, fit: Fit, shared: Shared, cells: Cells) -> gaps.Gap:
    """The gaps of a finished fit, which the last step draws toward their prior."""
    if not fit.prior.ndim:
        return next_gap(counts, fit.gap, shared, cells).gap
    assert fit.gap is not None
    start, baseline = fit.gap.moved(-shared.shift - fit.prior), fit.prior @ cells.patterns
    baseline = baseline + shared.pool.log_rates
    return gaps.refit(counts, baseline, start, shared.spread, cells).gap.moved(fit.prior)


def added(*sums: Sums) -> Sums:
    return Sums(*(sum(parts[1:], parts[0]) for parts in zip(*sums, strict=True)))


def fit_shared(sums: Sums, last: Shared | None, when: Calendar, cells: Cells) -> Shared:
    """The pool and the areas' spread, from the sums over all areas."""
    if last is None:
        verdict = outliers.together(sums.pairs, when)
        # The later rounds' sums come with these weights.
        ages = sums.deaths.shape[-1] // verdict.weight.shape[1]
        weight = verdict.weight.swapaxes(1, 2).repeat(ages, axis=-1)
        sums = sums._replace(deaths=weight * sums.deaths, exposure=weight * sums.exposure)
    else:
        verdict = last.verdict
    # Until there are gaps, each pool is fitted afresh.
    last = last if sums.walk.ndim else None
    if last is None:
        # A lone area is its own pool, and has no gap.
        apart = 1 - 1 / max(sums.areas.max(), 1)
        spread = gaps.first_spread([apart * variance for variance in _AREA_WALK], cells)
        shift = np.zeros(len(cells.patterns))
    else:
        spread = gaps.learnt(last.spread, gaps.Evidence(sums.walk, sums.scatter), cells)
        shift = np.cumsum(sums.moves / np.where(sums.movers > 0, sums.movers, 1), axis=-2)
    totals = Counts(sums.deaths, sums.exposure * np.exp(-shift @ cells.patterns))
    pool = fit_pool(totals, last and last.pool, cells)
    return Shared(pool, sums.information, spread, shift, bool(sums.zeros), verdict)


def _screened(block: Block) -> Screen:
    deaths, exposure = block.by_sex(block.deaths), block.by_sex(_exposure(block))
    hidden = None if block.suppressed is None else block.by_sex(block.suppressed) & np.isnan(deaths)
    return outliers.of_counts(deaths, exposure, hidden, block.below, block.ages, block.when)


def _exposure(block: Block) -> Floats:
    """The exposures, with the last known one, or else the next, where a hidden count has none.

    Some files leave such rows out. To leave them out of the fit too would keep only a cell's worst
    years, and overstate its rate.
    """
    exposure = block.exposure
    if block.suppressed is None or not (lacking := block.suppressed & np.isnan(exposure)).any():
        return exposure
    is_known, years = ~np.isnan(exposure), np.arange(exposure.shape[2])[:, None]
    source = np.where(is_known, years, is_known.argmax(axis=2, keepdims=True))
    nearest = np.take_along_axis(exposure, np.maximum.accumulate(source, axis=2), axis=2)
    return np.where(lacking, nearest, exposure)


def _totals(tally: gaps.Tally, baseline: Floats) -> tuple[Floats, Floats, Floats]:
    """All areas' deaths, their exposures scaled by their gaps to the baseline, and information.

    A hidden count enters as the plain count that has the same score and information.
    """
    expected = tally.information + tally.lent
    return np.maximum(expected + tally.score, 0), expected * np.exp(-baseline), tally.information


def _moves(level: Floats, deaths: Floats) -> tuple[Floats, Floats]:
    """The weighted sums of the areas' first gaps and of their yearly moves, and of the weights.

    What the areas do on average belongs to the pool. Only areas seen in both years count toward a
    move, so the pool does not jump when one joins or leaves.
    """
    weights = np.minimum(deaths, np.roll(deaths, 1, axis=-2))
    weights[..., 0, :] = deaths.any(axis=-2)
    return (weights * np.diff(level, axis=-2, prepend=0)).sum(axis=0), weights.sum(axis=0)
