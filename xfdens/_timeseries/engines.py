"""Engines: the ways to forecast a plain series, such as a component's scores."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np

from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.runner import in_threads
from xfdens._timeseries.kernels import arima

Engine: TypeAlias = Literal["arima", "pmdarima", "ets", "drift"]
ENGINES: tuple[Engine, ...] = get_args(Engine)

# Steps that differ by less than this share of a series' size are equal but for rounding.
_ROUNDING = 1e-14
# Warning filters belong to the whole process, so threads take turns to change them. Little is
# lost, since the libraries that need this hold the GIL.
_WARNING_FILTERS = threading.Lock()


def extrapolate(series: Floats, h: int, engine: str = "arima") -> Floats:
    """Forecast each series along the last axis: (..., time) to (..., h).

    A series with a NaN gives NaN. Fewer than five values cannot tell one model from another,
    so every engine continues such a series as "drift" does.
    """
    option.choice("engine", engine, ENGINES)
    h = option.whole("h", h)
    series = np.asarray(series, dtype=np.float64)
    forecast = np.full((*series.shape[:-1], h), np.nan)
    is_whole = np.isfinite(series).all(axis=-1)
    if is_whole.any():
        method = _METHODS[engine] if series.shape[-1] >= arima.MIN_LENGTH else _drift
        forecast[is_whole] = method(series[is_whole], h)
    return forecast


def chosen_orders(series: Floats) -> tuple[Floats, ...]:
    """The p, d, q and constant of the engine "arima". A series of zeros or with a NaN gets NaN."""
    orders = np.full((4, *series.shape[:-1]), np.nan)
    if (is_used := np.isfinite(series).all(axis=-1) & series.any(axis=-1)).any():
        orders[:, is_used] = arima.fit_and_forecast(series[is_used], 1)[:4]
    return tuple(orders)


def _arima(rows: Floats, h: int) -> Floats:
    return arima.fit_and_forecast(rows, h, in_threads).forecast


def _drift(rows: Floats, h: int) -> Floats:
    """A random walk with drift: the line through the first and last values."""
    slope = (rows[:, -1:] - rows[:, :1]) / max(rows.shape[1] - 1, 1)
    return np.asarray(rows[:, -1:] + slope * np.arange(1, h + 1))


def _one_by_one(method: Callable[[Floats, int], Floats], rows: Floats, h: int) -> Floats:
    """Run a library on each series, in units that suit its optimiser's fixed tolerances."""
    sizes = arima.magnitude(rows)
    rows = rows / sizes
    forecast = _drift(rows, h)
    noise = np.diff(rows).std(axis=-1)
    # A straight line has no noise and so no likelihood. The drift continues it exactly.
    for i in np.flatnonzero(noise > _ROUNDING):
        forecast[i] = noise[i] * method(rows[i] / noise[i], h)
    return forecast * sizes


def _pmdarima(values: Floats, h: int) -> Floats:
    """pmdarima's search, with the criterion and limits of R's `auto.arima`."""
    with _quietly():
        import pmdarima
    with _quietly():
        for criterion in ("aicc", "aic"):
            try:
                model = pmdarima.auto_arima(
                    values,
                    seasonal=False,
                    information_criterion=criterion,
                    max_order=None,
                    error_action="ignore",
                )
                return np.asarray(model.predict(h))
            except (ValueError, ZeroDivisionError) as error:
                reason = error
    raise FdensError(
        f"pmdarima could fit no model to a series of {len(values)} values ({reason}). "
        "Use engine='arima'."
    )


def _ets(values: Floats, h: int) -> Floats:
    """Exponential smoothing with no trend, a trend or a damped trend, whichever AICc prefers."""
    with _quietly():
        from statsmodels.tsa.exponential_smoothing.ets import ETSModel
    level = values.mean()
    with _quietly():
        fits = [
            ETSModel(values - level, trend=trend, damped_trend=damped).fit(disp=False)
            for trend, damped in ((None, False), ("add", False), ("add", True))
        ]
        # The AICc is infinite where there are too few values; a tie goes to the simplest model.
        best = min(fits, key=lambda fit: fit.aicc)
        return np.asarray(level + best.forecast(h))


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence a library. Import it in a block of its own: importing statsmodels adds filters."""
    with _WARNING_FILTERS, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


_METHODS: dict[str, Callable[[Floats, int], Floats]] = {
    "arima": _arima,
    "pmdarima": partial(_one_by_one, _pmdarima),
    "ets": partial(_one_by_one, _ets),
    "drift": _drift,
}
