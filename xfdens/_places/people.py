"""How many people stand behind each value of an array by area."""

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.weights import COUNT_DIMS, curve_years, matched_counts
from xfdens._panel.errors import FdensError, listing


def counts_by_area(population: object, array: xr.DataArray, dim: str) -> xr.DataArray:
    """`matched_counts`, which here also takes a Series by area."""
    if isinstance(population, pd.Series) and population.index.nlevels == 1:
        population = xr.DataArray(population.rename_axis(dim))
    return matched_counts(population, array, [dim])


def people(population: object, values: xr.DataArray, dim: str) -> xr.DataArray:
    """The people of all ages, in the latest year counted up to each value's, or else the first."""
    counts, (year, age) = counts_by_area(population, values, dim).compute(), COUNT_DIMS
    wanted = curve_years(counts, values)
    latest = np.maximum(np.searchsorted(counts[year], wanted, side="right") - 1, 0)
    sizes = counts.sum(age, min_count=1).isel({year: xr.Variable(wanted.dims, latest)})
    sizes = sizes.drop_vars(year)
    is_wrong = (sizes < 0) | np.isinf(sizes)
    is_wrong = is_wrong.any([other for other in sizes.dims if other != dim])
    is_wrong |= sizes.isnull().all([other for other in sizes.dims if other != dim])
    if is_wrong.any():
        areas = values[dim].to_numpy()[np.broadcast_to(is_wrong, values[dim].shape)]
        raise FdensError(
            f"population is missing (NaN), infinite or negative for {listing(areas)}. Give each "
            "area a count; write 0 where there is nobody."
        )
    return sizes
