"""What a population's trials tell of its errors, in rows whose squares sum to a variance.

Each trial origin gives a row. A last row holds the distance between the forecast and the usual
course of mortality, and counts for as much as the trials leave unknown.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xfdens._lifetable.kernels.usual import usual_pace
from xfdens._panel.kernels import Floats, dot
from xfdens._panel.kernels.tails import NEXT_TO_NONE
from xfdens._smoothing.kernels import outliers

from . import usual
from .knots import Knots
from .schedule import (
    GROWTH,
    LEADS,
    ROWS,
    Schedule,
    death_size,
    each_window,
    known_mean,
    line_weights,
    ratio,
    shares,
    smoothed,
    white_variance,
)
from .support import FAR, NEAR

_TINY = 1e-12
# Student's t that fits the errors of `usual` has a scale of this share of their root mean square.
_T_SCALE = 0.76
# At its end, a line through noisy points errs by twice as much as their mean does.
_LEVEL_ERROR = 2.0
# The variance of the errors is smoothed over leads within about this of each other, in logs.
_LEAD_BANDWIDTH = 0.7
# The usual course starts from the recent years, each with this share of the next one's weight.
_MEMORY = 0.7
# So it is for the line through them, whose slope keeps this share each year ahead.
_LINE_MEMORY, _DAMPING = 0.85, 0.9
# The trials at these leads show how far single ages scatter.
_SCATTER_LEADS, _SCATTER_YEARS = (1, 4, 8), 4


class Own(NamedTuple):
    """A population's errors, as arrays or as their dims."""

    # By (lead, row, knot); by (lead, row), a 1 for each that is known; by lead, the share of the
    # variance that the trials cannot tell; and by knot, the weights of `Knots.size`.
    rows: Any
    known: Any
    untold: Any
    weights: Any
    # The error of today's level, by (year, age).
    level: Any
    # By age: the size of a death; the variances of root deaths from sampling noise, and from other
    # scatter at single ages; and the forecast ten years on.
    death_size: Any
    white: Any
    scatter: Any
    curve: Any
    # The steps since the population's last curve.
    stale: Any


def own_errors(
    observed: Floats, forecasts: Floats, *, schedules: Sequence[Schedule], knots: Knots
) -> tuple[Floats, ...]:
    """`Own` for each window, from the arrays of `each_window`."""
    support = knots.support
    near, local, far = support.smoother(NEAR), knots.smoother(NEAR), knots.smoother(FAR)
    smooth = knots.gather @ knots.spread
    if support.is_mortality:
        # The open group's error follows from those of the hazards before it.
        smooth[:, -1] = near[:, -1]

    def step(own: Schedule, history: Floats, curves: Floats, final: Floats) -> Own:
        if support.is_mortality:
            history = _without_wild_years(history, own, support.points)
        size, mean = death_size(history, near), known_mean(history)
        # Ages that saw no death, or whose rates were smoothed, hide their noise.
        deaths = np.maximum(size, np.median(size, axis=-1, keepdims=True))[:, None]
        at_risk = knots.at_risk(mean)[:, None]
        one_death = deaths[..., knots.at] * knots.gather.max(axis=0) / at_risk
        noise = (deaths * mean[:, None]) @ knots.gather**2 / at_risk**2
        seen, removed = _without_noise(knots.shares(history), noise, own, local)
        level = (
            _LEVEL_ERROR
            * (removed @ far)
            / (known_mean(seen)[:, None] @ far + one_death / 8 + _TINY)
        )

        # Two deaths on both sides of each ratio make zeros harmless.
        added = 2 * one_death
        logs = knots.logs(seen, added)[:, own.target] - knots.logs(knots.shares(curves), added)
        rows = np.zeros((len(history), LEADS, own.fits.size, knots.at.size))
        rows[:, own.lead - 1, own.origin] = np.nan_to_num(logs)
        known = np.zeros(rows.shape[:-1])
        known[:, own.lead - 1, own.origin] = ~np.isnan(logs[..., 0])
        curve, weights = np.nan_to_num(final[:, -1]), knots.weights(final[:, -1])
        rows = _as_variances(rows, known, knots, weights, local)

        tried = own.stride * known[:, 0].sum(axis=-1, keepdims=True)
        untold = np.broadcast_to(1.0 * (tried == 0), (len(history), LEADS))
        if support.is_mortality:
            # Errors h years ahead overlap, so these years hold only so many over h that are
            # independent. The usual error counts as one more.
            leads = np.arange(1, LEADS + 1)
            untold = leads / (leads + tried)
            rows = _as_scale(rows, weights) * np.sqrt(1 - untold)[..., None, None]
            ahead, past = knots.logs(knots.shares(final), added), knots.logs(seen, added)
            courses = knots.logs(_usual_course(seen, own, knots.points), added), _line(past, own)
            from_usual, from_line = (np.nan_to_num(course - ahead) @ local for course in courses)
            rows[:, :, -1] = _strayed(from_usual, from_line, untold, weights, knots)

        white, scatter = _single_ages(own, history, curves, final, size, near, smooth)
        stale = own.staleness(history)
        return Own(
            rows, known, untold, weights, level @ knots.spread, size, white, scatter, curve, stale
        )

    years, ages = observed.shape[-2:]
    shapes = [(LEADS, ROWS, knots.at.size), (LEADS, ROWS), (LEADS,), knots.at.shape]
    shapes += [(years, ages), *[(ages,)] * 4, ()]
    return each_window(step, schedules, shapes, observed, forecasts)


