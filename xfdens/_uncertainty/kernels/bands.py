"""Bounds: the square root of the forecast, plus or minus a multiple of its scale.

The multiple is a quantile of errors that were each divided by the scale known at their own
origin, so it also covers the scale being out of date. Arrays end in age, or in bin.
"""

import math
from statistics import NormalDist

import numpy as np

from xfdens._panel.kernels import RADIX, Floats

from .scales import LEAST_SCALE, NEXT_TO_NONE, YEARS, borrowed
from .trials import require_errors

# Scaled errors are counted in bins, since counts add up over chunks and quantiles do not.
BINS = 1000
_LOG_EDGES = np.linspace(np.log(1e-3), np.log(1e3), BINS + 1)
# Taking the noise out of a variance cannot resolve a smaller share than this.
_LEAST_SIGNAL = 0.1


def count_scaled(
    errors: Floats, variance: Floats, trust: Floats, size: Floats, typical: Floats, *, uniform: bool
) -> Floats:
    """Count the scaled errors (..., trial, age), or each curve's largest.

    The other arrays are the arguments of `borrowed`, whose last cases are these trials.
    """
    own = slice(-errors.shape[-2], None)
    scale = borrowed(variance[..., own, :], trust[..., own], size[..., own], typical[..., own, :])
    # An error counts only if it has a scale. Padding has no trust, and so none.
    scale[(scale <= LEAST_SCALE**2) | (trust[..., own, None] == 0)] = np.nan
    squares = errors**2 / scale
    squares = np.fmax.reduce(squares, axis=-1) if uniform else squares
    counts = binned(squares.reshape(math.prod(errors.shape[:-2]), -1))
    return counts.reshape(*errors.shape[:-2], BINS).astype(np.float64)


def binned(squares: Floats) -> Floats:
    """The counts (row, bin) of the roots of each row, without NaN."""
    least, step = 2 * _LOG_EDGES.item(0), 2 * np.diff(_LOG_EDGES).item(0)
    logs = np.log(np.maximum(squares, math.exp(least))).reshape(len(squares), -1)
    # NaN goes to one bin more.
    bins = np.fmin(np.minimum((logs - least) / step, BINS - 1), BINS).astype(np.intp)
    return np.array([np.bincount(row, minlength=BINS + 1)[:-1] for row in bins])


def multiples(counts: Floats, *, levels: Floats) -> Floats:
    """The quantiles (..., level) of the scaled errors counted in (..., bin)."""
    result = np.empty((*counts.shape[:-1], levels.size))
    for index in np.ndindex(counts.shape[:-1]):
        below = np.concatenate([[0], np.cumsum(counts[index])])
        if below[-1] == 0:
            # No error had a scale, as for a constant series.
            result[index] = normal_multiples(levels)
            continue
        # A new error is the (n + 1)th, which matters when there are few.
        ranks = np.minimum(levels / 100 * (below[-1] + 1), below[-1])
        edge = np.searchsorted(below, ranks)
        short = (below[edge] - ranks) / (below[edge] - below[edge - 1])
        result[index] = np.exp(_LOG_EDGES[edge] - short * (_LOG_EDGES[1] - _LOG_EDGES[0]))
    return result


def normal_multiples(levels: Floats, cells: int = 1) -> Floats:
    """The multiples that hold this many independent normal errors at once."""
    return np.array([NormalDist().inv_cdf(0.5 + (one / 100) ** (1 / cells) / 2) for one in levels])


def future_variance(
    variance: Floats,
    trust: Floats,
    size: Floats,
    typical: Floats,
    white: Floats,
    stale: Floats,
    leads: Floats,
    *,
    noise: bool,
) -> Floats:
    """The variances (..., year, age) at the leads, from the first cases. Later years repeat.

    A population whose curves stop early has had longer to drift from where it was last seen.
    """
    own = np.minimum(np.arange(leads.shape[-1]), YEARS - 1)
    trust, typical = trust[..., own], typical[..., own, :]
    variance = borrowed(variance[..., own, :], trust, size[..., own], typical).astype(np.float64)
    variance[(trust == 0) & ~typical.any(axis=-1)] = np.nan
    signal = np.maximum(variance - white[..., None, :], _LEAST_SIGNAL * variance)
    return (variance if noise else signal) + signal * (stale[..., None] / leads)[..., None]


def bounds(
    forecast: Floats,
    variance: Floats,
    size: Floats,
    multiple: Floats,
    known: Floats,
    *,
    normal: Floats,
    noise: bool,
) -> tuple[Floats, Floats]:
    """Lower and upper bounds (..., level, year, age), for the multiples (..., level).

    `known` is a further variance by age that needs no trials, and takes the `normal` multiples.
    """
    require_errors(forecast, variance)
    forecast, variance = forecast[..., None, :, :], variance[..., None, :, :]
    reach = multiple[..., None, None] ** 2 * np.maximum(variance, LEAST_SCALE**2)
    reach += normal[:, None, None] ** 2 * known[..., None, None, :]
    root, reach = np.sqrt(forecast), np.sqrt(reach, out=reach)
    lower, upper = np.maximum(root - reach, 0) ** 2, np.minimum((root + reach) ** 2, RADIX)
    if noise:
        lower[lower <= NEXT_TO_NONE * size[..., None, None, :]] = 0
    # Squaring a root can move its last bit past the forecast.
    return np.minimum(lower, forecast, out=lower), np.maximum(upper, forecast, out=upper)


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
