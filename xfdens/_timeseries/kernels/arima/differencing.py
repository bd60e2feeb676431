"""Choose how often to difference a series, and undo it."""

import math

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.lanes import Buffer, compiled

_MAX_DIFFERENCES = 2
_KPSS_CRITICAL = 0.463  # at the 5% level
# Variation below this share of the series' largest value is rounding.
_ROUNDING = 1e-14


@compiled
def difference(values: Floats, last: Buffer) -> int:
    """Difference in place until KPSS accepts, and return d. The last d values become stale.

    The largest value is near 1 in size. `last[k]` receives the last of the k-th differences.
    """
    for d in range(_MAX_DIFFERENCES):
        current = values[: len(values) - d]
        mean, sd = moments(current)
        if is_constant(sd) or _kpss(current, mean) <= _KPSS_CRITICAL:
            return d
        last[d] = current[-1]
        for t in range(len(current) - 1):
            current[t] = current[t + 1] - current[t]
    return _MAX_DIFFERENCES


@compiled
def integrate(value: float, last: Buffer, d: int) -> float:
    """The next value of a series from its next d-th difference. Moves `last` on by one."""
    for k in range(d - 1, -1, -1):
        value += last[k]
        last[k] = value
    return value


@compiled
def is_constant(sd: float) -> bool:
    return sd <= _ROUNDING


@compiled
def moments(values: Floats) -> tuple[float, float]:
    """The mean and standard deviation. A constant series gives its value and zero exactly."""
    n = len(values)
    total, squares = 0.0, 0.0
    for t in range(n):
        total += values[t] - values[0]
    mean = values[0] + total / n
    for t in range(n):
        squares += (values[t] - mean) * (values[t] - mean)
    return mean, math.sqrt(squares / (n - 1))


@compiled
def _kpss(values: Floats, mean: float) -> float:
    """The KPSS statistic for stationarity about a level."""
    n = len(values)
    running, squares = 0.0, 0.0
    for t in range(n):
        running += values[t] - mean
        squares += running * running
    lags = int(3 * math.sqrt(n) / 13)
    long_run = 0.0
    for lag in range(lags + 1):
        weight = 2 * (1 - lag / (lags + 1)) if lag else 1.0
        for t in range(lag, n):
            long_run += weight * (values[t] - mean) * (values[t - lag] - mean)
    return squares / (n * long_run)
