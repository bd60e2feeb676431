"""Line a forecast up with what was observed, by label."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._panel.blocks import apply
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import retimed, select_like
from xfdens._panel.record import recorded, roles_of
from xfdens._panel.roles import RESERVED
from xfdens._panel.values import densities, stamp_densities

_HOLD_OUT = (
    "To hold years out, train on the earlier ones: "
    "dx.sel(year=slice(None, 2010)).fdens.forecast(h=10).fdens.kld(dx)."
)


def matched(forecast: xr.DataArray, observed: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Both arrays cut to the forecast's populations and to the years that they share."""
    roles = roles_of(forecast)
    ours, theirs = forecast[roles.support].to_numpy(), observed[roles.support].to_numpy()
    if not np.array_equal(ours, theirs):
        raise FdensError(
            f"The ages differ: the forecast has {ours.size} from {ours[0]} to {ours[-1]}, and "
            f"observed has {theirs.size} from {theirs[0]} to {theirs[-1]}. Use regroup()."
        )
    shared = set(forecast.coords) & set(observed.coords) - {roles.time, *RESERVED}
    scalars = [name for name in shared if forecast[name].ndim == observed[name].ndim == 0]
    added = set(RESERVED) & set(observed.dims)
    for name in {*roles.populations(forecast), *roles.populations(observed), *scalars, *added}:
        observed = select_like(observed, forecast, str(name), "observed")
    forecast, observed = _shared_years(forecast, observed, roles.time)
    # The forecast's own copy of each other coordinate is the one that the result keeps.
    twins = (set(observed.coords) & set(forecast.coords)) - set(observed.xindexes)
    return forecast, observed.drop_vars([name for name in twins if observed[name].ndim])


def _shared_years(
    forecast: xr.DataArray, observed: xr.DataArray, time: str
) -> tuple[xr.DataArray, xr.DataArray]:
    if time not in forecast.coords or time not in observed.coords:
        if time in forecast.dims or time in observed.dims:
            raise FdensError(
                "Only one of the forecast and observed has years, so none can be matched."
            )
        return forecast, observed
    ours, theirs = forecast[time], observed[time]
    common = np.intersect1d(ours, theirs)
    if not common.size:
        raise FdensError(
            f"No year in common: the forecast has {ours.min().item()} to {ours.max().item()}, and "
            f"observed has {theirs.min().item()} to {theirs.max().item()}. {_HOLD_OUT}"
        )
    if time not in forecast.dims and time not in observed.dims:
        if not (ours == theirs).all():
            raise FdensError(
                "The forecast and observed have different years. Pass the whole panel."
            )
        return forecast, observed
    if ours.ndim == 0:
        return forecast, observed.sel({time: ours.item()})
    if time not in forecast.dims:
        return forecast, at_target_years(densities(observed.sel({time: common})), ours)
    if time not in observed.dims:
        return forecast.sel({time: theirs.item()}), observed
    return forecast.sel({time: common}), observed.sel({time: common})


def at_target_years(panel: xr.DataArray, targets: xr.DataArray) -> xr.DataArray:
    """The panel's curves for the years `targets(origin, horizon)`, or NaN where it has none."""
    time, history = roles_of(panel).time, roles_of(panel).history
    wanted, places = np.unique(targets, return_inverse=True)
    positions = panel.indexes[time].get_indexer(pd.Index(wanted))
    inputs, sizes = [(panel, history)], {time: wanted.size}
    padded = apply(_pick, inputs, history, sizes=sizes, positions=positions)
    places = places.reshape(targets.shape)
    picked = _rows(retimed(padded.variable, panel, time), xr.Variable(targets.dims, places), time)
    picked = picked.assign_coords({dim: targets[dim].to_numpy() for dim in targets.dims})
    return stamp_densities(picked, like=panel, missing=recorded(panel).missing or "unobserved")


def _rows(padded: xr.DataArray, positions: xr.Variable, time: str) -> xr.DataArray:
    dim = positions.dims[0]
    if positions.ndim > 1:
        return xr.concat([_rows(padded, row, time) for row in positions], dim)
    wanted = positions.to_numpy()
    # Slices share their memory, which matters while they wait on a worker for their forecasts.
    is_run = np.all(np.diff(wanted) == 1)
    picked = padded.isel({time: slice(wanted[0], wanted[-1] + 1) if is_run else wanted})
    return picked.rename({time: dim}).transpose(dim, ...)


def _pick(history: Floats, *, positions: Any) -> Floats:
    return np.where(positions[:, None] < 0, np.nan, history[..., positions, :])
