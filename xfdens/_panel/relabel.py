"""Carry labels from one array to another."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError, listing


def retimed(
    values: xr.Variable, template: xr.DataArray, time: str, /, **coords: Any
) -> xr.DataArray:
    """Bare values with the template's dim order and labels, but `coords` for those along time.

    This is the one place where a coordinate that varies over time is dropped or carried on.
    Unlike `assign_coords` it aligns nothing, which shows over a backtest's many windows.
    """
    kept = {name: c for name, c in template.coords.variables.items() if time not in c.dims}
    indexes = {name: index for name, index in template.xindexes.items() if name in kept}
    new = xr.Coordinates({n: c if hasattr(c, "dims") else (time, c) for n, c in coords.items()})
    labels = xr.Coordinates({**kept, **new.variables}, {**indexes, **new.xindexes})
    return xr.DataArray(values.transpose(..., *template.dims), coords=labels)


def select_like(other: xr.DataArray, array: xr.DataArray, name: str, what: str) -> xr.DataArray:
    """`other` at the array's labels of the dim or scalar `name`. It may hold more, not fewer."""
    if name not in other.coords or name not in array.coords:
        is_unlabelled = name not in other.coords and name not in array.coords
        if is_unlabelled and other.sizes.get(name) == array.sizes.get(name):
            return other
        raise FdensError(
            f"The '{name}' dim cannot be matched with {what}, since only one of the two has its "
            f"labels. Select them alike, or label both with .assign_coords({name}=...)."
        )
    other = other if name in other.dims else other.expand_dims(name)
    index, wanted = other.indexes[name], array[name].to_numpy()
    if not index.is_unique:
        repeats = listing(index[index.duplicated()].unique())
        raise FdensError(f"The '{name}' labels of {what} repeat: {repeats}. Keep one of each.")
    positions = index.get_indexer(wanted.ravel())
    if lacking := wanted.ravel()[positions < 0].tolist():
        raise FdensError(
            f"{what} lacks the {name} {listing(map(repr, lacking))}; it has "
            f"{listing(map(repr, index))}. Spell the labels alike, or select the same ones in both."
        )
    is_same = name in array.dims and np.array_equal(positions, np.arange(index.size))
    return other if is_same else other.isel({name: positions.reshape(wanted.shape)})


def at_labels_of(other: xr.DataArray, array: xr.DataArray, what: str) -> xr.DataArray:
    """`select_like` along each of `other`'s dims that the array names. Any others pass on."""
    for dim in map(str, other.dims):
        if dim not in array.dims and dim in array.coords and array[dim].ndim:
            raise FdensError(
                f"{what} runs along '{dim}', which is no dim of the panel. Give it along "
                f"'{array[dim].dims[-1]}' instead."
            )
        if dim in array.dims or dim in array.coords:
            other = select_like(other, array, dim, what)
    return other.reset_coords(drop=True)
