"""The way out: future curves as the user gets them, recorded, and after the history if asked."""

import math
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.causes import history_by_cause
from xfdens._forecasting.training import Training
from xfdens._lifetable.open_ex import open_ex_input, with_open_ex
from xfdens._panel.blocks import is_lazy, rechunk
from xfdens._panel.record import recorded
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.times import named_times
from xfdens._panel.values import heights, stamp_densities
from xfdens.models._lookup import model_name
from xfdens.models._skeleton import Forecaster, taken_by


def finished(
    future: xr.DataArray, model: Forecaster, training: Training, **recipe: Any
) -> xr.DataArray:
    request, roles = training.request, training.roles
    ahead = future[roles.time].to_numpy()
    # Scores must leave out the forecast years that the user has excluded.
    is_excluded = named_times("exclude_years", request.exclude_years, ahead, roles)[0]
    recipe |= {"model": model_name(model), "origin": training.times[-1]}
    recipe |= {"first_year": training.times[0], "from_counts": bool(training.counts) or None}
    recipe["real_open_group"] = recorded(training.template).recipe.options.get("real_open_group")
    recipe["areas"] = math.prod(training.template.sizes[d] for d in roles.places(training.template))
    recipe |= training.left_out(list(ahead[is_excluded]))
    if any(places := model._needs().places):
        recipe |= taken_by(model, training.windows([training.whole])).smoother(places).record()
    if request.include_history:
        history = history_by_cause(training.history(places), training)
        future = _after_history(future, history, training)
    has_holes = bool(training.counts) or (request.include_history and "exclude_years" in recipe)
    missing = recorded(training.template).missing or ("unobserved" if has_holes else None)
    return stamp_densities(
        heights(future, roles), like=training.template, missing=missing, **recipe
    )


def _after_history(future: xr.DataArray, history: xr.DataArray, training: Training) -> xr.DataArray:
    """The given years and then the future ones, repeated along any dim that the future adds."""
    time = training.roles.time
    chunks: dict[Any, Any] = dict(future.variable.chunksizes)
    # Paths by cause are too large for a chunk to hold all their years.
    chunks[time] = chunks[time][0] if training.causes and "draw" in chunks else -1
    if is_lazy(future):
        history = rechunk(history, {dim: chunks[dim] for dim in history.dims})
    horizon = np.arange(1 - history.sizes[time], future.sizes[time] + 1)
    times = np.append(training.times, future[time])
    values = _joined(history.variable, future.variable, time)
    both = retimed(values, future, time, **{time: times, "horizon": horizon})
    both = rechunk(both, chunks) if is_lazy(both) else both
    if OPEN_EX not in future.coords:
        return both
    past = open_ex_input(history, time)[0].variable
    open_ex = _joined(past, future.coords.variables[OPEN_EX], time)
    return with_open_ex(both, open_ex)


def _joined(past: xr.Variable, future: xr.Variable, time: str) -> xr.Variable:
    sizes = {**future.sizes, time: past.sizes[time]}
    parts = [past.set_dims(sizes).transpose(*future.dims), future]
    joined: xr.Variable = xr.Variable.concat(parts, time)
    return joined
