"""A first-order autoregression about a mean, by exact likelihood."""

from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats

# The likelihood of a series with no noise rises all the way to a unit root, which has no mean.
_LARGEST_COEFFICIENT = 0.999


class Autoregression(NamedTuple):
    """`y[t] - mean = coefficient * (y[t - 1] - mean) + noise`."""

    coefficient: float
    mean: float

    def ahead(self, last: float, steps: int) -> Floats:
        """The expected values after the last one."""
        return self.mean + (last - self.mean) * self.coefficient ** np.arange(1.0, steps + 1)


def fit_autoregression(series: Floats) -> Autoregression:
    """The stationary model of greatest Gaussian likelihood. Under three values give their mean."""
    if series.size < 3 or not np.ptp(series) > 0:
        return Autoregression(0.0, float(series.mean()))
    from scipy.optimize import brentq

    def profile(phi: float) -> tuple[float, float]:
        """The deviance's slope at a coefficient, times a positive factor, and the best mean."""
        first, steps = series[0], series[1:] - phi * series[:-1]
        mean = ((1 + phi) * first + steps.sum()) / (1 + phi + steps.size * (1 - phi))
        errors = steps - (1 - phi) * mean
        squares = (1 - phi**2) * (first - mean) ** 2 + errors @ errors
        change = phi * (first - mean) ** 2 + errors @ (series[:-1] - mean)
        return phi * squares / (1 - phi**2) - series.size * change, mean

    # The root of the slope is exact to rounding. A search for the minimum is to only half the
    # digits, so that lazy and eager forecasts would differ.
    low, high = -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT
    if profile(high)[0] <= 0:
        best = high
    elif profile(low)[0] >= 0:
        best = low
    else:
        best = brentq(lambda phi: profile(phi)[0], low, high, xtol=1e-14)
    return Autoregression(float(best), float(profile(best)[1]))


def reverting(series: Floats, h: int) -> Floats:
    """The next `h` values of each series along the last axis."""
    return np.apply_along_axis(lambda one: fit_autoregression(one).ahead(one[-1], h), -1, series)


def coefficients(series: Floats) -> Floats:
    return np.apply_along_axis(lambda one: fit_autoregression(one).coefficient, -1, series)
