"""What the two factor models share: curves less their mean, and the way back to densities."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros, check_zeros
from xfdens._functional.kernels.logratio import inverse_clr
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.kernels import Floats, close
from xfdens._timeseries.engines import ENGINES, Engine, chosen_orders
from xfdens._timeseries.kernels import arima
from xfdens.models._built_in import Window

Transform: TypeAlias = Literal["clr"] | None


def check_fields(transform: object, engine: object, zeros: object) -> None:
    option.choice("transform", transform, ("clr", None))
    option.choice("engine", engine, ENGINES)
    check_zeros(zeros)


def anomalies(window: Window, transform: Transform, zeros: Zeros) -> tuple[xr.DataArray, ...]:
    """Each population's curves less their mean over years, times `root_widths`; and that mean.

    A skipped population has anomalies of zero, which add nothing to any sum, and a NaN mean.
    """
    return window.shared(_split, transform, zeros)


def root_widths(window: Window) -> Floats:
    """Curves times these have sums of products that are integrals, on an uneven grid too."""
    widths = window.roles.widths(window.template)
    return np.asarray(np.sqrt(widths / widths.mean()))


def to_densities(
    curves: xr.DataArray, mean: xr.DataArray, window: Window, transform: Transform
) -> xr.DataArray:
    """The densities that have these anomalies."""
    history = window.roles.history
    inputs = [(curves, history), (mean, history[1:])]
    return apply(_densities, inputs, history, roots=root_widths(window), is_clr=bool(transform))


def arima_orders(series: xr.DataArray, time: str, engine: Engine) -> dict[str, xr.DataArray]:
    """The orders that the engine "arima" chooses for each series. Unused ones get NaN."""
    if engine != "arima" or series.sizes[time] < arima.MIN_LENGTH:
        return {}
    names = ("p", "d", "q", "constant")
    return dict(zip(names, apply_many(chosen_orders, [(series, [time])], [[]] * 4), strict=True))


def _split(window: Window, transform: Transform, zeros: Zeros) -> tuple[xr.DataArray, ...]:
    curves, history = window.clr(zeros) if transform else window.densities, window.roles.history
    inputs, outputs = [(curves, history)], [history, history[1:]]
    return apply_many(_centre, inputs, outputs, roots=root_widths(window), is_clr=bool(transform))


def _centre(history: Floats, *, roots: Floats, is_clr: bool) -> tuple[Floats, Floats]:
    heights = history if is_clr else history / roots**2
    mean = heights.mean(axis=-2)
    centred = np.nan_to_num(heights - mean[..., None, :], copy=False)
    centred *= roots
    return centred, mean


def _densities(curves: Floats, mean: Floats, *, roots: Floats, is_clr: bool) -> Floats:
    curves = curves / roots + mean[..., None, :]
    if is_clr:
        return inverse_clr(curves, widths=roots**2)
    return close(np.maximum(curves, 0) * roots**2)
