"""The trial errors that paths are mixed from: in log hazards, or for other densities log masses."""

from collections.abc import Sequence

import numpy as np

from xfdens._panel.kernels import RADIX, Floats, dot

from .support import FAR, NEAR, Support
from .trials import (
    GROWTH,
    Schedule,
    death_size,
    each_window,
    known_mean,
    line_weights,
    ratio,
)

_BANDWIDTH = 3.0
_TINY = 1e-12
# Outside mortality this share of the mean mass joins both sides of each ratio, or the empty tails
# would have the largest errors. A normal density falls to it some 3.5 standard deviations out.
_ADDED_MASS = 0.003
# At its end, a line through noisy points errs by twice as much as their mean does.
_LEVEL_ERROR = 2.0
# The variance of the errors is smoothed over leads within about this of each other, in logs.
_LEAD_BANDWIDTH = 0.7
# A population's own errors outweigh the other areas' once it has this many.
_PRIOR_ERRORS = 5
# A year dominates if its error is this many times both the other years' and the sampling noise,
# and moves the mean by this share of the standard deviation: about two years of life expectancy.
_DOMINANT_RATIO, _DOMINANT_SHIFT = 4.5, 0.15


def past_errors(
    observed: Floats, forecasts: Floats, *, schedules: Sequence[Schedule], support: Support
) -> tuple[Floats, ...]:
    """For each window: the errors (lead, origin, age), and a 1 for each that is known.

    Also the errors of today's level (year, age), whose squares sum to its variance; by age, the
    size of a death and the mean curve; and the steps since the population's last curve.
    """
    near, far, smoother = (support.smoother(width) for width in (NEAR, FAR, _BANDWIDTH))
    ages = support.points.size
    floor = _TINY if support.is_mortality else _ADDED_MASS * RADIX / ages

    def step(own: Schedule, history: Floats, curves: Floats) -> list[Floats]:
        size, mean = death_size(history, near), known_mean(history)
        # Ages that saw no death, or whose rates were smoothed, hide their noise.
        deaths = np.maximum(size, np.median(size, axis=-1, keepdims=True))[:, None]
        # Two deaths on both sides of each ratio make zeros harmless.
        added = 2 * deaths * smoother.diagonal() + floor
        rates = support.rates(history, mean[:, None])
        typical = known_mean(rates)[:, None]
        seen, noise = _without_noise(
            rates @ smoother, (deaths * typical) @ smoother**2, own, smoother
        )
        expected = support.rates(curves, mean[:, None]) @ smoother
        logs = np.log((seen[:, own.target] + added) / (expected + added))
        errors = np.zeros((len(history), own.longest_lead, own.years.size, ages))
        errors[:, own.lead - 1, own.origin] = np.nan_to_num(logs)
        known = np.zeros(errors.shape[:-1])
        known[:, own.lead - 1, own.origin] = ~np.isnan(logs[..., 0])
        level = (
            _LEVEL_ERROR
            * (noise @ far)
            / (typical @ smoother @ far + deaths * far.diagonal() / 2 + floor)
        )
        return [errors, known, level, size, mean, own.staleness(history)]

    trials = max(s.longest_lead for s in schedules), max(s.years.size for s in schedules)
    shapes = [(*trials, ages), trials, (trials[1], ages), (ages,), (ages,), ()]
    return each_window(step, schedules, shapes, observed, forecasts)


def basis(
    errors: Floats, known: Floats, mean: Floats, stale: Floats, *areas: Floats, support: Support
) -> Floats:
    """The errors (..., lead, origin, age), scaled so that their squares sum to their variance.

    `areas` are the sums over all areas of the errors, of their squares and of `known`. They stand
    in for the errors that a population lacks. If it still has none, it is NaN.
    """
    smoother, known = support.smoother(_BANDWIDTH), known[..., None]
    if areas:
        errors, known = _completed(errors, known, *areas, mean=mean, smoother=smoother)
    n, leads = known.sum(axis=-2, keepdims=True), np.arange(1, errors.shape[-3] + 1)
    # A population whose curves stop early has had longer to drift from where it was last seen.
    variance = ratio(1 + stale[..., None, None, None] / leads[:, None, None], n)
    errors = _less_biased(errors, known, smoother) * np.sqrt(variance)

    errors *= _steadying((errors**2).sum(axis=-2) @ smoother, n[..., 0, 0])[..., None, :]
    if support.is_mortality:
        # The errors' dependence across ages scatters too, and so would life expectancy's spread.
        effects = dot(errors, support.effects(mean)[..., None, None, :])
        errors *= _steadying(dot(effects, effects)[..., None], n[..., 0, 0])[..., None]
    for lead in leads[1:]:
        grown = errors[..., lead - 2, :, :] * (lead / (lead - 1)) ** (GROWTH / 2)
        np.copyto(errors[..., lead - 1, :, :], grown, where=n[..., lead - 1, :, :] == 0)
    errors[n[..., 0, 0, 0] == 0] = np.nan
    return errors


