"""Smooth the shares of causes, and carry them on. Arrays end in (cause, year, age)."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.smoothing import neighbours, normalised

_ALL, _OWN = np.inf, 1e-9


class Stage(NamedTuple):
    """Shares move by `(seen + prior) / (expected + prior)`, of the deaths within these reaches.

    That is the posterior mean of a ratio whose gamma prior has a variance of `1 / prior`.
    """

    years: float
    ages: float
    prior: Any


# From broad to narrow, each trusting the one before it more. They were set by judgement, and
# checked on simulated counts and on Portugal's up to 2005.
_POOL = (
    Stage(_ALL, _ALL, 0.1),
    Stage(_ALL, 15, 0.5),
    Stage(4, _ALL, 20),
    Stage(_OWN, _ALL, 150),
    Stage(_ALL, 5, 3),
    Stage(_ALL, _OWN, 10),
    Stage(4, 10, 20),
    Stage(2, _OWN, 100),
    Stage(_OWN, 15, 200),
    Stage(_OWN, _OWN, 400),
)
_AREA = (
    Stage(6, _ALL, 30),
    Stage(6, 15, 60),
    Stage(2, 15, 150),
    Stage(2, _OWN, 150),
    Stage(_OWN, _ALL, 200),
    Stage(_OWN, _OWN, 300),
)
# A cause can appear or be coded anew at once. No prior holds back a gap of so many standard errors.
_JUMP = 3.0
# The panel scales the areas' priors within these limits. They count as so many areas' evidence.
_LIKENESS, _USUAL_AREAS = (0.1, 10.0), 2
# What is known of a log share is about what these deaths tell.
_KNOWN = Stage(3, 10, 15)
# Each year's change is this share of the one before, so a slope lasts for a year and a half in all.
_DAMPING = 0.6
# The years of age over which a slope is smoothed.
_SLOPE_AGES = 7.5
# Infants die of other causes than children do, as if they were this much younger.
_INFANTS_APART = 20
# The noise of life tables is judged from their last years, and is never taken for less than this.
_NOISE_YEARS, _LEAST_NOISE = 5, 1e-3


def counted(deaths: Floats, weight: Floats) -> Floats:
    """The deaths times their population's weight, and zero in a cell where any is unknown."""
    weight = weight[..., None, None, None]
    is_known = (deaths.min(axis=-3, keepdims=True) >= 0) & np.isfinite(weight)
    weighted = deaths if np.all(weight == 1) else deaths * weight
    return weighted if is_known.all() else np.where(is_known, weighted, 0)


def implied_weight(tables: Floats) -> Floats:
    """How many real deaths one of a life table's stands for, by how much its shares jump about."""
    tables = counted(tables[..., -_NOISE_YEARS:, :], np.ones(()))
    total = tables.sum(axis=-3, keepdims=True)
    unit = RADIX / np.maximum(total.sum(axis=-1).max(axis=(-2, -1)), 1e-300)
    if tables.shape[-2] < 2:
        return np.asarray(unit)
    before, after = total[..., :-1, :], total[..., 1:, :]
    both, steps = tables[..., :-1, :] + tables[..., 1:, :], tables[..., 1:, :] * before
    steps -= tables[..., :-1, :] * after
    # Pearson's statistic for each pair of years, over its degrees of freedom.
    scale = both * (before * after)
    is_used = scale > 0
    statistic = np.divide(steps**2, scale, out=np.zeros_like(scale), where=is_used).sum((-3, -1))
    freedom = is_used.sum(axis=(-3, -1)) - (before * after > 0).sum(axis=(-3, -1))
    noise = np.where(freedom > 0, unit[..., None] * statistic / np.maximum(freedom, 1), np.inf)
    # Real changes only add to it, so the calmest pair tells most.
    least = noise.min(axis=-1)
    return np.asarray(unit / np.maximum(np.where(np.isinf(least), 1, least), _LEAST_NOISE))


def of_pool(deaths: Floats, *, years: Floats, ages: Floats) -> Floats:
    """The shares behind the deaths of all areas together."""
    shares = np.full(deaths.shape, 1 / deaths.shape[-3])
    for stage in _POOL:
        shares = _refined(shares, deaths, [stage], years, ages, slice(None))
    return shares


def unlikeness(deaths: Floats, pool: Floats) -> Floats:
    """An area's terms (cause, 2) of `likeness`: its weighted excess variance, and that weight."""
    expected = np.einsum("...cya,...ya->...c", pool, deaths.sum(axis=-3))
    excess = (deaths.sum(axis=(-2, -1)) - expected) ** 2 - expected
    weight = (expected + _AREA[0].prior) ** -2.0
    return np.stack([weight * excess * _AREA[0].prior, weight * expected**2], axis=-1)


