"""Forecasts of a fitted model, and their standard errors."""

import math

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.lanes import Buffer, compiled, lane

from .buffers import BUFFER_SIZE, MAX_ORDER, float_buffer, lanes_buffer
from .differencing import integrate
from .likelihood import Filter, Order, Series, advance, mean_at, parameter_count, start_filter


@compiled
def predict(
    series: Series, order: Order, d: int, point: Buffer, forecast: Floats, se: Floats
) -> None:
    """Fill in the differenced series' forecast, and the se, at first zero, of the undifferenced."""
    # The filter works in lanes; here all of them hold the same model.
    points = lanes_buffer()
    for i in range(BUFFER_SIZE):
        points[i] = math.tanh(point[i]) if i < order.p else point[i]
    state = Filter(lanes_buffer(), lanes_buffer(), lanes_buffer(), lanes_buffer())
    variance = start_filter(state, order, points, MAX_ORDER)
    mean = mean_at(series, order, points)
    n, squares = len(series.values), 0.0
    for t in range(n):
        square, variance = advance(state, variance, series.values[t] - mean, MAX_ORDER)
        squares += lane(square, 0)
    noise = squares / (n - parameter_count(order))
    for step in range(len(forecast)):
        forecast[step] = lane(mean + state.ahead[0], 0)
        _add_innovation(state, lane(variance, 0), d, se[step:])
        _, variance = advance(state, variance, state.ahead[0], MAX_ORDER)
        se[step] = math.sqrt(noise * se[step])


@compiled
def _add_innovation(state: Filter, variance: float, d: int, error_variance: Floats) -> None:
    """Add what the next innovation contributes to the error's variance from its own step on."""
    ahead, last = float_buffer(), float_buffer()
    ahead[0] = 1.0
    for i in range(MAX_ORDER):
        ahead[i + 1] = lane(state.gain[i], 0) / variance
    for step in range(len(error_variance)):
        response = ahead[0]
        total = integrate(response, last, d)
        error_variance[step] += variance * total * total
        for i in range(MAX_ORDER + 1):
            ahead[i] = ahead[i + 1] + lane(state.ar[i], 0) * response
