"""The one place where a model runs: forecasts, backtests and trials all come through `run`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xfdens._forecasting.training import Span, Training
from xfdens._panel.blocks import apply, is_lazy, label_inputs, rechunk
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats, close
from xfdens._panel.kernels.faults import locate
from xfdens._panel.labels import retimed
from xfdens._panel.record import recorded
from xfdens._panel.roles import WINDOW
from xfdens.models._built_in import Batched, BuiltIn, Window
from xfdens.models._lookup import model_name
from xfdens.models._protocol import Model


def run(
    models: Sequence[Model], training: Training, spans: Sequence[Span], h: int
) -> list[xr.DataArray]:
    """Each model's densities for the `h` steps after each span's origin, checked and closed.

    They have the panel's dims after `WINDOW`, and no labels of time.
    """
    time, lags = training.roles.time, [training.lag(span) for span in spans]
    at_once = [isinstance(m, Batched) and _is_built_in(m) and len(spans) > 1 for m in models]
    curves: list[list[xr.Variable]] = [[] for _ in models]
    for span, lag in zip(spans, lags, strict=True) if not all(at_once) else ():
        # Window by window, so that what its models share is let go before the next.
        window = training.window(span)
        for model, own, is_batched in zip(models, curves, at_once, strict=True):
            if not is_batched:
                own.append(_forecast(model, window, h + lag).isel({time: slice(lag, None)}))
    results = []
    for model, own, is_batched in zip(models, curves, at_once, strict=True):
        if is_batched and isinstance(model, Batched):
            stacked = model._forecast_windows(training.windows(spans), h + max(lags)).variable
            own = [stacked.isel({WINDOW: i, time: slice(n, n + h)}) for i, n in enumerate(lags)]
        stacked = stacked if is_batched and not any(lags) else xr.Variable.concat(own, WINDOW)
        results.append(_closed(stacked, training, model_name(model)))
    return results


def _is_built_in(model: Model) -> bool:
    return isinstance(model, BuiltIn) and type(model).forecast is BuiltIn.forecast


def labelled_future(curves: xr.DataArray, training: Training, span: Span) -> xr.DataArray:
    """One window's curves, with the labels of the steps after its origin."""
    roles, horizon = training.roles, np.arange(1, curves.sizes[training.roles.time] + 1)
    times = roles.after(training.times[span.origin], horizon)
    return curves.assign_coords({roles.time: times, "horizon": (roles.time, horizon)})


def _forecast(model: Model, window: Window, steps: int) -> xr.Variable:
    # A user's subclass that has its own `forecast` is run as any user's model is.
    if isinstance(model, BuiltIn) and type(model).forecast is BuiltIn.forecast:
        return model._forecast_window(window, steps).variable
    # It may write to its panel, which other models and windows also see.
    return _conformed(model.forecast(window.densities.copy(), steps), window, steps, model)


def _conformed(curves: object, window: Window, steps: int, model: Model) -> xr.Variable:
    """A user's result, checked against the panel's dims and put in the order of its labels."""
    panel, time, name = window.densities, window.roles.time, model_name(model)
    if not isinstance(curves, xr.DataArray):
        raise FdensError(f"The model {name} must return a DataArray, not {type(curves).__name__}.")
    wanted = {**panel.sizes, time: steps}
    if dict(curves.sizes) != wanted:
        raise FdensError(
            f"The model {name} must return the panel's dims with {steps} {time}s, {wanted}, "
            f"not {dict(curves.sizes)}."
        )
    for dim, index in panel.indexes.items():
        theirs = curves.indexes.get(dim, index)
        if dim != time and dim in panel.dims and not theirs.equals(index):
            if lost := index.difference(theirs).tolist():
                raise FdensError(f"The model {name} lost the {dim} labels {listing(lost)}.")
            curves = curves.sel({dim: index.to_numpy()})
    return (rechunk(curves, {}) if is_lazy(panel) and not is_lazy(curves) else curves).variable


def _closed(curves: xr.Variable, training: Training, model: str) -> xr.DataArray:
    panel, history = training.kept, training.roles.history
    first = panel.variable.isel(dict.fromkeys(history, 0))
    marker = xr.DataArray(first if recorded(panel).missing else 0.0)
    inputs = [(xr.DataArray(curves), history), (marker, ()), *label_inputs(panel, history)]
    closed = apply(_close_forecast, inputs, history, model=model)
    return retimed(closed.variable, panel, training.roles.time)


def _close_forecast(curves: Floats, marker: Floats, *labels: Floats, model: str) -> Floats:
    """`marker` is NaN for a skipped population, whose forecast is NaN whatever the model says."""
    curves = np.ascontiguousarray(curves, dtype=np.float64)
    skipped = np.broadcast_to(np.isnan(marker), curves.shape[:-2])
    totals = curves.sum(axis=-1)
    sound = np.isfinite(totals) & (totals > 0) & (curves.min(axis=-1) >= 0)
    if (faulty := ~sound.all(axis=-1) & ~skipped).any():
        raise FdensError(
            f"The model {model} forecast a curve that is negative, NaN, infinite or all zero, for "
            f"{locate(np.argwhere(faulty)[0], faulty.shape, labels)}. It must return densities."
        )
    return close(np.where(skipped[..., None, None], np.nan, curves) if skipped.any() else curves)