def _without_wild_years(history: Floats, own: Schedule, ages: Floats) -> Floats:
    when = outliers.Calendar.of(own.calendar)
    screen = outliers.Tables(history, ages, when).screen(slice(0, own.years.size))
    return outliers.without_outliers(history, screen)


def _without_noise(
    rates: Floats, noise: Floats, own: Schedule, smoother: Floats
) -> tuple[Floats, Floats]:
    """The rates (population, year, knot) drawn towards their line as far as they are `noise`.

    Also what that took out, scaled so that its squares sum to the variance of its mean.
    """
    is_known = ~np.isnan(rates[..., :1])
    n = is_known.sum(axis=-2, keepdims=True)
    line = line_weights(1.0 * is_known.swapaxes(-1, -2), own.years - own.years[:, None])
    # A line can fall below zero where deaths are few.
    trend = np.maximum(line @ np.nan_to_num(rates), known_mean(rates)[:, None] / 4)
    residuals = np.nan_to_num(rates - trend)
    total = ratio((residuals**2).sum(axis=-2, keepdims=True), n - 2)
    removed = residuals / np.maximum((total / (noise + _TINY**2)) @ smoother, 1)
    return rates - removed, ratio(removed, np.sqrt(n * np.maximum(n - 2, 0)))


def _usual_course(seen: Floats, own: Schedule, ages: Floats) -> Floats:
    """The rates (population, lead, knot) if the recent ones fall at the usual pace."""
    pace, is_known = usual_pace(ages), ~np.isnan(seen[..., 0])
    weights = shares(is_known * _MEMORY ** np.minimum(-own.years, 500))[:, None]
    today = weights @ (np.nan_to_num(seen) * np.exp(-own.years[:, None] * pace))
    today[~is_known.any(axis=-1)] = np.nan
    return np.asarray(today * np.exp(own.final_leads[:, None] * pace))


def _line(logs: Floats, own: Schedule) -> Floats:
    """The logs (population, lead, knot) on a damped line through the recent ones."""
    is_known = ~np.isnan(logs[:, None, :, 0])
    ahead = _DAMPING * (1 - _DAMPING ** own.final_leads[:, None]) / (1 - _DAMPING)
    line = line_weights(is_known * _LINE_MEMORY**-own.years, own.years - ahead)
    return np.where(is_known.any(axis=-1, keepdims=True), line @ np.nan_to_num(logs), np.nan)


def _strayed(
    from_usual: Floats, from_line: Floats, untold: Floats, weights: Floats, knots: Knots
) -> Floats:
    """The row (population, lead, knot) for a forecast that is so far from those two courses.

    Past errors cannot show that today's fit has gone wrong at some ages. A distance counts as far
    as it exceeds the usual error, and one in life expectancy only where trials are lacking.
    """
    along = ratio(usual.profile(knots.points), weights @ usual.profile(knots.points)[:, None])
    effect = dot(from_usual, weights[:, None])
    excess = np.maximum(_T_SCALE**2 - ratio(usual.size(weights), effect**2), 0)
    astray = untold[..., None] * from_usual + (1 - untold[..., None]) * from_line
    astray *= np.sqrt(np.maximum(1 - ratio(usual.by_age(knots.points), astray**2), 0))
    change = np.sqrt(untold * excess) * effect - dot(astray, weights[:, None])
    return np.asarray(astray + change[..., None] * along[:, None])


