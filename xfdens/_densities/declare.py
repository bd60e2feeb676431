"""Any labelled array of densities as a panel."""

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._panel.blocks import is_lazy
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import refuse_duplicates
from xfdens._panel.record import ATTRIBUTE, CREDITS
from xfdens._panel.roles import NO_JOINT, OPEN_EX, RESERVED, Roles
from xfdens._panel.times import regular_step
from xfdens._panel.values import densities, heights, stamp_densities


def from_densities(
    array: xr.DataArray, *, time: str, support: str, joint: str | None = None
) -> xr.DataArray:
    """Declare an array of curves as a panel of densities, under its own dim names.

    Parameters
    ----------
    array
        Heights, none negative, at any scale. Each dim other than `time` and `support` labels
        populations. A curve that is all NaN is missing, for ``errors="fill"`` to fill in.
    time
        The dim of time, with one regular step: whole numbers, or dates by day, month, quarter or
        year.
    support
        The dim of the grid on which the heights are given. It must rise, and may be uneven.
    joint
        A dim whose levels are modelled together, as the sexes of a life table are.

    Returns
    -------
    xarray.DataArray
        With the dims of `array`, and lazy if it is. For each curve f,
        ``sum(f * numpy.gradient(grid))`` is 1.

    Examples
    --------
    >>> labels = {"month": np.array(["2024-01", "2024-02"], "M8[ns]"), "change": [-1, 0, 1]}
    >>> curves = xr.DataArray([[1, 2, 1], [0, 3, 1]], labels)
    >>> xfdens.from_densities(curves, time="month", support="change").values.tolist()
    [[0.25, 0.5, 0.25], [0.0, 0.75, 0.25]]
    """
    if not isinstance(array, xr.DataArray):
        raise FdensError(
            f"from_densities needs an xarray.DataArray, not {type(array).__name__}. Pick one "
            "variable of a Dataset; for raw observations in a table, use xfdens.from_samples."
        )
    _require_dims(array, {"time": time, "support": support, "joint": joint})
    array = _with_times(array, time).drop_vars(OPEN_EX, errors="ignore")
    roles = Roles(time, support, joint or NO_JOINT, *regular_step(array[time].values, time), False)
    declared = stamp_densities(array, roles=roles)
    declared.attrs |= {key: array.attrs[key] for key in CREDITS if key in array.attrs}
    closed = heights(densities(declared, ragged=True), roles)
    if is_lazy(closed) or not closed.isnull().any():
        closed.attrs[ATTRIBUTE] = declared.attrs[ATTRIBUTE]
    return closed


def _require_dims(array: xr.DataArray, named: dict[str, str | None]) -> None:
    for role, dim in named.items():
        if dim not in array.dims and (role, dim) != ("joint", None):
            raise FdensError(f"{role}={dim!r} is not one of the dims ({listing(array.dims)}).")
        if role != "joint" and dim not in array.coords:
            raise FdensError(f"The '{dim}' dim has no labels. Add them with .assign_coords.")
    if len(set(named.values())) < len(named):
        raise FdensError(f"time, support and joint must be different dims, not {named}.")
    if taken := [dim for dim in array.dims if dim in RESERVED]:
        raise FdensError(f"The dim name {listing(taken)} is reserved for results. Rename it.")


def _with_times(array: xr.DataArray, time: str) -> xr.DataArray:
    """The array in order of time, with integers or dates as its labels."""
    index = array.indexes[time]
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    times = index.to_numpy()
    if times.dtype.kind == "M" and not np.isnat(times).any():
        times = times.astype("datetime64[ns]")
    elif times.dtype.kind in "iuf" and np.isfinite(times).all() and not (times % 1).any():
        times = times.astype(np.int64)
    else:
        raise FdensError(
            f"The '{time}' labels must be whole numbers or dates, not {listing(times, 3)}. "
            "pandas.to_datetime turns text into dates."
        )
    array = array.assign_coords({time: times})
    refuse_duplicates(array, time)
    return array if index.is_monotonic_increasing else array.sortby(time)
