"""Populations brought into line with their total."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.aggregate import mean_hazards, summed_dims
from xfdens._lifetable.curves import (
    checked_tables,
    require_same_ages,
    stamp_tables,
    tables_and_shares,
)
from xfdens._lifetable.kernels import aggregation
from xfdens._lifetable.open_ex import open_ex_input, with_open_ex, without_open_ex
from xfdens._panel.blocks import apply_many
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.record import recorded
from xfdens._panel.relabel import select_like
from xfdens._panel.roles import MORTALITY, OPEN_EX


def reconcile(
    panel: xr.DataArray,
    total: xr.DataArray,
    population: xr.DataArray | pd.DataFrame,
    *,
    dim: str | Sequence[str] = "state",
) -> xr.DataArray:
    """Move the densities so that their `aggregate` is `total`, such as an official forecast.

    At each year and age, every population's hazard is multiplied by the total's hazard over the
    aggregate's, so the ratios between populations stay as they are.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    total
        Densities at the same ages, without `dim`. Its other labels must include the panel's.
    population
        Counts of people, as for `aggregate`.
    dim
        The dim whose populations make up the total, or a list of dims.

    Returns
    -------
    xarray.DataArray
        Densities with the dims of `panel`.

    Examples
    --------
    >>> people = xr.DataArray([5e6, 1e6, 2e6], coords={"state": dx.state})
    >>> official = dx.fdens.aggregate(people).fdens.scale_rates(0.9)
    >>> moved = dx.fdens.reconcile(official, people)
    >>> bool(abs(moved.fdens.aggregate(people) - official).max() < 1e-8)
    True
    """
    array, shares = tables_and_shares(panel, "reconcile")
    dims = summed_dims(array, dim)
    target = _matched(checked_tables(total, "reconcile"), array, dims)
    is_told = OPEN_EX in array.coords or OPEN_EX in target.coords
    mean = mean_hazards(array, population, dims, None, is_told).rename(age="_group")
    inputs = [
        (without_open_ex(array), ["age"]),
        open_ex_input(array),
        (mean, ["_group"]),
        (target.reset_coords(drop=True), ["age"]),
        open_ex_input(target),
    ]
    ages = array["age"].to_numpy().astype(np.float64)
    deaths, open_ex = apply_many(aggregation.reconciled, inputs, [["age"], []], ages=ages)
    result = with_open_ex(deaths, open_ex if is_told else None)
    return stamp_tables(result, array, shares, missing=recorded(target).missing, reconciled=True)


def _matched(total: xr.DataArray, array: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """The total at the panel's labels."""
    require_same_ages(array, total, "total")
    total = total.isel({dim: 0 for dim in dims if total.sizes.get(dim) == 1})
    wanted = {*MORTALITY.populations(array), *({"year"} & set(array.dims))} - set(dims)
    for name in {*array.dims, *wanted, "year", "sex"} - {"age", *dims}:
        is_label = name in array.dims or (name in array.coords and array[name].ndim == 0)
        if is_label and (name in total.dims or (name in total.coords and total[name].ndim == 0)):
            total = select_like(total, array, str(name), "total")
    if odd := (set(total.dims) - (set(array.dims) - set(dims))) | (wanted - set(total.coords)):
        raise FdensError(
            f"total must have the panel's dims less {listing(dims)}, and they differ in "
            f"{listing(sorted(map(str, odd)))}. Select from total, or aggregate it; for a total "
            "of both sexes, use dim=['state', 'sex']."
        )
    return total
