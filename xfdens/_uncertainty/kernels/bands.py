"""Bounds: the square root of the forecast, plus or minus a multiple of its scale.

The multiple is a quantile of errors that were each divided by the scale known at their own
origin, so it also covers the scale being out of date. Arrays end in age, or in bin.
"""

from statistics import NormalDist

import numpy as np

from xfdens._panel.kernels import RADIX, Floats

from .scales import LEAST_SCALE

# Scaled errors are counted in bins, since counts add up over chunks and quantiles do not.
BINS = 1000
_LOG_EDGES = np.linspace(np.log(1e-3), np.log(1e3), BINS + 1)
# Taking the noise out of a variance cannot resolve a smaller share than this.
_LEAST_SIGNAL = 0.1


def count_scaled(errors: Floats, variance: Floats, *, uniform: bool) -> Floats:
    """Count the scaled errors (..., trial, age), or each curve's largest, if they have a scale."""
    counts = np.empty((*errors.shape[:-2], BINS))
    for index in np.ndindex(errors.shape[:-2]):
        scale = np.sqrt(variance[index])
        scaled = np.abs(errors[index]) / np.where(scale > LEAST_SCALE, scale, np.nan)
        if uniform:
            scaled = np.fmax.reduce(scaled, axis=-1)
        logs = np.log(np.maximum(scaled[~np.isnan(scaled)], np.finfo(float).tiny))
        ends = _LOG_EDGES[0], _LOG_EDGES[-1]
        counts[index] = np.histogram(np.clip(logs, *ends), BINS, ends)[0]
    return counts


def multiples(counts: Floats, *, levels: Floats) -> Floats:
    """The quantiles (..., level) of the scaled errors counted in (..., bin)."""
    result = np.empty((*counts.shape[:-1], levels.size))
    for index in np.ndindex(counts.shape[:-1]):
        below = np.concatenate([[0], np.cumsum(counts[index])])
        if below[-1] == 0:
            # No error had a scale, as for a constant series.
            result[index] = [NormalDist().inv_cdf(0.5 + level / 200) for level in levels]
            continue
        # A new error is the (n + 1)th, which matters when there are few.
        ranks = np.minimum(levels / 100 * (below[-1] + 1), below[-1])
        edge = np.searchsorted(below, ranks)
        short = (below[edge] - ranks) / (below[edge] - below[edge - 1])
        result[index] = np.exp(_LOG_EDGES[edge] - short * (_LOG_EDGES[1] - _LOG_EDGES[0]))
    return result


def future_variance(variance: Floats, white: Floats, *, h: int, noise: bool) -> Floats:
    """The variances (..., lead, age) for `h` years, of which the later ones repeat the last."""
    variance = variance[..., np.minimum(np.arange(h), variance.shape[-2] - 1), :]
    if noise:
        return variance
    return np.maximum(variance - white[..., None, :], _LEAST_SIGNAL * variance)


def bounds(
    forecast: Floats, variance: Floats, negligible: Floats, multiple: Floats, *, noise: bool
) -> tuple[Floats, Floats]:
    """Lower and upper bounds (..., level, year, age), for the multiples (..., level)."""
    forecast, variance = forecast[..., None, :, :], variance[..., None, :, :]
    reach = multiple[..., None, None] * np.maximum(np.sqrt(variance), LEAST_SCALE)
    root = np.sqrt(forecast)
    lower, upper = np.maximum(root - reach, 0) ** 2, np.minimum((root + reach) ** 2, RADIX)
    if noise:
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
