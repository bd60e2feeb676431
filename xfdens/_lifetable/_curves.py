"""What the life-table outputs read from a panel's labels."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens import _options
from xfdens._errors import FdensError, listing, warn
from xfdens._kernels import Floats

Ages: TypeAlias = float | Sequence[float] | NDArray[np.number] | xr.DataArray

_YOUNGEST_SOUND_OPEN_AGE = 65


def table_ages(array: xr.DataArray) -> Floats:
    """The ages of a table whose open group is about to be extrapolated."""
    ages = array["age"].to_numpy()
    if ages.size < 2:
        raise FdensError(
            f"A life table needs two or more ages, and this has only age {ages[0]}. Pass whole "
            "curves, and select the age from the result."
        )
    if ages[-1] < _YOUNGEST_SOUND_OPEN_AGE:
        warn(
            f"The open age group starts at {ages[-1]}. How long it lives is extrapolated by a law "
            "of old-age mortality, which is unreliable from so young an age."
        )
    return ages.astype(np.float64)


def age_positions(array: xr.DataArray, age: Ages) -> list[int]:
    """Where one age, or each of several, stands among the panel's."""
    ages = array["age"].to_numpy().tolist()
    wanted = np.atleast_1d(np.asarray(age)).tolist()
    unknown = [one for one in wanted if not _options.is_number(one) or one not in ages]
    if unknown or not wanted:
        raise FdensError(
            f"age={listing(map(repr, unknown)) or age} is not among the panel's ages "
            f"({listing(ages, 3)}, up to {ages[-1]}). Give one of them, or a list."
        )
    if len(set(wanted)) < len(wanted):
        raise FdensError(f"age={listing(wanted)} repeats an age. Give each once.")
    return [ages.index(one) for one in wanted]


def at_ages(
    result: xr.DataArray, array: xr.DataArray, starts: list[int], age: Ages
) -> xr.DataArray:
    """Label the result's `age` dim, which becomes a scalar if one age was asked for."""
    result = result.assign_coords(age=array["age"].to_numpy()[starts])
    return result if np.ndim(age) else result.squeeze("age")


def select_like(other: xr.DataArray, array: xr.DataArray, name: str, what: str) -> xr.DataArray:
    """`other` at the panel's labels of the dim or scalar `name`. It may hold more, not fewer."""
    if name not in other.indexes or name not in array.coords:
        is_unlabelled = name not in other.indexes and name not in array.coords
        if is_unlabelled and other.sizes[name] == array.sizes[name]:
            return other
        raise FdensError(
            f"The '{name}' dim of {what} cannot be matched with the panel's. Label both with "
            f".assign_coords({name}=...)."
        )
    index, wanted = other.indexes[name], array[name].to_numpy()
    if not index.is_unique:
        repeats = listing(index[index.duplicated()].unique())
        raise FdensError(f"The '{name}' labels of {what} repeat: {repeats}. Keep one of each.")
    positions = index.get_indexer(wanted.ravel())
    if (positions < 0).any():
        raise FdensError(
            f"{what} lacks {name} {listing(wanted.ravel()[positions < 0])}; it has "
            f"{listing(index)}. Spell the labels alike, or drop those from the panel."
        )
    return other.drop_vars(name).isel({name: positions.reshape(wanted.shape)})
