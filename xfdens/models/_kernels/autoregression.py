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
    if series.size < 3 or np.ptp(series) == 0:
        return Autoregression(0.0, float(series.mean()))
    from scipy.optimize import minimize_scalar

    def profile(phi: float) -> tuple[float, float]:
        """The deviance at the best mean and variance for a coefficient, and that mean."""
        first, steps = series[0], series[1:] - phi * series[:-1]
        mean = ((1 + phi) * first + steps.sum()) / (1 + phi + steps.size * (1 - phi))
        errors = steps - (1 - phi) * mean
        squares = (1 - phi**2) * (first - mean) ** 2 + errors @ errors
        return series.size * np.log(squares + np.finfo(float).tiny) - np.log(1 - phi**2), mean

    bounds = (-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
    best = minimize_scalar(lambda phi: profile(phi)[0], bounds=bounds, options={"xatol": 1e-7})
    return Autoregression(float(best.x), float(profile(best.x)[1]))
