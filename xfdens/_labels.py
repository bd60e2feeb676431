"""The dims and labels of a panel, checked and converted at the call."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._errors import FdensError, listing
from xfdens._sexes import sex_of

RESERVED = ("model", "origin", "horizon", "level", "draw", "quantile", "component")
MIN_YEARS = 5


def population_dims(array: xr.DataArray) -> list[str]:
    """The dims that label populations: state first, sex last, whatever the array's order."""
    dims = [str(dim) for dim in array.dims if dim not in ("year", "age", *RESERVED)]
    return sorted(dims, key=lambda dim: (dim != "state", dim == "sex", dim))


def label_order(array: xr.DataArray, dim: str) -> NDArray[np.intp]:
    """The positions that sort a dim by label, for results that ignore the input's order."""
    labels = array[dim].to_numpy()
    sortable = np.array([*map(str, labels)]) if labels.dtype == object else labels
    return np.argsort(sortable, kind="stable")


def ordered_like(result: xr.DataArray, template: xr.DataArray) -> xr.DataArray:
    """The result with the template's dims in the template's order, after any new ones."""
    new = [dim for dim in result.dims if dim not in template.dims]
    order = (*new, *(dim for dim in template.dims if dim in result.dims))
    return result if order == result.dims else result.transpose(*order, transpose_coords=False)


def with_other_years(values: xr.Variable, template: xr.DataArray, **coords: Any) -> xr.DataArray:
    """Bare values with the template's dim order and labels, and `coords` along `year`.

    Unlike `assign_coords` this aligns nothing, which shows over a backtest's many windows.
    """
    kept = {name: c for name, c in template.coords.variables.items() if "year" not in c.dims}
    indexes = {name: index for name, index in template.xindexes.items() if name in kept}
    years = xr.Coordinates({name: ("year", labels) for name, labels in coords.items()})
    labels = xr.Coordinates({**kept, **years.variables}, {**indexes, **years.xindexes})
    return xr.DataArray(values.transpose(*template.dims), coords=labels)


def as_array(obj: object) -> xr.DataArray:
    """A DataArray, or the densities that a Dataset holds."""
    if isinstance(obj, xr.DataArray):
        return obj
    if not isinstance(obj, xr.Dataset):
        raise FdensError(
            f"Expected an xarray.DataArray with an 'age' dim, not {type(obj).__name__}. "
            "xfdens.read and xfdens.from_frame make one from files and tables."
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
    array = as_array(obj)
    _require_dim(array, "age")
    if array.dtype.kind not in "iuf":
        raise FdensError(f"The values must be numbers, not {array.dtype}. Use .astype(float).")
    for dim, size in array.sizes.items():
        if size == 0:
            raise FdensError(f"The '{dim}' dim is empty. Check the selection that made the array.")
    array = with_years(_relabelled(array, "age", _ages(array["age"].to_numpy())))
    for dim in array.dims:
        _refuse_duplicates(array, dim)
    _refuse_age_gaps(array["age"].to_numpy())
    return array


def with_years(array: xr.DataArray) -> xr.DataArray:
    """The array with its years, if it has any, as sorted integers."""
    if "year" not in array.coords or array["year"].ndim > 1:
        return array
    return _relabelled(array, "year", _years(array["year"]))


def fit_labelled(obj: object) -> xr.DataArray:
    """A panel that a model can be fitted to: as `labelled`, with enough consecutive years."""
    array = labelled(obj)
    _require_dim(array, "year")
    for dim in RESERVED:
        if dim in array.dims:
            raise FdensError(
                f"The dim '{dim}' is reserved for results and cannot label populations. "
                "Select one of its labels, or rename it."
            )
    _require_consecutive_years(array)
    _require_years(array["year"].to_numpy())
    if array.sizes["age"] < 2:
        raise FdensError("Fitting needs two or more ages; the panel has one.")
    if "sex" in array.coords and array["sex"].dims not in ((), ("sex",)):
        raise FdensError(
            f"'sex' is a coordinate along '{array['sex'].dims[0]}', and the sexes are modelled "
            "together only as a dim. Make it one, for example with .unstack(), or rename it."
        )
    if "sex" in array.indexes and array.sizes["sex"] > 1:
        for label in array["sex"].to_numpy().tolist():
            if sex_of(label) == "total":
                raise FdensError(
                    f"The sex {label!r} stands beside the sexes that it sums, which would count "
                    f"everyone twice. Use .drop_sel(sex={label!r}), or select it alone."
                )
    return array.drop_vars([name for name in RESERVED if name in array.coords])


def _require_consecutive_years(array: xr.DataArray) -> None:
    years = array["year"].to_numpy()
    if years[-1] - years[0] + 1 != years.size:
        after = np.flatnonzero(np.diff(years) > 1)
        gaps = [_span(years[i] + 1, years[i + 1] - 1) for i in after]
        raise FdensError(
            f"The years have gaps: {listing(gaps)} missing. Select a run of consecutive years, or "
            "add the missing ones with .reindex and name them in exclude_years."
        )


def _require_years(years: NDArray[np.int64]) -> None:
    if years.size < MIN_YEARS:
        raise FdensError(
            f"Too few years: fitting needs at least {MIN_YEARS}, and has {years.size}"
            + (f" ({listing(years)})." if years.size else ".")
        )


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _require_dim(array: xr.DataArray, dim: str) -> None:
    if dim not in array.dims:
        raise FdensError(
            f"The array has no '{dim}' dim; its dims are ({listing(array.dims)}). If it goes by "
            f"another name, use .rename(old_name='{dim}')."
        )
    if dim not in array.coords:
        raise FdensError(f"The '{dim}' dim has no labels. Add them with .assign_coords({dim}=...).")


def _relabelled(array: xr.DataArray, name: str, labels: NDArray[Any]) -> xr.DataArray:
    old = array[name]
    if old.dtype != labels.dtype:
        array = array.assign_coords({name: (old.dims, labels)})
    if name in array.dims and np.any(np.diff(labels) < 0):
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


def _ages(labels: NDArray[Any]) -> NDArray[Any]:
    ages = _numbers(labels, "age")
    if ages.min() < 0:
        raise FdensError(f"Ages cannot be negative: {listing(ages[ages < 0])}.")
    return ages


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


def _refuse_duplicates(array: xr.DataArray, dim: Hashable) -> None:
    index = array.indexes.get(dim)
    if index is not None and not index.is_unique:
        raise FdensError(
            f"The '{dim}' dim has duplicate labels: {listing(index[index.duplicated()].unique())}. "
            f"Keep one of each, for example with .drop_duplicates('{dim}')."
        )


def _refuse_age_gaps(ages: NDArray[Any]) -> None:
    """Groups may widen with age, as in an abridged table. A lone wide group is a lost age."""
    widths = np.round(np.diff(ages), 6)
    wide = np.flatnonzero(np.diff(widths) < 0).tolist()
    if widths.size > 3 and widths[-1] > widths[-2]:
        wide.append(widths.size - 1)
    if wide:
        gaps = [f"between {ages[i]} and {ages[i + 1]}" for i in wide]
        missing = [ages[i] + widths[i - 1 if i else 1].astype(ages.dtype) for i in wide]
        raise FdensError(
            f"The ages have a gap {listing(gaps)} (is {listing(missing)} missing?). Every age "
            "group needs its deaths; regroup() folds the top ages into the open group."
        )
