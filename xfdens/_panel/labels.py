"""The dims and labels of a panel, checked and converted at the call."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.age_labels import labelled_open_age, lost_ages, parse_age, refuse_lost_groups
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.record import result_kind, roles_of
from xfdens._panel.roles import OBSERVED_OPEN_EX, OPEN_EX, Roles


def as_array(obj: object) -> xr.DataArray:
    """A DataArray, or the densities that a Dataset holds."""
    if isinstance(obj, xr.DataArray):
        return obj
    if not isinstance(obj, xr.Dataset):
        raise FdensError(
            f"Expected an xarray.DataArray with an 'age' dim, not {type(obj).__name__}. "
            "xfdens.read and xfdens.from_frame make one from files and tables."
        )
    if {"deaths", "exposure"} <= set(obj.data_vars) and not {"dx", "forecast"} & set(obj.data_vars):
        raise FdensError(
            "This Dataset holds counts, and the method needs densities. Get them with "
            ".fdens.smooth(), or as raw tables with xfdens.from_counts(deaths, exposure)."
        )
    if result_kind(obj) == "fpca":
        raise FdensError(
            "These are components, and the method needs densities or their ANOVA. To forecast, use "
            "fit.fdens.forecast(components=...), which finds the components itself."
        )
    if "dx" in obj.data_vars:
        return obj["dx"]
    if len(obj.data_vars) == 1:
        return next(iter(obj.data_vars.values()))
    raise FdensError(
        f"This Dataset holds {listing(obj.data_vars) or 'no variables'}, and the method needs one "
        "array of densities. Pick it first, as in ds['forecast'].fdens."
    )


def labelled(obj: object) -> xr.DataArray:
    """An array of curves: rising numeric ages, sorted integer years if any, no label twice."""
    array = _with_own_open_ex(as_array(obj))
    roles = roles_of(array)
    require_dim(array, roles.support)
    if array.dtype.kind not in "iuf":
        raise FdensError(f"The values must be numbers, not {array.dtype}. Use .astype(float).")
    for dim, size in array.sizes.items():
        if size == 0:
            raise FdensError(f"The '{dim}' dim is empty. Check the selection that made the array.")
    array = with_years(_with_ages(array)) if roles.is_mortality else with_grid(array, roles)
    for dim in array.dims:
        refuse_duplicates(array, dim)
    if roles.is_mortality:
        _refuse_age_gaps(array["age"].to_numpy())
    return array


def with_years(array: xr.DataArray) -> xr.DataArray:
    """The array with its years, if it has any, as sorted integers."""
    if "year" not in array.coords or array["year"].ndim > 1:
        return array
    return _relabelled(array, "year", _years(array["year"]))


def with_grid(array: xr.DataArray, roles: Roles) -> xr.DataArray:
    """An array that is not mortality, with a rising grid and with its times, if any, in order."""
    grid = array[roles.support].to_numpy()
    if grid.dtype.kind not in "iuf" or not np.isfinite(grid).all() or grid.size < 2:
        raise FdensError(
            f"The '{roles.support}' dim needs two or more finite numbers as its labels, not "
            f"{listing(grid)}. Set them with .assign_coords({roles.support}=...)."
        )
    if (falls := np.flatnonzero(grid[1:] <= grid[:-1])).size:
        raise FdensError(
            f"The grid '{roles.support}' must rise, and goes from {grid[falls[0]]} to "
            f"{grid[falls[0] + 1]}. Use .sortby('{roles.support}'), and keep each point once."
        )
    if roles.time not in array.indexes:
        return array
    times = array[roles.time].to_numpy()
    if times.dtype.kind not in ("iu" if roles.unit is None else "M"):
        raise FdensError(
            f"The labels of '{roles.time}' are no longer of the kind that the panel records. "
            "Declare it again with xfdens.from_densities."
        )
    return _relabelled(array, roles.time, times.astype("M8[ns]" if roles.unit else np.int64))


def _with_own_open_ex(array: xr.DataArray) -> xr.DataArray:
    """A backtest's two open groups are coordinates of both its arrays, once a model is selected."""
    if OBSERVED_OPEN_EX not in array.coords:
        return array
    if array.name != "observed":
        return array.drop_vars(OBSERVED_OPEN_EX)
    return array.drop_vars(OPEN_EX, errors="ignore").rename({OBSERVED_OPEN_EX: OPEN_EX})


