"""The way in for values: check a panel's kind and curves, and close them."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xfdens import _options
from xfdens._blocks import apply, apply_many, by_population, is_lazy, label_inputs
from xfdens._errors import FdensError, listing, warn
from xfdens._kernels import RADIX, faults
from xfdens._labels import labelled, ordered_like, population_dims
from xfdens._metadata import recorded, stamp

Errors: TypeAlias = Literal["raise", "skip"]

HISTORY = ("year", "age")


def densities(
    obj: object,
    *,
    errors: Errors = "raise",
    fitting: bool = False,
    equal_totals: bool = True,
    radix: float | None = RADIX,
) -> xr.DataArray:
    """Life-table deaths with sound labels, as floats closed to `radix`, in the input's order.

    Values are checked when they are computed. A curve is NaN only where the result's record
    says `missing`. With `fitting`, a chunk holds all the sexes of its populations.
    """
    array = require_densities(obj)
    rules = _rules(array, "density", fitting, equal_totals)
    result = _screened(array, rules, errors, fitting, radix)
    return stamp_densities(result, like=array, missing="skipped" if errors == "skip" else None)


def log_ratios(obj: object, *, errors: Errors = "raise", fitting: bool = False) -> xr.DataArray:
    """Curves that sum to zero over age, checked as `densities` checks its own."""
    array = labelled(obj)
    result = _screened(array, _rules(array, "clr", fitting), errors, fitting, None)
    record = recorded(array) | ({"missing": "skipped"} if errors == "skip" else {})
    return stamp(result, name=str(array.name), long_name=str(array.name), like=array, **record)


def require_densities(obj: object) -> xr.DataArray:
    """The labelled array, unless its record or its labels show that it holds something else."""
    array = labelled(obj)
    kind = recorded(array)["kind"]
    if kind == "bound" or "quantile" in array.coords:
        raise FdensError(
            "Interval bounds and quantiles are not densities: each age is bounded on its own. "
            "Apply this method to the paths from .fdens.simulate(), then take their quantiles."
        )
    if kind != "density":
        remedy = " Use .fdens.inverse_clr() first." if kind == "clr" else ""
        raise FdensError(f"This method needs densities, and the array holds '{kind}'.{remedy}")
    return array


def stamp_densities(
    array: xr.DataArray, *, like: xr.DataArray | None = None, **fields: object
) -> xr.DataArray:
    """Name and record an array of life-table deaths."""
    return stamp(array, "density", name="dx", long_name="life-table deaths", like=like, **fields)


def check(panel: xr.DataArray) -> pd.DataFrame:
    """List the populations that fitting would refuse, or skip. Computed at once.

    Parameters
    ----------
    panel
        Densities, or their clr, with an `age` dim.

    Returns
    -------
    pandas.DataFrame
        A row for each faulty population: its labels, the `cause` and the `remedy`.
        A sound panel gives no rows.

    Examples
    --------
    >>> broken = dx.copy()
    >>> broken[0, 1, 0, 40] = -1
    >>> broken.fdens.check().cause.item()
    'Negative values in year 2001 at age 40'
    """
    array = labelled(panel)
    if recorded(array)["kind"] == "clr":
        rules = _rules(array, "clr", fitting=True)
    else:
        rules = _rules(require_densities(array), "density", fitting=True)
    history = by_population(_with_year_dim(array), HISTORY)
    cause, remedy = apply_many(
        faults.describe,
        [(history, HISTORY)],
        [[], []],
        dtypes=[object, object],
        rules=rules._replace(may_lack=None),
    )
    found = xr.Dataset({"cause": cause, "remedy": remedy}).compute()
    dims = list(cause.dims)
    scalars = [name for name, coordinate in found.coords.items() if coordinate.ndim == 0]
    table = found.expand_dims("row").to_dataframe().reset_index()
    return table.loc[table["cause"] != "", [*scalars, *dims, "cause", "remedy"]].reset_index(
        drop=True
    )


def _rules(
    array: xr.DataArray, kind: str, fitting: bool, equal_totals: bool = True
) -> faults.Rules:
    years = tuple(array["year"].to_numpy().tolist()) if "year" in array.dims else (None,)
    may_lack = None
    if recorded(array).get("missing"):
        may_lack = "population" if fitting else "curve"
    ages = tuple(array["age"].to_numpy().tolist())
    has_radix = kind == "density" and ages[0] == 0
    return faults.Rules(years, ages, kind, equal_totals and has_radix, may_lack)


def _with_year_dim(array: xr.DataArray) -> xr.DataArray:
    if "year" in array.dims:
        return array
    return array.drop_vars("year", errors="ignore").expand_dims("year")


def _screened(
    array: xr.DataArray, rules: faults.Rules, errors: Errors, fitting: bool, radix: float | None
) -> xr.DataArray:
    _options.choice("errors", errors, ("raise", "skip"))
    whole = (*HISTORY, "sex") if fitting else HISTORY
    history = by_population(_with_year_dim(array), whole)
    inputs = [(history, HISTORY), *label_inputs(by_population(array, whole), HISTORY)]
    result = apply(faults.screen, inputs, HISTORY, rules=rules, skip=errors == "skip", radix=radix)
    if errors == "skip" and not is_lazy(result):
        _report_skipped(array, result)
    if "year" not in array.dims:
        result = result.squeeze("year")
    return ordered_like(result, array).assign_coords(array.coords)


def _report_skipped(array: xr.DataArray, screened: xr.DataArray) -> None:
    skipped = screened.isel(age=0).isnull().all("year")
    if skipped.all():
        raise FdensError(f"Every population is faulty. The first: {check(array).cause.iloc[0]}.")
    if skipped.any():
        dims = population_dims(skipped)
        cells = np.argwhere(skipped.transpose(*dims, ...).to_numpy())
        names = (
            " ".join(str(skipped[dim].item(i)) for dim, i in zip(dims, cell, strict=False))
            for cell in cells
        )
        warn(
            f"Skipped as faulty, and NaN in the result: {listing(names)}. .fdens.check() says why."
        )
