"""The way in for values: check a panel's kind and curves, and close them."""

from typing import Any, Literal, TypeAlias

import pandas as pd
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import (
    apply,
    apply_many,
    by_population,
    is_lazy,
    label_inputs,
    ordered_like,
)
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.kernels import RADIX, faults
from xfdens._panel.labels import labelled, names_where
from xfdens._panel.record import recorded, roles_of, stamp
from xfdens._panel.roles import Roles

Errors: TypeAlias = Literal["raise", "skip"]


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
    record, name = recorded(array), str(array.name)
    fields = record.recipe.fields
    fields["missing"] = "skipped" if errors == "skip" else None
    return stamp(result, record.kind, name=name, long_name=name, like=array, **fields)


def require_densities(obj: object) -> xr.DataArray:
    """The labelled array, unless its record or its labels show that it holds something else."""
    array = labelled(obj)
    kind = recorded(array).kind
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
    array: xr.DataArray, *, like: xr.DataArray | None = None, **fields: Any
) -> xr.DataArray:
    """Name and record an array of life-table deaths."""
    return stamp(array, "density", name="dx", long_name="life-table deaths", like=like, **fields)


def close(panel: xr.DataArray, radix: float = RADIX) -> xr.DataArray:
    """Rescale each curve to sum to the radix, whatever it sums to now.

    Parameters
    ----------
    panel
        Values, none negative, with an `age` dim.
    radix
        What each returned curve sums to.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`.

    Examples
    --------
    >>> float(dx.fdens.close(radix=1).sum("age").max().round(9))
    1.0
    """
    closed = densities(panel, equal_totals=False, radix=option.positive("radix", radix))
    # Curves that were closed already would otherwise share the input's memory.
    return closed.copy()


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
    if recorded(array).kind == "clr":
        rules = _rules(array, "clr", fitting=True)
    else:
        rules = _rules(require_densities(array), "density", fitting=True)
    core = roles_of(array).history
    history = by_population(with_time(array, roles_of(array)), core)
    inputs, rules = [(history, core)], rules._replace(may_lack=None)
    cause, remedy = apply_many(faults.describe, inputs, [[], []], dtypes=[object] * 2, rules=rules)
    found = xr.Dataset({"cause": cause, "remedy": remedy}).compute()
    scalars = [name for name, coordinate in found.coords.items() if coordinate.ndim == 0]
    table = found.expand_dims("row").to_dataframe().reset_index()
    columns = [*scalars, *cause.dims, "cause", "remedy"]
    return table.loc[table["cause"] != "", columns].reset_index(drop=True)


def _rules(
    array: xr.DataArray, kind: str, fitting: bool, equal_totals: bool = True
) -> faults.Rules:
    time, support = roles_of(array).history
    years = tuple(array[time].to_numpy().tolist()) if time in array.dims else (None,)
    may_lack = None
    if recorded(array).missing:
        may_lack = "population" if fitting else "curve"
    ages = tuple(array[support].to_numpy().tolist())
    has_radix = kind == "density" and ages[0] == 0
    return faults.Rules(years, ages, kind, equal_totals and has_radix, may_lack)


def with_time(array: xr.DataArray, roles: Roles) -> xr.DataArray:
    """The array with a dim of time, so that lone curves can go through a history's kernel."""
    time = roles.time
    return array if time in array.dims else array.drop_vars(time, errors="ignore").expand_dims(time)


def _screened(
    array: xr.DataArray, rules: faults.Rules, errors: Errors, fitting: bool, radix: float | None
) -> xr.DataArray:
    option.choice("errors", errors, ("raise", "skip"))
    roles = roles_of(array)
    core = roles.history
    whole = (*core, roles.joint) if fitting else core
    history = by_population(with_time(array, roles), whole)
    inputs = [(history, core), *label_inputs(by_population(array, whole), core)]
    result = apply(faults.screen, inputs, core, rules=rules, skip=errors == "skip", radix=radix)
    if errors == "skip" and not is_lazy(result):
        _report_skipped(array, result.isel({roles.support: 0}).isnull().all(roles.time))
    if roles.time not in array.dims:
        result = result.squeeze(roles.time)
    return ordered_like(result, array).assign_coords(array.coords)


def _report_skipped(array: xr.DataArray, skipped: xr.DataArray) -> None:
    if skipped.all():
        raise FdensError(f"Every population is faulty. The first: {check(array).cause.iloc[0]}.")
    if skipped.any():
        names = listing(names_where(skipped, roles_of(array)))
        warn(f"Skipped as faulty, and NaN in the result: {names}. .fdens.check() says why.")