def require_dim(array: xr.DataArray, dim: str) -> None:
    if dim not in array.dims:
        raise FdensError(
            f"The array has no '{dim}' dim; its dims are ({listing(array.dims)}). If it goes by "
            f"another name, use .rename(old_name='{dim}'). Declare densities that are not of the "
            "age at death with xfdens.from_densities."
        )
    if dim not in array.coords:
        raise FdensError(f"The '{dim}' dim has no labels. Add them with .assign_coords({dim}=...).")


def _relabelled(array: xr.DataArray, name: str, labels: NDArray[Any]) -> xr.DataArray:
    old = array[name]
    if old.dtype != labels.dtype:
        array = array.assign_coords({name: (old.dims, labels)})
    if name in array.dims and np.any(labels[1:] < labels[:-1]):
        return array.isel({name: np.argsort(labels, kind="stable")})
    return array


def _numbers(labels: NDArray[Any], name: str) -> NDArray[Any]:
    """Labels as integers where they are whole, and otherwise as floats."""
    flat = labels.ravel()
    if flat.dtype.kind not in "iuf":
        flat = pd.to_numeric(np.char.rstrip(flat.astype(str), "+ "), errors="coerce")
    unreadable = ~np.isfinite(flat)
    if unreadable.any():
        raise FdensError(
            f"The {name} labels {listing(labels.ravel()[unreadable])} are not numbers. "
            f"Set them with .assign_coords({name}=...); a group goes by its lower bound."
        )
    is_whole = np.all(flat == np.round(flat))
    return flat.astype(np.int64 if is_whole else np.float64).reshape(labels.shape)


def _with_ages(array: xr.DataArray) -> xr.DataArray:
    """Groups such as "1-4" go by their lower bounds, with a note of where the open one starts."""
    labels = array["age"].to_numpy()
    texts = labels.tolist() if labels.dtype.kind in "OUT" else []
    if texts and all(groups := list(map(parse_age, texts))):
        refuse_lost_groups(texts)
        labels, open_age = np.array([age.start for age in groups if age]), labelled_open_age(texts)
        note = {} if open_age is None else {"open_age": open_age}
        array = array.assign_coords(age=("age", labels, note))
    ages = _numbers(labels, "age")
    if ages.min() < 0:
        raise FdensError(f"Ages cannot be negative: {listing(ages[ages < 0])}.")
    return _relabelled(array, "age", ages)


def _years(coordinate: xr.DataArray) -> NDArray[Any]:
    labels = coordinate.to_numpy()
    if labels.dtype.kind == "M":
        return labels.astype("datetime64[Y]").astype(np.int64) + np.int64(1970)
    if labels.dtype == object and all(hasattr(label, "year") for label in labels.flat):
        return np.array([label.year for label in labels.flat]).reshape(labels.shape)
    years = _numbers(labels, "year")
    if years.dtype.kind == "f":
        raise FdensError(f"Years must be whole numbers, not {listing(years[years % 1 != 0])}.")
    return years


def refuse_duplicates(array: xr.DataArray, dim: Hashable) -> None:
    index = array.indexes.get(dim)
    if index is not None and not index.is_unique:
        raise FdensError(
            f"The '{dim}' dim has duplicate labels: {listing(index[index.duplicated()].unique())}. "
            f"Keep one of each, for example with .drop_duplicates('{dim}')."
        )


def _refuse_age_gaps(ages: NDArray[Any]) -> None:
    if (wide := lost_ages(ages)).size:
        step = np.median(np.diff(ages)).astype(ages.dtype)
        gaps = [f"between {ages[i]} and {ages[i + 1]}" for i in wide]
        raise FdensError(
            f"The ages have a gap {listing(gaps)} (is {listing(ages[wide] + step)} missing?). "
            "Every age group needs its deaths; regroup() folds the top ages into the open group. "
            "If one group really is that wide, give each of its parts a label and a share of it."
        )
