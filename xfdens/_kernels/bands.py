"""Intervals from the errors of trial forecasts, in the square roots of the deaths.

A bound is the forecast plus or minus a multiple of a scale. The scale is a population's own
recent error at that age and lead. The multiple is a quantile of errors that were each divided
by the scale known at their own origin, so it also covers the scale being out of date.
"""

from statistics import NormalDist

import numpy as np

from xfdens._kernels import RADIX, Floats
from xfdens._kernels.trials import GROWTH, Trials, age_smoother, death_size, white_variance

# Scaled errors are counted in bins, since counts add up over chunks and quantiles do not.
BINS = 1000
_LOG_EDGES = np.linspace(np.log(1e-3), np.log(1e3), BINS + 1)

# An error's weight in the scale falls by this factor with each year since it was seen.
_MEMORY = 0.85
# Trouble that one age has seen can reach others, so part of the scale comes from far away.
_FAR_SHARE, _FAR_BANDWIDTH = 0.2, 10.0
# No count lies between zero and one death, so a bound under this many deaths reaches zero.
_NEXT_TO_NONE = 0.25
# Errors below this are rounding.
_LEAST_SCALE = 1e-6
# Taking the noise out of a variance cannot resolve a smaller share than this.
_LEAST_SIGNAL = 0.1


def scale_and_counts(
    observed: Floats,
    *forecasts: Floats,
    trials: Trials,
    ages: Floats,
    leads: Floats,
    uniform: bool,
    noise: bool,
) -> tuple[Floats, Floats, Floats]:
    """The root error's variance (..., lead, age), what counts as zero, and counts (..., bin)."""
    near = age_smoother(ages)
    spread = (1 - _FAR_SHARE) * near + _FAR_SHARE * age_smoother(ages, _FAR_BANDWIDTH)
    # The share of white noise that passes for a smooth error.
    leak = (near**2).sum(axis=0)
    # The earlier half of the origins only gives the later half a scale.
    checked = trials.origin >= (trials.origin.max() + 1) // 2
    then = _weights(trials, (trials.year - trials.lead)[checked], trials.lead[checked])
    now = _weights(trials, np.zeros_like(leads), leads)

    variance = np.full((*observed.shape[:-2], leads.size, ages.size), np.nan)
    negligible = np.zeros((*observed.shape[:-2], ages.size))
    counts = np.zeros((*observed.shape[:-2], BINS))
    for index, history, curves in trials.by_population(observed, forecasts):
        roots = np.sqrt(history)
        few = _NEXT_TO_NONE * death_size(history, near)
        seen = history[trials.target]
        errors = np.sqrt(np.where(seen == 0, np.minimum(few, curves), seen)) - np.sqrt(curves)
        white = white_variance(roots, near)
        squares = errors**2 @ spread
        growing = ((errors @ near) ** 2 - leak * white) @ spread
        counts[index] = _count(errors[checked], _variance(then, squares, growing), uniform)
        total = _variance(now, squares, growing)
        variance[index] = total if noise else np.maximum(total - white, _LEAST_SIGNAL * total)
        negligible[index] = few if noise else 0
    return variance, negligible, counts


def multiples(counts: Floats, *, levels: Floats) -> Floats:
    """The quantiles (..., level) of the scaled errors counted in (..., bin)."""
    result = np.empty((*counts.shape[:-1], levels.size))
    for index in np.ndindex(counts.shape[:-1]):
        below = np.concatenate([[0], np.cumsum(counts[index])])
        if below[-1] == 0:
            # Every checked forecast was exact, as for a constant series.
            result[index] = [NormalDist().inv_cdf(0.5 + level / 200) for level in levels]
            continue
        # A new error is the (n + 1)th, which matters when there are few.
        ranks = np.minimum(levels / 100 * (below[-1] + 1), below[-1])
        edge = np.searchsorted(below, ranks)
        short = (below[edge] - ranks) / (below[edge] - below[edge - 1])
        result[index] = np.exp(_LOG_EDGES[edge] - short * (_LOG_EDGES[1] - _LOG_EDGES[0]))
    return result


def bounds(
    forecast: Floats, variance: Floats, negligible: Floats, multiple: Floats
) -> tuple[Floats, Floats]:
    """Lower and upper bounds (..., level, year, age), for the multiples (..., level)."""
    forecast, variance = forecast[..., None, :, :], variance[..., None, :, :]
    reach = multiple[..., None, None] * np.maximum(np.sqrt(variance), _LEAST_SCALE)
    root = np.sqrt(forecast)
    lower, upper = np.maximum(root - reach, 0) ** 2, np.minimum((root + reach) ** 2, RADIX)
    lower[lower <= negligible[..., None, None, :]] = 0
    # Squaring a root can move its last bit past the forecast.
    return np.minimum(lower, forecast), np.maximum(upper, forecast)


def interval_scores(
    lower: Floats, upper: Floats, observed: Floats, level: Floats, *, uniform: bool
) -> tuple[Floats, Floats, Floats]:
    """Each curve's coverage, mean width and mean interval score; NaN if it is not scored."""
    miss = np.maximum(np.maximum(lower - observed, observed - upper), 0)
    inside = miss == 0
    covered = inside.all(axis=-1) if uniform else inside.mean(axis=-1)
    width, mean_miss = (upper - lower).mean(axis=-1), miss.mean(axis=-1)
    blank = np.where(np.isnan(mean_miss), np.nan, 0)
    return covered + blank, width + blank, width + 2 / (1 - level / 100) * mean_miss


def _weights(trials: Trials, origins: Floats, leads: Floats) -> tuple[Floats, Floats]:
    """For each origin and lead, weights on the trials scored by then, and what growth adds."""
    ratio = leads[:, None] / trials.lead
    elapsed = origins[:, None] - trials.year
    weights = np.where(elapsed >= 0, _MEMORY**elapsed * np.exp(-0.5 * np.log(ratio) ** 2), 0)
    totals = weights.sum(axis=1, keepdims=True)
    weights /= np.where(totals > 0, totals, 1)
    return weights, weights * (ratio**GROWTH - 1)


def _variance(weights: tuple[Floats, Floats], squares: Floats, growing: Floats) -> Floats:
    """The mean squared error, with the part that is smooth over age moved to the wanted lead."""
    mean, growth = weights
    as_seen = mean @ squares
    smooth = mean @ growing
    return np.maximum(as_seen - smooth, 0) + np.maximum(smooth + growth @ growing, 0)


def _count(errors: Floats, variance: Floats, uniform: bool) -> Floats:
    """Count the scaled errors, or each curve's largest, leaving out those with no scale."""
    scale = np.sqrt(variance)
    scaled = np.abs(errors) / np.where(scale > _LEAST_SCALE, scale, np.nan)
    if uniform:
        scaled = np.fmax.reduce(scaled, axis=-1)
    logs = np.log(np.maximum(scaled[~np.isnan(scaled)], np.finfo(float).tiny))
    clipped = np.clip(logs, _LOG_EDGES[0], _LOG_EDGES[-1])
    return np.histogram(clipped, BINS, (_LOG_EDGES[0], _LOG_EDGES[-1]))[0].astype(np.float64)
