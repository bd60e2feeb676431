"""Time in a figure: its axis, the steps that a user picks, and those left out of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.record import Record, roles_of
from xfdens._panel.roles import Roles
from xfdens._panel.times import named_times
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Data
from xfdens._plot._style import plural


def left_out(record: Record) -> dict[str, list[Any]]:
    """The labels of time that were excluded, and those that were shocks."""
    named = {"excluded": record.recipe.exclude_years, "shock": record.recipe.shock_years}
    return {kind: [*map(record.roles.label, labels or [])] for kind, labels in named.items()}


def time_axis(times: xr.DataArray, record: Record) -> Axis:
    """The axis of these times, with a band over each run of excluded ones and of shocks."""
    axis, bands = Axis.along(times), []
    assert axis.edges is not None
    for kind, labels in left_out(record).items():
        is_marked = np.array([time in labels for time in times.to_numpy()])
        changes = np.flatnonzero(np.diff(is_marked, prepend=False, append=False))
        bands += [(kind, start, end) for start, end in axis.edges[changes].reshape(-1, 2)]
    return replace(axis, bands=tuple(bands))


def horizon_axis(roles: Roles) -> Axis:
    unit = plural(roles.calendar_step or (roles.unit or roles.time).removesuffix("_end"))
    steps = unit if roles.step == 1 or roles.calendar_step else f"steps of {roles.step} {unit}"
    return Axis(f"Horizon ({steps})", dtype_kind="i")


def training_remarks(record: Record) -> list[str]:
    """For a forecast that left years out: the last one that it was fitted to, and those years."""
    if record.recipe.origin is None or not (remarks := left_out_remarks(record)):
        return []
    unused = [label for labels in left_out(record).values() for label in labels]
    back = record.roles.after(record.roles.label(record.recipe.origin), -np.arange(len(unused) + 1))
    return [f"trained to {shown(next(time for time in back if time not in unused))}", *remarks]


def left_out_remarks(record: Record) -> list[str]:
    found = left_out(record)
    words = {"excluded": "excluding", "shock": "shocks in" if found["shock"][1:] else "a shock in"}
    return [f"{words[kind]} {_runs(found[kind], record.roles)}" for kind in found if found[kind]]


def _runs(labels: list[Any], roles: Roles) -> str:
    times = np.sort(labels)
    runs = np.split(times, np.flatnonzero(np.diff(roles.steps(times)) > 1) + 1)
    return listing((" to ".join(map(shown, np.unique(run[[0, -1]]))) for run in runs), 3)


def at_times(data: Data, wanted: Any, roles: Roles) -> Data:
    """The data at the times that the option `year` names."""
    has_times = roles.time in data.coords
    offered: NDArray[Any] = np.atleast_1d(data[roles.time]) if has_times else np.array([], int)
    is_named, unmatched = named_times("year", wanted, offered, roles)
    if unmatched or not is_named.any():
        span = _runs(list(offered), roles) if has_times else "it has none"
        raise FdensError(
            f"year must be among this result's ({span}), not {listing(unmatched) or wanted}."
        )
    return data.isel({roles.time: is_named}) if roles.time in data.dims else data


def over_time(curves: xr.DataArray, plot: str) -> xr.DataArray:
    """The curves with time as a dim."""
    time = roles_of(curves).time
    if time not in curves.coords or curves[time].ndim > 1:
        raise FdensError(
            f"plot.{plot} needs a '{time}' dim with labels. For a backtest, use plot.holdout, or "
            "select one origin."
        )
    if curves[time].ndim == 0:
        return curves.expand_dims(time)
    # One origin of a backtest has its years along `horizon`.
    return curves.swap_dims({curves[time].dims[0]: time})
