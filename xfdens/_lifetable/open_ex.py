"""The coordinate `open_ex`: how long the open group lives, where the source says so."""

import numpy as np
import xarray as xr

from xfdens._panel.blocks import Input, chunked_like, is_lazy
from xfdens._panel.errors import FdensError
from xfdens._panel.roles import OPEN_EX


def with_open_ex(array: xr.DataArray, values: xr.DataArray | xr.Variable | None) -> xr.DataArray:
    """The curves with this `open_ex`, or with none. It remembers the open age that it is for."""
    if values is None:
        return without_open_ex(array)
    attrs = {"long_name": "life expectancy in the open group", "open_age": array["age"].item(-1)}
    bare = values.variable if isinstance(values, xr.DataArray) else values
    bare = bare.transpose(*array.dims, missing_dims="ignore")
    if bare.chunks and (chunks := array.variable.chunksizes):
        # xarray refuses an array whose coordinate has other chunks.
        bare = bare.chunk({dim: chunks[dim] for dim in bare.dims})
    return array.assign_coords({OPEN_EX: xr.Variable(bare.dims, bare.data, attrs)})


def without_open_ex(array: xr.DataArray) -> xr.DataArray:
    return array.drop_vars(OPEN_EX) if OPEN_EX in array.coords else array


def open_ex_of(array: xr.DataArray) -> xr.DataArray | None:
    """The curves' `open_ex` without labels, or None if they have none that is for their ages."""
    if OPEN_EX not in array.coords:
        return None
    values, last = xr.DataArray(array.coords.variables[OPEN_EX]), array["age"].item(-1)
    if values.attrs.get("open_age", last) != last:
        return None
    if "age" in values.dims or values.dtype.kind not in "iuf":
        raise FdensError(
            "The coordinate open_ex must hold one number of years for each curve, with no 'age' "
            "dim. Correct it, or remove it with .drop_vars('open_ex')."
        )
    return chunked_like(values, array) if is_lazy(array) else values.compute()


def open_ex_input(array: xr.DataArray, *core: str) -> Input:
    """`open_ex` for a kernel that takes the dims `core` whole. It is NaN where there is none."""
    values = open_ex_of(array)
    values = xr.DataArray(np.nan) if values is None else values
    return values.expand_dims({d: array.sizes[d] for d in core if d not in values.dims}), core
