"""The pooled forecast from a fit to counts: today's level, the trend and each gap's drift."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import open_group
from xfdens._panel.kernels import Floats
from xfdens._smoothing.kernels import gaps, rounds, tabulator
from xfdens._smoothing.kernels.age_priors import Cells

from .along_age import rising_in_old_age
from .trend import LongTerm, Trend, carried_drift, described, fit_trend

_SHARE_YEARS = 10
_SMALLEST_SHARE = 1e-7
_DRIFT_YEARS = 10


class Outlook(NamedTuple):
    """What the areas share: `today`'s log rates (group, 1, cell), and their `change` to each year.

    A gap moves on by `carried` times its yearly drift.
    """

    shared: rounds.Shared
    today: Floats
    change: Floats
    carried: Floats


def forecast_pool(
    shared: rounds.Shared, long_term: LongTerm | None, cells: Cells, form: tabulator.Form, h: int
) -> Outlook:
    """The outlook from one window's pool."""
    pool, carried = shared.pool, carried_drift(h, long_term)[:, None]
    today, baseline = pool.trend[:, -1:], pool.trend
    for layer in pool.layers:
        today = today + gaps.lasting(layer.counts, baseline, layer.gap, layer.spread, cells)
        baseline = layer.log_rates
    change = np.zeros((h, form.male.size, form.ages.size))
    present, trend = _trend(pool.layers[0], form, h, long_term)
    if trend is not None:
        change[:, present, :-1] = trend.change.swapaxes(0, 1)
    drifts = sum(_drift(group.gap, cells) for group in pool.layers[1:])
    return Outlook(shared, today, change.reshape(h, -1) + carried * drifts, carried)


def forecast_block(
    block: rounds.Block, fit: rounds.Fit, outlook: Outlook, cells: Cells, form: tabulator.Form
) -> Floats:
    """The future tables of a block's areas."""
    shared, ages = outlook.shared, form.ages
    counts = rounds.trusted(block, fit.screen, shared)
    gap = rounds.last_gap(counts, fit, shared, cells)
    today = outlook.today + gaps.lasting(counts, shared.pool.log_rates, gap, shared.spread, cells)
    future = today + outlook.change + outlook.carried * _drift(gap, cells)

    logs = np.concatenate([today, future], axis=-2)
    closed = logs.reshape(*logs.shape[:-1], -1, ages.size)[..., :-1]
    rising_in_old_age(closed, ages)
    result = tabulator.Tabulator(block, shared, form, 1).tables(logs)
    if open_group.matters(ages):
        moved = np.exp(closed) * np.diff(ages)
        result[..., -1] = open_group.shifted(result[:, :, :1, :, -1], moved[:, :, :1], moved, ages)
    return result[:, :, 1:]


def chosen_trend(
    shared: rounds.Shared, form: tabulator.Form, long_term: LongTerm | None
) -> tuple[Floats, ...]:
    """The `described` trend of one window's pool."""
    return described(*_trend(shared.pool.layers[0], form, 1, long_term), form.ages)


def _trend(
    whole: gaps.Layer, form: tabulator.Form, h: int, long_term: LongTerm | None
) -> tuple[NDArray[np.bool_], Trend | None]:
    """Which sexes have any data, and their trend."""
    present = np.asarray(_by_sex(whole.counts.exposure, form).any(axis=(1, 2)))
    if not present.any():
        return present, None
    is_known = whole.counts.exposure[0].any(axis=-1)
    return present, fit_trend(*_history(whole, present, form), form.ages, h, long_term, is_known)


def _by_sex(values: Floats, form: tabulator.Form) -> Floats:
    """The pool's values (1, year, cell) as (sex, year, closed age)."""
    return values.reshape(-1, form.male.size, form.ages.size)[..., :-1].swapaxes(0, 1)


def _history(
    whole: gaps.Layer, present: NDArray[np.bool_], form: tabulator.Form
) -> tuple[Floats, Floats, Floats]:
    """The log rates, shares of deaths and noise from which `fit_trend` learns.

    Smoothed rates know the years after them, which would flatter the undamped trends in its trials.
    So these are the raw rates, linearised about the smoothed ones to allow for zeros and holes.
    """
    logs, expected, deaths = (
        _by_sex(values, form)[present]
        for values in (whole.log_rates, whole.information, whole.counts.deaths)
    )
    years = np.flatnonzero(expected.any(axis=(0, 2)))[-_SHARE_YEARS:]
    recent = expected[:, years].mean(axis=1) + _SMALLEST_SHARE
    total = recent.sum(axis=1)
    shares = recent / total[:, None] + _SMALLEST_SHARE
    return logs + (deaths - expected) / (expected + 1), shares, 1 / total


def _drift(gap: gaps.Gap, cells: Cells) -> Floats:
    """The yearly change of a gap over the last decade."""
    decade = gap.level[..., -_DRIFT_YEARS - 1 :, :]
    return (decade[..., -1:, :] - decade[..., :1, :]) @ cells.patterns / _DRIFT_YEARS
