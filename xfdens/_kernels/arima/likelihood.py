"""The two objectives of an ARMA fit, each evaluated at eight points at once.

A point holds p AR parameters, q MA coefficients and, if there is a constant, the mean. The
filters pad every model with zeros to `MAX_ORDER`: loops of a fixed length run in registers.
"""

from typing import NamedTuple

from xfdens._kernels import Floats
from xfdens._kernels.arima.lanes import (
    MAX_ORDER,
    Buffer,
    Lanes,
    compiled,
    exp,
    if_less,
    inlined,
    lanes_buffer,
    log,
)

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
def conditional_objective(series: Series, order: Order, points: Buffer) -> Lanes:
    """Half the log of the mean square of the residuals from time p on."""
    ar, ma, ahead = lanes_buffer(), lanes_buffer(), lanes_buffer()
    for i in range(MAX_ORDER):
        ar[i] = points[i] if i < order.p else 0.0
        ma[i] = points[order.p + i] if i < order.q else 0.0
    mean = mean_at(series, order, points)
    n = len(series.values)
    for t in range(order.p):
        for i in range(MAX_ORDER):
            ahead[i] = ahead[i + 1] + ar[i] * (series.values[t] - mean)
    squares = 0.0
    for t in range(order.p, n):
        value = series.values[t] - mean
        residual = value - ahead[0]
        squares += residual * residual
        for i in range(MAX_ORDER):
            ahead[i] = ahead[i + 1] + ar[i] * value + ma[i] * residual
    return 0.5 * log(squares / (n - order.p)) + series.log_unit


@compiled
def exact_objective(series: Series, order: Order, points: Buffer) -> Lanes:
    """The Gaussian negative log likelihood per value, less a constant, at the best variance."""
    state = Filter(lanes_buffer(), lanes_buffer(), lanes_buffer(), lanes_buffer())
    variance = start_filter(state, order, points)
    mean = mean_at(series, order, points)
    n = len(series.values)
    squares, log_variances, count = 0.0, 0.0, 0.0
    for first in range(0, n, _VARIANCES_PER_LOG):
        product = 1.0
        for t in range(first, min(first + _VARIANCES_PER_LOG, n)):
            square, following = advance(state, variance, series.values[t] - mean)
            squares = if_less(variance, _DIFFUSE, squares + square, squares)
            product = if_less(variance, _DIFFUSE, product * variance, product)
            count = if_less(variance, _DIFFUSE, count + 1.0, count)
            variance = following
        log_variances += log(product)
    return 0.5 * (log(squares / count) + log_variances / count) + series.log_unit


@inlined
def start_filter(state: Filter, order: Order, points: Buffer) -> Lanes:
    """Put a new filter in the stationary state, and return the first value's variance."""
    ar, covariance = lanes_buffer(), lanes_buffer()
    _autocovariances(order, points, ar, covariance)
    for i in range(MAX_ORDER):
        change = covariance[i + 1]
        for j in range(i):
            change -= ar[j] * covariance[i - j]
        state.ar[i] = ar[i]
        state.change[i] = change
        state.gain[i] = change - ar[i] * covariance[0]
    return covariance[0]


@inlined
def advance(state: Filter, variance: Lanes, value: Lanes) -> tuple[Lanes, Lanes]:
    """Take in a value. Return its squared standardised innovation, and the next variance."""
    ar, ahead, gain, change = state
    precision = 1.0 / variance
    innovation = value - ahead[0]
    weighted = innovation * precision
    reflection = change[0] * precision
    variance -= change[0] * change[0] * precision
    for i in range(MAX_ORDER):
        ahead[i] = ahead[i + 1] + ar[i] * value + gain[i] * weighted
        change[i] = change[i + 1] - reflection * gain[i]
        gain[i] -= reflection * change[i + 1]
    return innovation * weighted, variance


@compiled
def _autocovariances(order: Order, points: Buffer, ar: Buffer, covariance: Buffer) -> None:
    """Fill in the AR coefficients, and the autocovariances to `MAX_ORDER` for unit noise."""
    p, q = order.p, order.q
    # Durbin and Levinson's recursion gives the AR part's coefficients and correlations together.
    correlation = lanes_buffer()
    correlation[0] = 1.0
    unexplained = 1.0
    for k in range(MAX_ORDER + q):
        if k < p:
            partial = 1.0 - 2.0 / (exp(2.0 * points[k]) + 1.0)  # tanh
            for i in range((k + 1) // 2):
                low, high = ar[i], ar[k - 1 - i]
                ar[i], ar[k - 1 - i] = low - partial * high, high - partial * low
            ar[k] = partial
            unexplained *= 1.0 - partial * partial
        for i in range(min(k + 1, p)):
            correlation[k + 1] += ar[i] * correlation[k - i]
    # The MA part spreads them by its own autocovariances.
    ar_variance = 1.0 / unexplained
    for shift in range(q + 1):
        weight = points[p + shift - 1] if shift else 1.0
        for i in range(q - shift):
            weight += points[p + i] * points[p + i + shift]
        weight *= ar_variance if shift else 0.5 * ar_variance
        for lag in range(MAX_ORDER + 1):
            covariance[lag] += weight * (correlation[lag + shift] + correlation[abs(lag - shift)])
