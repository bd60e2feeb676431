"""Time in a figure: its axis, the steps that a user picks, and those left out of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError, shown
from xfdens._panel.record import Record, roles_of
from xfdens._panel.roles import Roles
from xfdens._panel.times import at_times, runs_of
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Data, Facets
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
    return [f"{words[kind]} {runs_of(found[kind], record.roles)}" for kind in found if found[kind]]


def at_years_shown(data: Data, year: Any, layout: Facets) -> Data:
    """The data at the times that the option `year` names, or else the last unless it is a facet."""
    time = layout.roles.time
    if year is not None:
        return at_times(data, year, layout.roles)
    return data if time in layout.facets else data.isel({time: -1}, missing_dims="ignore")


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