def dominant_year(
    observed: Floats, forecasts: Floats, *, schedules: Sequence[Schedule], support: Support
) -> Floats:
    """For each window, a 1 at the observed year whose error one step ahead dwarfs the others'."""
    near, points = support.smoother(NEAR), support.points

    def step(own: Schedule, history: Floats, curves: Floats) -> list[Floats]:
        mean, targets = known_mean(history) / RADIX, own.target[own.lead == 1]
        deviations = (points - dot(mean, points)[:, None]) ** 2
        noise = dot(mean * deviations, death_size(history, near)) / RADIX
        errors = dot(history[:, targets] - curves[:, own.lead == 1], points) / RADIX
        squares, n = np.nan_to_num(errors**2), (~np.isnan(errors)).sum(axis=-1, keepdims=True)
        # An odd year spoils the forecast that starts from it too, so the next error is left out.
        following = np.pad(squares[:, 1:], [(0, 0), (0, 1)])
        others = ratio(squares.sum(axis=-1, keepdims=True) - squares - following, n - 2)
        found = np.zeros(history.shape[:-1])
        found[:, targets] = (
            (squares > _DOMINANT_RATIO**2 * np.maximum(others, noise[:, None]))
            & (squares > _DOMINANT_SHIFT**2 * dot(mean, deviations)[:, None])
            & (2 * squares > following)
            & (n > 2 * _PRIOR_ERRORS)
        )
        return [found]

    return each_window(step, schedules, [observed.shape[-2:-1]], observed, forecasts)[0]


def _without_noise(
    rates: Floats, noise: Floats, own: Schedule, smoother: Floats
) -> tuple[Floats, Floats]:
    """The rates (population, year, age) drawn towards their line as far as they are `noise`.

    Also what that took out, scaled so that its squares sum to the variance of its mean.
    """
    is_known = ~np.isnan(rates[..., :1])
    n = is_known.sum(axis=-2, keepdims=True)
    line = line_weights(1.0 * is_known.swapaxes(-1, -2), own.years - own.years[:, None])
    # A line can fall below zero where deaths are few.
    trend = np.maximum(line @ np.nan_to_num(rates), known_mean(rates)[:, None] / 4)
    residuals = np.nan_to_num(rates - trend)
    total = ratio((residuals**2).sum(axis=-2, keepdims=True), n - 2)
    removed = residuals / np.maximum((total / (noise + _TINY)) @ smoother, 1)
    return rates - removed, ratio(removed, np.sqrt(n * np.maximum(n - 2, 0)))


def _completed(
    errors: Floats,
    known: Floats,
    total: Floats,
    squares: Floats,
    count: Floats,
    *,
    mean: Floats,
    smoother: Floats,
) -> tuple[Floats, Floats]:
    """Each missing error as the areas' mean one, stretched to the size of this population's."""
    count, weights = count[..., None], mean[..., None, None, :] + _TINY
    common, squares = ratio(total, count), ratio(squares, count)
    typical, own = (dot(values, weights)[..., None] for values in (squares, errors**2))
    relative = (ratio(own, typical).sum(axis=(-3, -2), keepdims=True) + _PRIOR_ERRORS) / (
        known.sum(axis=(-3, -2), keepdims=True) + _PRIOR_ERRORS
    )
    stretch = ratio(squares.sum(axis=-2) @ smoother, (common**2).sum(axis=-2) @ smoother)
    borrowed = common * np.sqrt(relative * stretch[..., None, :])
    return np.where(known > 0, errors, borrowed), np.maximum(known, count > 0)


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
    """The factors on errors that make their variance (..., lead, age) rise smoothly with the lead.

    Each lead has its own few origins, so one odd year would otherwise come and go.
    """
    logs = np.log(np.arange(1, n.shape[-1] + 1))
    offsets = logs - logs[:, None]
    weights = n[..., None, :] * np.exp(-0.5 * (offsets / _LEAD_BANDWIDTH) ** 2)
    given = np.log(variance + _TINY**2)
    steady = np.maximum.accumulate(line_weights(weights, offsets) @ given, axis=-2)
    return np.asarray(np.exp(np.clip((steady - given) / 2, -2, 2)))
