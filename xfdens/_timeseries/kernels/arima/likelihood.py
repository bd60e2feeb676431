"""The two objectives of an ARMA fit, evaluated at a different point in each lane.

A point holds p AR parameters, q MA coefficients and, if there is a constant, the mean. The AR
parameters are coefficients in the conditional objective, and partial autocorrelations in the
exact one. The filters pad a model with zeros to a `depth`, which must be a constant: numba then
compiles them once for each depth, with their loops unrolled and their state in registers.
"""

from typing import NamedTuple

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.elementary import log
from xfdens._panel.kernels.lanes import Buffer, Lanes, compiled, if_less, inlined

from .buffers import MAX_ORDER, lanes_buffer

# A value whose variance is this many times the noise's says nothing, and is left out as in R.
_DIFFUSE = 1e4
# So many variances below _DIFFUSE can be multiplied without overflow.
_VARIANCES_PER_LOG = 64


class Series(NamedTuple):
    """A differenced series, in units of ten standard errors of its mean."""

    values: Floats
    mean: float
    log_unit: float


class Order(NamedTuple):
    p: int
    q: int
    constant: int


class Filter(NamedTuple):
    """The Kalman filter's state in Chandrasekhar's form, which needs no covariance matrix."""

    ar: Buffer
    # What the past contributes to each of the next values; the first is the one-step forecast.
    ahead: Buffer
    # The weights of an innovation in `ahead`, times its variance. They tend to the MA terms.
    gain: Buffer
    # The factor of the next, rank-one, change in the state's covariance. It tends to zero.
    change: Buffer


@inlined
def parameter_count(order: Order) -> int:
    return order.p + order.q + order.constant


@inlined
def mean_at(series: Series, order: Order, point: Buffer) -> Lanes:
    """The mean of the model. Its parameter is the distance from the sample mean."""
    return series.mean + point[order.p + order.q] if order.constant else 0.0


@compiled
def objective(series: Series, order: Order, exact: bool, points: Buffer) -> Lanes:
    """The exact or the conditional objective, in the original units of the series."""
    if max(order.p, order.q) <= 2:
        return _objective(series, order, exact, points, 2)
    if max(order.p, order.q) == 3:
        return _objective(series, order, exact, points, 3)
    return _objective(series, order, exact, points, MAX_ORDER)


@inlined
def _objective(series: Series, order: Order, exact: bool, points: Buffer, depth: int) -> Lanes:
    if exact:
        return series.log_unit + _exact(series, order, points, depth)
    return series.log_unit + _conditional(series, order, points, depth)


@inlined
def _conditional(series: Series, order: Order, points: Buffer, depth: int) -> Lanes:
    """Half the log of the mean square of the residuals from time p on."""
    ar, ma, ahead = lanes_buffer(), lanes_buffer(), lanes_buffer()
    for i in range(depth):
        ar[i] = points[i] if i < order.p else 0.0
        ma[i] = points[order.p + i] if i < order.q else 0.0
    mean = mean_at(series, order, points)
    n = len(series.values)
    for t in range(order.p):
        for i in range(depth):
            ahead[i] = ahead[i + 1] + ar[i] * (series.values[t] - mean)
    squares = 0.0
    for t in range(order.p, n):
        value = series.values[t] - mean
        residual = value - ahead[0]
        squares += residual * residual
        for i in range(depth):
            ahead[i] = ahead[i + 1] + ar[i] * value + ma[i] * residual
    return 0.5 * log(squares / (n - order.p))


@inlined
def _exact(series: Series, order: Order, points: Buffer, depth: int) -> Lanes:
    """The Gaussian negative log likelihood per value, less a constant, at the best variance."""
    state = Filter(lanes_buffer(), lanes_buffer(), lanes_buffer(), lanes_buffer())
    variance = start_filter(state, order, points, depth)
    mean = mean_at(series, order, points)
    n = len(series.values)
    squares, log_variances, count = 0.0, 0.0, 0.0
    for first in range(0, n, _VARIANCES_PER_LOG):
        product = 1.0
        for t in range(first, min(first + _VARIANCES_PER_LOG, n)):
            square, following = advance(state, variance, series.values[t] - mean, depth)
            squares = if_less(variance, _DIFFUSE, squares + square, squares)
            product = if_less(variance, _DIFFUSE, product * variance, product)
            count = if_less(variance, _DIFFUSE, count + 1.0, count)
            variance = following
        log_variances += log(product)
    return 0.5 * (log(squares / count) + log_variances / count)


@inlined
def start_filter(state: Filter, order: Order, points: Buffer, depth: int) -> Lanes:
    """Put a new filter in the stationary state, and return the first value's variance."""
    ar, _, gain, change = state
    covariance = lanes_buffer()
    _autocovariances(order, points, depth, ar, covariance)
    for i in range(depth):
        change[i] = covariance[i + 1]
        for j in range(i):
            change[i] -= ar[j] * covariance[i - j]
        gain[i] = change[i] - ar[i] * covariance[0]
    return covariance[0]


@inlined
def advance(state: Filter, variance: Lanes, value: Lanes, depth: int) -> tuple[Lanes, Lanes]:
    """Take in a value. Return its squared standardised innovation, and the next variance."""
    ar, ahead, gain, change = state
    precision = 1.0 / variance
    innovation = value - ahead[0]
    weighted = innovation * precision
    reflection = change[0] * precision
    variance -= change[0] * change[0] * precision
    for i in range(depth):
        ahead[i] = ahead[i + 1] + ar[i] * value + gain[i] * weighted
        change[i] = change[i + 1] - reflection * gain[i]
        gain[i] -= reflection * change[i + 1]
    return innovation * weighted, variance


@inlined
def _autocovariances(
    order: Order, points: Buffer, depth: int, ar: Buffer, covariance: Buffer
) -> None:
    """Fill in the AR coefficients, and the autocovariances to lag `depth` for unit noise."""
    # Durbin and Levinson's recursion gives the AR part's coefficients and correlations together.
    correlation, ma = lanes_buffer(), lanes_buffer()
    correlation[0], ma[0], unexplained = 1.0, 1.0, 1.0
    for k in range(depth):
        ma[k + 1] = points[order.p + k] if k < order.q else 0.0
        partial = points[k] if k < order.p else 0.0
        unexplained *= 1.0 - partial * partial
        for i in range((k + 1) // 2):
            low, high = ar[i], ar[k - 1 - i]
            ar[i], ar[k - 1 - i] = low - partial * high, high - partial * low
        ar[k] = partial
        for i in range(k + 1):
            correlation[k + 1] += ar[i] * correlation[k - i]
    for k in range(depth, 2 * depth):
        for i in range(depth):
            correlation[k + 1] += ar[i] * correlation[k - i]
    # The MA part spreads them by its own autocovariances.
    ar_variance = 1.0 / unexplained
    for shift in range(depth + 1):
        weight = 0.0
        for i in range(depth + 1 - shift):
            weight += ma[i] * ma[i + shift]
        weight *= ar_variance if shift else 0.5 * ar_variance
        for lag in range(depth + 1):
            covariance[lag] += weight * (correlation[lag + shift] + correlation[abs(lag - shift)])
