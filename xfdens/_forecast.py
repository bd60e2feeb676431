"""Forecast with any model: the library's side of the model protocol."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._blocks import apply, is_lazy, label_inputs, rechunk
from xfdens._errors import FdensError, listing
from xfdens._job import Job, plan
from xfdens._kernels import Floats
from xfdens._kernels.faults import locate
from xfdens._kernels.logratio import close
from xfdens._labels import with_other_years
from xfdens._metadata import recorded
from xfdens._panel import HISTORY, Errors, stamp_densities
from xfdens._training import Training
from xfdens.models._lookup import ModelLike, is_built_in, label_of
from xfdens.models._protocol import Model


def forecast(
    panel: xr.DataArray | xr.Dataset,
    /,
    h: int = 10,
    *,
    model: ModelLike | None = None,
    exclude_years: Iterable[int] | int = (),
    include_history: bool = False,
    errors: Errors = "raise",
    **options: Any,
) -> xr.DataArray:
    """Forecast the densities of the next `h` years.

    Parameters
    ----------
    panel
        Densities or their clr, with dims `year`, `age` and any others; or an `anova` result.
    h
        How many years ahead.
    model
        A name or an instance; see `xfdens.models`. The default is "fm", or an ANOVA's method.
    exclude_years
        Shock years, which shape neither the trend nor the starting point. They may hold NaN.
    include_history
        Put the given years before the forecast ones, with horizons up to zero.
    errors
        "skip" gives NaN for a faulty population and leaves it out of every shared step.
    **options
        Fields of a named model, such as `components=6`.

    Returns
    -------
    xarray.DataArray
        Densities that sum to 100,000, with the dims of `panel`. `year` holds the future
        years, with a `horizon` coordinate along it.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, components=2).year.values
    array([2021, 2022, 2023])
    """
    h, include_history = _options.whole("h", h), _options.flag("include_history", include_history)
    job = plan(panel, model, exclude_years=exclude_years, errors=errors, options=options)
    with job.reusing_steps():
        future = predict(job.model, job.training, h)
    return finish(job, future, include_history)


def finish(job: Job, future: xr.DataArray, include_history: bool) -> xr.DataArray:
    """Future densities as the user gets them: recorded, and after the history if asked."""
    record = job.record
    if include_history:
        future = with_history(job, future)
        if job.excluded and not recorded(job.training.kept).get("missing"):
            record["missing"] = "unobserved"
    return stamp_densities(future, like=job.training.kept, **record)


def with_history(job: Job, future: xr.DataArray) -> xr.DataArray:
    """The given years and then the future ones, repeated along any dim that the future adds."""
    history, chunks = job.history(), future.variable.chunksizes
    if is_lazy(future):
        history = rechunk(history, {d: chunks[d] for d in history.dims if d != "year"})
    parts = [history.broadcast_like(future.isel(year=0, drop=True)), future]
    both = xr.concat(parts, "year", join="exact", coords="minimal", compat="override")
    both = both.transpose(*future.dims)
    return rechunk(both, {**chunks, "year": -1}) if is_lazy(both) else both


def predict(model: Model, training: Training, h: int) -> xr.DataArray:
    """The `h` years after the training origin: checked, closed and labelled."""
    panel, steps, name = training.panel, h + training.lag, label_of(model)
    # A user's model may write to its panel, which other models and origins also see.
    curves = model.forecast(panel if is_built_in(model) else panel.copy(), steps)
    values = _conformed(curves, panel, steps, name).variable.isel(year=slice(training.lag, None))
    may_skip = recorded(panel).get("missing")
    marker = xr.DataArray(panel.variable.isel(year=0, age=0) if may_skip else 0.0)
    inputs = [(xr.DataArray(values), HISTORY), (marker, ()), *label_inputs(panel, HISTORY)]
    closed = apply(_close_forecast, inputs, HISTORY, model=name)
    horizon = np.arange(1, h + 1)
    return with_other_years(closed.variable, panel, year=training.origin + horizon, horizon=horizon)


def _conformed(curves: object, panel: xr.DataArray, steps: int, model: str) -> xr.DataArray:
    """A model's result, checked against the panel's dims and put in the order of its labels."""
    if not isinstance(curves, xr.DataArray):
        raise FdensError(f"The model {model} must return a DataArray, not {type(curves).__name__}.")
    wanted = {**panel.sizes, "year": steps}
    if dict(curves.sizes) != wanted:
        raise FdensError(
            f"The model {model} must return the panel's dims with {steps} years, {wanted}, "
            f"not {dict(curves.sizes)}."
        )
    for dim, index in panel.indexes.items():
        theirs = curves.indexes.get(dim, index)
        if dim != "year" and dim in panel.dims and not theirs.equals(index):
            if lost := index.difference(theirs).tolist():
                raise FdensError(f"The model {model} lost the {dim} labels {listing(lost)}.")
            curves = curves.sel({dim: index.to_numpy()})
    return rechunk(curves, {}) if is_lazy(panel) and not is_lazy(curves) else curves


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
