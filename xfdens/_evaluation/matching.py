"""Line a forecast up with what was observed, by label."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from xfdens._lifetable.open_ex import open_ex_of, with_open_ex
from xfdens._panel.blocks import apply, is_lazy, ordered_like
from xfdens._panel.causes import same_causes
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.kernels import Floats
from xfdens._panel.record import recorded, roles_of
from xfdens._panel.relabel import retimed, select_like
from xfdens._panel.roles import OPEN_EX, RESERVED
from xfdens._panel.values import densities, heights, stamp_densities

_HOLD_OUT = (
    "To hold years out, train on the earlier ones: "
    "dx.sel(year=slice(None, 2010)).fdens.forecast(h=10).fdens.kld(dx)."
)


def matched(forecast: xr.DataArray, observed: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Both arrays cut to the forecast's populations and to the shared years that count."""
    roles = roles_of(forecast)
    ours, theirs = forecast[roles.support].to_numpy(), observed[roles.support].to_numpy()
    if not np.array_equal(ours, theirs):
        raise FdensError(
            f"The {roles.support}s differ: the forecast has {ours.size} from {ours[0]} to "
            f"{ours[-1]}, and observed has {theirs.size} from {theirs[0]} to {theirs[-1]}."
            + " Use regroup()."
            * roles.is_mortality
        )
    observed = same_causes(observed, forecast, "observed") if roles.is_mortality else observed
    shared = set(forecast.coords) & set(observed.coords) - {roles.time, OPEN_EX, *RESERVED}
    scalars = [name for name in shared if forecast[name].ndim == observed[name].ndim == 0]
    added = set(RESERVED) & set(observed.dims)
    for name in {*roles.populations(forecast), *roles.populations(observed), *scalars, *added}:
        observed = select_like(observed, forecast, str(name), "observed")
    forecast, observed = _shared_years(forecast, observed, roles.time)
    # The forecast's own copy of each other coordinate is the one that the result keeps.
    twins = (set(observed.coords) & set(forecast.coords)) - {*observed.xindexes, OPEN_EX}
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
        spans = (
            f"{shown(t.to_numpy().min())} to {shown(t.to_numpy().max())}" for t in (ours, theirs)
        )
        raise FdensError(
            "No {} in common: the forecast has {}, and observed has {}. ".format(time, *spans)
            + _HOLD_OUT
        )
    common = _counting(common, forecast, time)
    if time not in forecast.dims and time not in observed.dims:
        if not (ours == theirs).all():
            raise FdensError(
                "The forecast and observed have different years. Pass the whole panel."
            )
        return forecast, observed
    if ours.ndim == 0:
        return forecast, observed.sel({time: ours.to_numpy()[()]})
    if time not in forecast.dims:
        checked = heights(densities(observed.sel({time: common})), roles_of(observed))
        return forecast, observed_at(checked, ours)
    if time not in observed.dims:
        return forecast.sel({time: theirs.to_numpy()[()]}), observed
    return forecast.sel({time: common}), observed.sel({time: common})


def _counting(shared: NDArray[Any], forecast: xr.DataArray, time: str) -> NDArray[Any]:
    """The shared years, less the forecast's own history and those that it was told to exclude."""
    record = recorded(forecast)
    counts = ~np.isin(shared, [*map(record.roles.label, record.recipe.exclude_years or [])])
    origin = record.recipe.origin
    # A record can outlive a concat of forecasts, so it speaks only where no horizon is at hand.
    if "horizon" in forecast.coords and (origin is None or not is_lazy(forecast["horizon"])):
        times, horizons = xr.broadcast(forecast[time], forecast["horizon"])
        counts &= np.isin(shared, times.to_numpy()[horizons.to_numpy() > 0])
    elif origin is not None:
        counts &= shared > record.roles.label(origin)
    if not counts.any():
        raise FdensError(
            f"No {time} is left to score: those that are observed ({listing(shared, 3)}) are the "
            f"forecast's own history, or are in its exclude_years. {_HOLD_OUT}"
        )
    return shared[counts]


def observed_at(panel: xr.DataArray, targets: xr.DataArray) -> xr.DataArray:
    """The panel's curves for the times `targets(origin, horizon)`, or NaN where it has none."""
    picked, roles = at_targets(panel, targets), roles_of(panel)
    if roles.is_mortality and (open_ex := open_ex_of(panel)) is not None and "year" in open_ex.dims:
        picked = with_open_ex(picked, numbers_at(open_ex, panel, targets))
    return stamp_densities(picked, like=panel, missing=recorded(panel).missing or "unobserved")


def numbers_at(values: xr.DataArray, panel: xr.DataArray, targets: xr.DataArray) -> xr.Variable:
    """As `at_targets`, for values that have a mortality panel's years or none, and no ages."""
    curves = xr.DataArray(
        values.variable.set_dims({"year": panel.sizes["year"], **values.sizes, "age": 1})
    )
    curves = curves.assign_coords(year=panel["year"].variable)
    return at_targets(curves, targets).squeeze("age").variable


def at_targets(array: xr.DataArray, targets: xr.DataArray) -> xr.DataArray:
    """The values of any array of curves at those times."""
    time, history = roles_of(array).time, roles_of(array).history
    positions = array.indexes[time].get_indexer(pd.Index(targets.to_numpy().ravel()))
    sizes = {str(dim): size for dim, size in targets.sizes.items()}
    picked = apply(
        _pick,
        [(retimed(array.variable, array, time), history)],
        [*sizes, history[1]],
        sizes=sizes,
        positions=positions.reshape(targets.shape),
        may_overlap=is_lazy(array) and array.data.npartitions > 1,
    )
    picked = ordered_like(picked, array)
    return picked.assign_coords({dim: targets[dim].to_numpy() for dim in targets.dims})


def _pick(history: Floats, *, positions: Any, may_overlap: bool) -> Floats:
    """The curves at these positions, and NaN for a position of -1."""
    is_sliding = positions.ndim == 2 and np.array_equal(positions[1:, :-1], positions[:-1, 1:])
    if may_overlap and is_sliding:
        # Origins share the memory of their years, which wait on a worker for their forecasts.
        years = np.append(positions[0], positions[1:, -1])
        picked = _pick(history, positions=years, may_overlap=False)
        return sliding_window_view(picked, positions.shape[1], axis=-2).swapaxes(-1, -2)
    picked = np.take(history, positions, axis=-2).astype(np.float64, copy=False)
    picked[..., positions < 0, :] = np.nan
    return np.asarray(picked)
