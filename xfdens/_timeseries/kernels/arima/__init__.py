"""Automatic ARIMA (Hyndman and Khandakar 2008), compiled with numba at first use.

`kernel` compiles `automatic`, which runs `differencing`, `search` and `predict`. The search
calls `fit` for each order, and that runs the `optimiser` on the `likelihood`. All of them are
written in the terms of `lanes` and so import numba: outside this package, use only this module.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import loaded

MIN_LENGTH = 5

# Compiled code cannot be interrupted, so it returns to Python after this many series. That is a few
# hundredths of a second, and few enough to share the series of one forecast among the cores.
_BATCH = 64


class Fits(NamedTuple):
    """One entry, or one row of steps ahead, for each series."""

    p: NDArray[np.int64]
    d: NDArray[np.int64]
    q: NDArray[np.int64]
    constant: NDArray[np.bool_]
    aicc: Floats
    forecast: Floats
    se: Floats


def kernel() -> Callable[..., None]:
    return loaded(f"{__name__}.automatic", "forecast_rows", "automatic ARIMA")


def fit_and_forecast(series: Floats, h: int, spread: Callable[..., Iterable[None]] = map) -> Fits:
    """Choose, fit and forecast a model for each finite series along the last axis.

    `spread` maps a function over batches of series, and may use threads.
    """
    *shape, length = series.shape
    if length < MIN_LENGTH:
        raise ValueError(f"The kernel needs {MIN_LENGTH} values a series, and has {length}.")
    values = np.array(series, dtype=np.float64, order="C").reshape(-1, length)
    scales = magnitude(values)
    values /= scales
    count = len(values)
    orders, aicc = np.zeros((count, 4), dtype=np.int64), np.zeros(count)
    forecast, se = np.zeros((count, h)), np.zeros((count, h))
    arrays = (values, scales.ravel(), orders, aicc, forecast, se)
    batches = [[array[i : i + _BATCH] for array in arrays] for i in range(0, count, _BATCH)]
    if batches:
        compiled = kernel()
        list(spread(lambda batch: compiled(*batch), batches))
    p, d, q, constant = (column.reshape(shape) for column in orders.T)
    forecast, se = ((array * scales).reshape(*shape, h) for array in (forecast, se))
    return Fits(p, d, q, constant.astype(bool), aicc.reshape(shape), forecast, se)


def magnitude(series: Floats) -> Floats:
    """The power of two next below each series' largest size: a divisor that rounds nothing."""
    _, exponent = np.frexp(np.abs(series).max(axis=-1, keepdims=True))
    return np.asarray(np.ldexp(0.5, exponent))