def likeness(sums: Floats) -> Floats:
    """How many times more alike than usual the areas are in each cause, by their moments."""
    variance = (np.maximum(sums[..., 0], 0) + _USUAL_AREAS) / (sums[..., 1] + _USUAL_AREAS)
    return np.asarray(np.clip(1 / variance, *_LIKENESS))


def of_area(
    deaths: Floats, pool: Floats, alike: Floats, *, years: Floats, ages: Floats, rows: slice
) -> Floats:
    """An area's shares in some `rows` of the years. They leave the pool's as its deaths allow."""
    stages = [stage._replace(prior=stage.prior * alike[..., None, None]) for stage in _AREA]
    return _refined(pool, deaths, stages, years, ages, rows)


def doubt(deaths: Floats, alike: Floats, *, years: Floats, ages: Floats, rows: slice) -> Floats:
    """The standard error of each smoothed log share."""
    seen = _near_years(years, _KNOWN.years)[rows] @ deaths
    return np.asarray(
        (_over_ages(seen, ages, _KNOWN.ages) + _KNOWN.prior * alike[..., None, None]) ** -0.5
    )


def slopes(deaths: Floats, *, years: Floats, ages: Floats) -> Floats:
    """The yearly change (cause, age) of each log share: a median, which one step cannot move."""
    usual = normalised(deaths.sum(axis=-2, keepdims=True) + 1e-9, -3)
    seen = _over_ages(deaths, ages, _SLOPE_AGES)
    expected = _over_ages(usual * deaths.sum(axis=-3, keepdims=True), ages, _SLOPE_AGES)
    # A cause that appears or ends has no change to speak of, there or while it is absent.
    logs = np.log(np.where(seen >= 1, seen, np.nan) / np.maximum(expected, 1e-300))
    changes = np.ma.masked_invalid(np.diff(logs, axis=-2) / np.diff(years)[:, None])
    # As in a clr, but centred on the median cause, so that one cause's jump moves no other.
    changes -= np.ma.median(changes, axis=-3, keepdims=True)  # type: ignore[no-untyped-call]
    return np.asarray(np.median(changes.filled(0), axis=-2))


def carried(leads: Floats) -> Floats:
    """How many years' worth of a slope these leads take."""
    return np.asarray(_DAMPING * (1 - _DAMPING**leads) / (1 - _DAMPING))


def ahead(last: Floats, slope: Floats, *, leads: Floats) -> Floats:
    """The shares at these leads from the `last` year's."""
    return normalised(last * np.exp(slope[..., None, :] * carried(leads)[:, None]), -3)


def _refined(
    shares: Floats,
    deaths: Floats,
    stages: Sequence[Stage],
    years: Floats,
    ages: Floats,
    rows: slice,
) -> Floats:
    expected, ratio = shares * deaths.sum(axis=-3, keepdims=True), np.ones(())
    for reach, same in itertools.groupby(stages, lambda stage: stage.years):
        near = _near_years(years, reach)[rows]
        seen, due = (a[..., rows, :] if reach == _OWN else near @ a for a in (deaths, expected))
        total = seen.sum(axis=-3, keepdims=True)
        for stage in same:
            moved = due * ratio
            moved *= total / np.maximum(moved.sum(axis=-3, keepdims=True), 1e-300)
            above, below = (_over_ages(a, ages, stage.ages) for a in (seen, moved))
            ratio = ratio * _ratio(above, below, stage)
    return normalised(shares[..., rows, :] * ratio, -3)


def _ratio(seen: Floats, due: Floats, stage: Stage) -> Floats:
    excess = np.maximum((seen - due) ** 2 - _JUMP**2 / 2 * (seen + due), 0)
    # The prior's variance grows by as much of the squared gap as chance cannot explain.
    prior = 1 / (1 / stage.prior + excess / (due**2 + 1e-12))
    return np.asarray((seen + prior) / (due + prior))


def _near_years(years: Floats, reach: float) -> Floats:
    return np.asarray(np.exp(-np.abs(np.subtract.outer(years, years)) / reach))


def _over_ages(values: Floats, ages: Floats, reach: float) -> Floats:
    """Sums over the ages within reach of each."""
    if reach in (_OWN, _ALL):
        return values if reach == _OWN else np.asarray(values.sum(axis=-1, keepdims=True))
    points = ages - _INFANTS_APART * ((ages == 0) & (ages[1] <= 1))
    near = neighbours(points, reach, np.ones(points.size))
    # Weights far below any that count would be subnormal in products, which is slow.
    near[near < 1e-30] = 0
    return np.asarray((values.reshape(-1, ages.size) @ near).reshape(values.shape))
