"""The whole procedure, from raw series to forecasts: the one entry into compiled code."""

import math

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.lanes import compiled, entry

from .buffers import float_buffer
from .differencing import difference, integrate, is_constant, moments
from .likelihood import Order, Series
from .predict import predict
from .search import search


@entry(2, 1, "i8[:, ::1]", 1, 2, 2)
def forecast_rows(
    values: Floats,
    scales: Floats,
    orders: NDArray[np.int64],
    aicc: Floats,
    forecast: Floats,
    se: Floats,
) -> None:
    """Fill in the last four arrays, at first zero, for each row of `values`, which is overwritten.

    Each row has been divided by its scale to bring its largest size near 1. The forecast and se
    are in those units, and the AICc in the original ones. `orders` gets p, d, q and the constant.
    """
    for row in range(len(values)):
        order, d, aicc[row] = _forecast_one(values[row], scales[row], forecast[row], se[row])
        orders[row, 0], orders[row, 2], orders[row, 3] = order
        orders[row, 1] = d


@compiled
def _forecast_one(
    values: Floats, scale: float, forecast: Floats, se: Floats
) -> tuple[Order, int, float]:
    last, point = float_buffer(), float_buffer()
    d = difference(values, last)
    values = values[: len(values) - d]
    mean, sd = moments(values)
    if is_constant(sd):
        for step in range(len(forecast)):
            forecast[step] = integrate(mean, last, d)
        return Order(0, 0, 1), d, -math.inf
    # In this unit the mean is about as well determined as the other parameters.
    unit = 10 * sd / math.sqrt(len(values))
    for t in range(len(values)):
        values[t] /= unit
    series = Series(values, mean / unit, math.log(unit) + math.log(scale))
    order, aicc = search(series, d, point)
    predict(series, order, d, point, forecast, se)
    for step in range(len(forecast)):
        forecast[step] = integrate(unit * forecast[step], last, d)
        se[step] *= unit
    return order, d, aicc
