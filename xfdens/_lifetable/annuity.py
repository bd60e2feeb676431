"""Annuities, priced along the cohort."""

from typing import Literal

import numpy as np
import xarray as xr

from xfdens._lifetable.curves import (
    Ages,
    age_positions,
    at_ages,
    require_cohort,
    table_ages,
    time_dim,
)
from xfdens._lifetable.kernels import cohort
from xfdens._panel import option
from xfdens._panel.blocks import apply, ordered_like
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import select_like
from xfdens._panel.record import stamp
from xfdens._panel.values import densities, require_densities


def annuity(
    panel: xr.DataArray,
    age: Ages = 65,
    *,
    rate: float | xr.DataArray = 0.03,
    term: int | None = None,
    year: int | None = None,
    timing: Literal["arrears", "due"] = "arrears",
    deferral: int = 0,
    indexation: float = 0.0,
) -> xr.DataArray:
    """The present value of 1 a year, paid while the buyer lives.

    The buyer ages through the panel's years. If they run out first, the error says which `h`
    is needed.

    Parameters
    ----------
    panel
        Densities with single ages and consecutive years, usually a forecast or simulated paths.
    age
        The buyer's age, or a list of ages.
    rate
        The annual interest rate, as a fraction, or annual spot rates along `maturity`, in years.
        Those are interpolated linearly, and must span the payments up to the open age. Any
        other dim of `rate`, such as a scenario, passes to the result.
    term
        The most payments that are made. None is for life.
    year
        The annuity is bought at the start of this year. None is the panel's first.
    timing
        "arrears" pays at the end of each year, and "due" at its start.
    deferral
        The years that pass before the first year of payment begins.
    indexation
        The payments' annual growth from purchase: after t years one is `(1 + indexation) ** t`.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, less `year`, and less `age` unless a list was given.

    Examples
    --------
    >>> dx.fdens.annuity([60, 65], term=15, rate=0.02).dims
    ('state', 'sex', 'age')
    """
    payments = _payments(term, timing, deferral, indexation)
    array = require_densities(panel)
    dim, starts = time_dim(array, "An annuity"), age_positions(array, age)
    ages, start = table_ages(array), _purchase(array, dim, year)
    to_open_age = ages.size - 1 - min(starts)
    needed = to_open_age + 1 if payments.last is None else min(payments.last, to_open_age + 1)
    needed = max(needed, 1)
    spot = _spot_rates(rate, array, max(payments.first, 1), min(needed, to_open_age))
    require_cohort(array, dim, age=ages[min(starts)], start=start, needed=needed)
    used = densities(array.sel({dim: slice(start, start + needed - 1)}), radix=None)
    result = apply(
        cohort.annuity,
        [(used, [dim, "age"]), (spot, ["maturity"])],
        ["age"],
        sizes={"age": len(starts)},
        ages=ages,
        starts=starts,
        payments=payments,
    )
    result = result.assign_coords(used.isel(age=0, drop=True).isel({dim: 0}).coords)
    return stamp(
        ordered_like(at_ages(result, array, starts, age), array),
        "annuity",
        name="annuity",
        long_name="present value of 1 a year",
        like=array,
        rate=None if isinstance(rate, xr.DataArray) else rate,
        term=term,
        timing=timing,
        deferral=deferral,
        indexation=indexation,
    )


def _payments(term: int | None, timing: str, deferral: int, indexation: float) -> cohort.Payments:
    option.choice("timing", timing, ("arrears", "due"))
    if not option.is_number(indexation) or not -1 < indexation <= 1:
        raise FdensError(
            f"indexation must be a fraction above -1 and at most 1, not {indexation!r}. "
            "Write 2% as 0.02."
        )
    first = option.whole("deferral", deferral, minimum=0) + (timing == "arrears")
    last = None if term is None else first + option.whole("term", term) - 1
    return cohort.Payments(first, last, float(indexation))


def _purchase(array: xr.DataArray, dim: str, year: int | None) -> int:
    """The label along `dim` at which the annuity is bought. It may lie past the last."""
    first = int(array[dim][0])
    if year is None:
        return first
    if not option.is_whole(year):
        raise FdensError(f"year must be one whole year, not {year!r}.")
    if "year" not in array.coords or array["year"].dims != (dim,):
        raise FdensError(
            f"year={year} names no single horizon of these forecasts. Select one origin first, "
            "or leave year out to buy at the first horizon."
        )
    first_year = int(array["year"][0])
    if year < first_year:
        raise FdensError(
            f"year={year} is before the array's first year, {first_year}. To buy in an observed "
            "year, forecast with include_history=True."
        )
    return first + int(year) - first_year


def _spot_rates(rate: object, array: xr.DataArray, first: int, last: int) -> xr.DataArray:
    """Rates for 1, 2, ... years. A curve must span the payments from `first` to `last`."""
    if option.is_number(rate):
        rate = xr.DataArray(rate)
    if not isinstance(rate, xr.DataArray) or rate.dtype.kind not in "iuf":
        raise FdensError(
            f"rate must be a number, or a DataArray of spot rates along 'maturity', not {rate!r}. "
            "For example: xr.DataArray([0.02, 0.04], coords={'maturity': [1, 50]})."
        )
    for dim in set(rate.dims) - {"maturity"}:
        if dim in ("year", "horizon", "age") or dim == "dim_0":
            raise FdensError(
                f"rate runs along '{dim}'. Spot rates go along 'maturity', in years from the "
                "purchase: rename the dim and label it so, or select one of its labels."
            )
        if dim in array.dims:
            rate = select_like(rate, array, str(dim), "rate")
    if "maturity" in rate.dims:
        maturities = _maturities(rate, first, last)
        rate = rate.sortby("maturity")
    else:
        rate = rate.drop_vars("maturity", errors="ignore").expand_dims("maturity")
        maturities = np.ones(1)
    sizes = {"maturity": max(int(np.ceil(maturities[-1])), 1)}
    inputs = [(rate.reset_coords(drop=True), ["maturity"])]
    return apply(cohort.spot_rates, inputs, ["maturity"], sizes=sizes, maturities=maturities)


def _maturities(rate: xr.DataArray, first: int, last: int) -> Floats:
    labels = np.sort(rate["maturity"].to_numpy())
    is_numeric = "maturity" in rate.coords and labels.size and labels.dtype.kind in "iuf"
    if not (is_numeric and np.isfinite(labels[-1]) and np.all(np.diff(labels) > 0)):
        raise FdensError(
            "The 'maturity' dim of rate needs labels in years, each given once. "
            "Set them with .assign_coords(maturity=[1, 2, ...])."
        )
    if first <= last and (labels[0] > first or labels[-1] < last):
        raise FdensError(
            f"The yield curve has maturities from {labels[0]} to {labels[-1]}, and the payments "
            f"need {first} to {last}. Extend it, for example level at its ends with "
            f".reindex(maturity=sorted({{{first}, *rate.maturity.values, {last}}}), "
            "method='nearest')."
        )
    return labels.astype(np.float64)
