"""The errors that forecasts of mortality usually make, for histories too short to show their own.

The constants come from the default forecast's errors in the 15 larger western countries of the
Human Mortality Database, from ten years of history, with targets from 1970 to 2009. They are scales
of Student's t. `python -m benchmarks.uncertainty usual` prints the figures behind them.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

from .schedule import LEADS, ROWS, SINGLE, ratio

# The error in log death rates that moves life expectancy: a good or bad year, a random walk's
# yearly step, and a wrong slope.
_SWING, _STEP, _SLOPE = 0.014, 0.0075, 0.0054
# The error at these ages, relative to that one.
_AGES = (35.0, 45.0, 75.0, 95.0)
_RELATIVE = (2.8, 1.4, 1.15, 0.35)
# The errors at two ages this far apart have a correlation of 1/e.
_REACH = 45.0
# The share of their variance that all populations of a panel have in common.
SHARED = 0.75
# A rate that is smoothed over age is taken to miss the true one by this share.
SCATTER = 0.05

_AHEAD = np.arange(1.0, LEADS + 1)
_BY_LEADS = (
    _SWING**2 * np.eye(LEADS)
    + _STEP**2 * np.minimum.outer(_AHEAD, _AHEAD)
    + _SLOPE**2 * np.outer(_AHEAD, _AHEAD)
)
_VARIANCE = _BY_LEADS.diagonal()
_OVER_LEADS = np.linalg.cholesky(_BY_LEADS / np.sqrt(np.outer(_VARIANCE, _VARIANCE))).astype(SINGLE)


def profile(ages: Floats) -> Floats:
    """The size of the error at each age, relative to that which moves life expectancy."""
    return np.asarray(np.interp(ages, _AGES, _RELATIVE))


def by_age(ages: Floats) -> Floats:
    """The variance (lead, age) of the log death rates."""
    return np.outer(_VARIANCE, profile(ages) ** 2)


def size(weights: Floats) -> Floats:
    """The variance (..., lead) of life expectancy, for the weights of `Knots.size`."""
    return np.asarray(_VARIANCE * weights.sum(axis=-1, keepdims=True) ** 2)


def hidden_scatter(deaths: Floats, death_size: Floats, ages: Floats) -> Floats:
    """The variance of root deaths at single ages that too few deaths cannot show."""
    # The root of a count has a quarter of its squared relative error, times the count.
    counted = np.where(death_size > 0, ratio(deaths, death_size), np.inf)
    return np.asarray(deaths / 4 / ((SCATTER * np.maximum(profile(ages), 1)) ** -2 + counted))


def made_up(keys: NDArray[np.uint64], points: Floats) -> Floats:
    """Errors (..., lead, row, point) with the usual dependence, and squares that sum to 1 by row.

    Each key has its own, which no seed changes: they stand for a variance, and are not a draw.
    """
    shape = (LEADS, ROWS * points.size)
    normal = [np.random.default_rng(key).standard_normal(shape, SINGLE) for key in keys.flat]
    errors = (_OVER_LEADS @ np.array(normal)).reshape(*keys.shape, LEADS, ROWS, -1)
    nearness = np.exp(-np.abs(np.subtract.outer(points, points)) / _REACH)
    errors = errors @ np.linalg.cholesky(nearness).T.astype(SINGLE)
    return np.asarray(errors / np.sqrt(np.square(errors).sum(axis=-2, keepdims=True)))
