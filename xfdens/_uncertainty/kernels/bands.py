"""Bounds: the square root of the forecast, plus or minus the reach of the errors that paths mix.

In square roots, sampling noise has about the same size at every age. Arrays end in age.
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.tails import NEXT_TO_NONE

from . import usual
from .knots import Knots
from .schedule import SINGLE, at_leads, require_errors
from .weights import added_variance, t_quantiles

# Errors below this are rounding.
_LEAST_SCALE = 1e-6
# The largest of a curve's smooth errors is about that of so many independent ones.
_SMOOTH_ERRORS = 6


def bounds(
    forecast: Floats,
    basis: Floats,
    level: Floats,
    death_size: Floats,
    white: Floats,
    scatter: Floats,
    curve: Floats,
    leads: NDArray[np.intp],
    *,
    knots: Knots,
    levels: Floats,
    uniform: bool,
    noise: bool,
) -> tuple[Floats, Floats]:
    """Lower and upper bounds (..., level, year, age).

    The `basis` takes the multiples of Student's t, as its weights in paths do. The errors of
    today's `level`, the `white` noise and the `scatter` are normal.
    """
    require_errors(forecast, basis[..., :1, 0, :])
    support = knots.support
    rows = at_leads(basis[..., None, :, :, :], np.broadcast_to(leads, forecast.shape[:-1]))
    rows = rows @ knots.spread.astype(SINGLE)
    smooth = support.root_variance(forecast, rows) * (1 + added_variance(leads))[..., None]
    normal = support.root_variance(curve, level) + scatter + noise * white
    if support.is_mortality and not noise:
        normal += usual.hidden_scatter(curve, death_size, support.points)

    shares = levels[:, None, None] / 100
    cells = (_SMOOTH_ERRORS, forecast.shape[-1]) if uniform else (1, 1)
    t_share, normal_share = (0.5 + shares ** (1 / count) / 2 for count in cells)
    reach = t_quantiles(t_share) ** 2 * np.maximum(smooth, _LEAST_SCALE**2)[..., None, :, :]
    reach += np.vectorize(NormalDist().inv_cdf)(normal_share) ** 2 * normal[..., None, None, :]
    forecast = forecast[..., None, :, :]
    root, reach = np.sqrt(forecast), np.sqrt(reach, out=reach)
    lower, upper = np.maximum(root - reach, 0) ** 2, np.minimum((root + reach) ** 2, RADIX)
    if noise:
        lower[lower <= NEXT_TO_NONE * death_size[..., None, None, :]] = 0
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
