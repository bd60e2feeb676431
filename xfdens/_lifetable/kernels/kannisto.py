"""Kannisto's logistic law of old-age mortality, fitted to many curves at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats, dot

# The log-odds of the rate rise by about 0.12 a year and reach zero near age 102. This stands in
# for whatever the data leave undetermined.
_TYPICAL_SLOPE = 0.12
_SLOPE_SPREAD = 0.01
_TYPICAL_MIDPOINT = 102.0
# A falling rate would let some live for ever, and no population ages faster than the upper bound.
_SLOPES = (0.0, 0.25)
# The weight that best gives the life of groups open at 75 to 85, in the Human Mortality Database
# and the US states. The bounds hold the slopes of all their tables.
_CONVERGENCE, _CONVERGING_SLOPES = 0.7, (0.05, 0.2)
_HIGHEST_START = 0.99
_LARGEST_LOG_ODDS = 30.0
_STEPS = 20
# A line through a few dozen deaths can lie anywhere. If it gives centenarians a quarter of their
# usual rate, some deaths that follow the typical law are added to the real ones.
_ENOUGH_DEATHS, _LOWEST_RATE_AT_100, _PRIOR_DEATHS = 50, 0.1, 6.0


class Logistic(NamedTuple):
    """`logit(rate) = level + slope * (age - centre)`, with one value of each for every curve."""

    level: Floats
    slope: Floats
    centre: Floats

    def rates(self, ages: Floats) -> Floats:
        """The death rates at these exact ages, along a new last axis."""
        # Age is the slowest axis in memory, since NumPy is slow along a short last one.
        odds = np.multiply.outer(ages, -self.slope)
        odds += self.slope * self.centre - self.level
        np.exp(np.clip(odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS, out=odds), out=odds)
        odds += 1
        return np.moveaxis(np.reciprocal(odds, out=odds), 0, -1)


TYPICAL = Logistic(np.array(0.0), np.array(_TYPICAL_SLOPE), np.array(_TYPICAL_MIDPOINT))


def fit_rates(rates: Floats, weights: Floats, ages: Floats) -> Logistic:
    """Weighted least squares on the log-odds, at the exact `ages` of the last axis.

    A rate that is zero or NaN is left out. The slope moves toward the typical one as far as the
    scatter about the line makes it uncertain, so rates that follow the law are fitted exactly.
    """
    usable = rates > 0
    bounded = np.where(usable, np.minimum(rates, _HIGHEST_START), 0.5)
    log_odds = np.log(bounded / (1 - bounded))
    return _line(log_odds, np.where(usable, weights, 0), ages, shrink=True)


def steered(fit: Logistic, age: float) -> Logistic:
    """The fit with its rate at `age` kept, and its slope drawn toward the typical midpoint.

    Populations differ far less at 100 than at 70, so a low rate is followed by a steep rise.
    """
    level = fit.level + fit.slope * (age - fit.centre)
    converging = np.clip(-level / (_TYPICAL_MIDPOINT - age), *_CONVERGING_SLOPES)
    slope = fit.slope ** (1 - _CONVERGENCE) * converging**_CONVERGENCE
    return Logistic(level, slope, np.full_like(level, age))


def fit_counts(
    deaths: Floats, exposure: Floats, ages: Floats, are_counts: NDArray[np.bool_] | bool = True
) -> Logistic:
    """Poisson maximum likelihood by Fisher scoring, at the exact `ages` of the last axis.

    Zero deaths and rates above 1 count. A cell with a NaN or with no exposure is left out.
    Where the deaths `are_counts`, and so few that the fit goes astray, it is drawn toward the
    typical law.
    """
    usable = (exposure > 0) & np.isfinite(deaths)
    deaths, exposure = np.where(usable, deaths, 0), np.where(usable, exposure, 0)
    fit = _poisson_fit(deaths, exposure, ages)
    is_few = deaths.sum(axis=-1, keepdims=True) < _ENOUGH_DEATHS
    is_astray = is_few & are_counts & (fit.rates(np.array([100.0])) < _LOWEST_RATE_AT_100)
    if not is_astray.any():
        return fit
    prior = is_astray * _PRIOR_DEATHS / ages.size
    return _poisson_fit(deaths + prior, exposure + prior / TYPICAL.rates(ages), ages)


def _poisson_fit(deaths: Floats, exposure: Floats, ages: Floats) -> Logistic:
    rates = np.divide(deaths, exposure, out=np.zeros(deaths.shape), where=exposure > 0)
    fit = fit_rates(rates, rates * exposure, ages)
    for _ in range(_STEPS):
        fitted = fit.rates(ages)
        # Bounded moves keep a wild rate from throwing the search off. The optimum is unchanged
        # because all the cells of a curve are scaled alike.
        weights = exposure * fitted * (1 - fitted) ** 2
        move = (rates - fitted) / (fitted * (1 - fitted))
        total = weights.sum(axis=-1, keepdims=True)
        size = (weights * move**2).sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1)
        move /= np.sqrt(np.maximum(size, 1))
        fit = _line(np.log(fitted / (1 - fitted)) + move, weights, ages)
    return fit


def _line(log_odds: Floats, weights: Floats, ages: Floats, shrink: bool = False) -> Logistic:
    total = weights.sum(axis=-1)
    is_known = total > 0
    weights = weights / np.where(is_known, total, 1)[..., None]
    centre = np.where(is_known, dot(weights, ages), _TYPICAL_MIDPOINT)
    offsets = np.subtract(ages, centre[..., None], out=np.empty_like(weights))
    moments = weights * offsets
    spread = dot(moments, offsets)
    has_slope = spread > 1e-12
    spread = np.where(has_slope, spread, 1)
    level, slope = dot(weights, log_odds), dot(moments, log_odds) / spread
    if shrink:
        scatter = dot(weights, (log_odds - level[..., None]) ** 2) - slope**2 * spread
        variance = np.maximum(scatter, 0) / spread / max(ages.size - 2, 1)
        slope = slope + (_TYPICAL_SLOPE - slope) * variance / (variance + _SLOPE_SPREAD**2)
    return Logistic(level, np.where(has_slope, np.clip(slope, *_SLOPES), _TYPICAL_SLOPE), centre)