def _single_ages(
    own: Schedule,
    history: Floats,
    curves: Floats,
    final: Floats,
    size: Floats,
    near: Floats,
    smooth: Floats,
) -> tuple[Floats, Floats]:
    """The variances of root deaths that are sampling noise, and that are other scatter."""
    roots, some = np.sqrt(history), np.isin(own.lead, _SCATTER_LEADS)
    white = white_variance(roots, near)
    # The last years count too, beside the forecast, for a population that has no trials.
    recent = roots[:, -_SCATTER_YEARS:]
    seen = np.concatenate([roots[:, own.target[some]], recent], axis=1)
    centres = np.sqrt(np.concatenate([curves[:, some], final[:, [0] * recent.shape[1]]], axis=1))
    none = np.minimum(np.sqrt(NEXT_TO_NONE * size)[:, None], centres)
    errors = np.where(seen == 0, none, seen) - centres
    missed = smoothed(known_mean(errors**2 - (errors @ smooth) ** 2), near)
    # Some of the noise passes for a smooth error.
    return np.maximum(white, size / 4), np.maximum(
        missed - white * (1 - (smooth**2).sum(axis=0)), 0
    )


def _as_variances(
    errors: Floats, known: Floats, knots: Knots, weights: Floats, smoother: Floats
) -> Floats:
    """The errors (population, lead, row, knot), scaled so that their squares sum to a variance."""
    n = known.sum(axis=-1)
    errors = _less_biased(errors, known[..., None], smoother)
    errors *= np.sqrt(ratio(np.ones(1), n))[..., None, None]
    errors *= _steadying(np.square(errors).sum(axis=-2) @ smoother, n)[..., None, :]
    # The errors' dependence across ages scatters too, and so would life expectancy's spread.
    errors *= _steadying(knots.size(errors, weights)[..., None], n)[..., None]
    for lead in range(1, LEADS):
        lacking = n[:, lead] == 0
        errors[lacking, lead] = errors[lacking, lead - 1] * (1 + 1 / lead) ** (GROWTH / 2)
    return errors


def _as_scale(errors: Floats, weights: Floats) -> Floats:
    """The errors, with the part that moves life expectancy cut to the scale of Student's t.

    All areas tell the size of that part. The rest is less well known, and keeps the t's wide tails.
    """
    effects = errors @ weights[:, None, :, None]
    slopes = ratio(effects.swapaxes(-1, -2) @ errors, np.square(effects).sum(-2, keepdims=True))
    return np.asarray(errors - (1 - _T_SCALE) * effects * slopes)


def _less_biased(errors: Floats, known: Floats, smoother: Floats) -> Floats:
    """Errors of the same mean square, with half of each lead's squared mean moved into spread.

    The mean is a single sample, yet often half of the mean square. Left whole, its chance
    signs would decide how populations move together, and could set the sexes against each other.
    """
    n = known.sum(axis=-2)
    mean = ratio(errors.sum(axis=-2), n)
    deviations = errors - mean[..., None, :] * known
    spread = ratio((deviations**2).sum(axis=-2), n) @ smoother
    moved = np.where(spread > _TINY, 0.5, 0)
    deviations *= np.sqrt(1 + moved * (mean**2 @ smoother) / (spread + _TINY))[..., None, :]
    return np.asarray(deviations + (mean * np.sqrt(1 - moved))[..., None, :] * known)


def _steadying(variance: Floats, n: Floats) -> Floats:
    """The factors on errors that make their variance (..., lead, knot) rise smoothly with the lead.

    Each lead has its own few origins, so one odd year would otherwise come and go.
    """
    logs = np.log(np.arange(1, n.shape[-1] + 1))
    offsets = logs - logs[:, None]
    weights = n[..., None, :] * np.exp(-0.5 * (offsets / _LEAD_BANDWIDTH) ** 2)
    given = np.log(variance + _TINY**2)
    steady = np.maximum.accumulate(line_weights(weights, offsets) @ given, axis=-2)
    return np.asarray(np.exp(np.clip((steady - given) / 2, -2, 2)))
