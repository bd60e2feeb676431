"""The dims and labels of a panel, checked and converted at the call."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.record import result_kind, roles_of
from xfdens._panel.roles import OBSERVED_OPEN_EX, OPEN_EX, RESERVED, Roles
from xfdens._panel.sexes import sex_of

MIN_YEARS = 5


def label_order(array: xr.DataArray, dim: str) -> NDArray[np.intp]:
    """The positions that sort a dim by label, for results that ignore the input's order."""
    labels = array[dim].to_numpy()
    sortable = np.array([*map(str, labels)]) if labels.dtype == object else labels
    return np.argsort(sortable, kind="stable")


def names_where(mask: xr.DataArray, roles: Roles) -> list[str]:
    """The populations at which a mask is true, such as "Utah male"."""
    dims = roles.populations(mask)
    cells = np.argwhere(mask.transpose(*dims, ...).to_numpy())[:, : len(dims)]
    return [" ".join(str(mask[d].item(i)) for d, i in zip(dims, c, strict=True)) for c in cells]


def population_keys(array: xr.DataArray, roles: Roles) -> xr.DataArray:
    """A number for each population's labels, the same in any order, selection and process."""
    keys = xr.Variable((), np.uint64(0))
    scalars = [str(name) for name, coordinate in array.coords.items() if not coordinate.ndim]
    for name in {*roles.populations(array), *scalars} - {OPEN_EX}:
        labels = array[name].to_numpy()
        hashes = pd.util.hash_array(np.array([f"{name}={one}" for one in labels.flat], object))
        keys = keys ^ xr.Variable(array[name].dims, hashes.reshape(labels.shape))
    return xr.DataArray(keys)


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
    _require_dim(array, roles.support)
    if array.dtype.kind not in "iuf":
        raise FdensError(f"The values must be numbers, not {array.dtype}. Use .astype(float).")
    for dim, size in array.sizes.items():
        if size == 0:
            raise FdensError(f"The '{dim}' dim is empty. Check the selection that made the array.")
    if roles.is_mortality:
        array = with_years(_relabelled(array, "age", _ages(array["age"].to_numpy())))
    else:
        array = with_grid(array, roles)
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


def fit_labelled(obj: object) -> xr.DataArray:
    """A panel that a model can be fitted to: as `labelled`, with enough consecutive years."""
    array = labelled(obj)
    roles = roles_of(array)
    _require_dim(array, roles.time)
    require_fittable(array)
    _require_consecutive(array[roles.time].to_numpy(), roles)
    require_years(array[roles.time].to_numpy(), roles)
    return array.drop_vars([name for name in RESERVED if name in array.coords])


def require_fittable(array: xr.DataArray) -> None:
    """Refuse labelled curves whose populations cannot be modelled together."""
    roles = roles_of(array)
    for dim in RESERVED:
        if dim in array.dims:
            raise FdensError(
                f"The dim '{dim}' is reserved for results and cannot label populations. "
                "Select one of its labels, or rename it."
            )
    if array.sizes[roles.support] < 2:
        raise FdensError("Fitting needs two or more ages; the panel has one.")
    if roles.joint in array.coords and array[roles.joint].dims not in ((), (roles.joint,)):
        raise FdensError(
            f"'{roles.joint}' is a coordinate along '{array[roles.joint].dims[0]}', and its levels "
            "are modelled together only as a dim. Make it one with .unstack(), or rename it."
        )
    if roles.is_mortality and "sex" in array.indexes and array.sizes["sex"] > 1:
        for label in array["sex"].to_numpy().tolist():
            if sex_of(label) == "total":
                raise FdensError(
                    f"The sex {label!r} stands beside the sexes that it sums, which would count "
                    f"everyone twice. Use .drop_sel(sex={label!r}), or select it alone."
                )


def _with_own_open_ex(array: xr.DataArray) -> xr.DataArray:
    """A backtest's two open groups are coordinates of both its arrays, once a model is selected."""
    if OBSERVED_OPEN_EX not in array.coords:
        return array
    if array.name != "observed":
        return array.drop_vars(OBSERVED_OPEN_EX)
    return array.drop_vars(OPEN_EX, errors="ignore").rename({OBSERVED_OPEN_EX: OPEN_EX})


def _require_consecutive(times: NDArray[Any], roles: Roles) -> None:
    steps = roles.steps(times)
    if (odd := times[roles.after(times[0], steps) != times]).size:
        raise FdensError(
            f"The '{roles.time}' labels are irregular: {listing(odd)} cannot be reached from "
            f"{shown(times[0])} in whole steps. Resample the panel to one regular step."
        )
    if (ends := np.flatnonzero(np.diff(steps) > 1)).size:
        gaps = [_span(roles.after(times[i], 1), roles.after(times[i + 1], -1)) for i in ends]
        raise FdensError(
            f"The {roles.time}s have gaps: {listing(gaps)} missing. Select a run of consecutive "
            f"{roles.time}s, or add the missing ones with .reindex and name them in exclude_years."
        )


def require_years(
    times: NDArray[Any], roles: Roles, least: int = MIN_YEARS, purpose: str = "fitting"
) -> None:
    """Refuse training years that are too few once the excluded ones are taken out."""
    if times.size < least:
        raise FdensError(
            f"Too few {roles.time}s: {purpose} needs at least {least} that are not excluded, and "
            f"has {times.size} ({listing(times) or 'none'}). Train on more."
        )


def _span(first: NDArray[Any], last: NDArray[Any]) -> str:
    return shown(first[()]) if first == last else f"{shown(first[()])} to {shown(last[()])}"


def _require_dim(array: xr.DataArray, dim: str) -> None:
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


def refuse_duplicates(array: xr.DataArray, dim: Hashable) -> None:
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
