"""The one number of each curve by which areas and years are compared."""

import xarray as xr

from xfdens._lifetable.fertility import total_fertility
from xfdens._lifetable.table import life_expectancy
from xfdens._panel.record import roles_of
from xfdens._panel.values import FERTILITY, is_fertility, kind_of, mean_of


def holds_curves(array: xr.DataArray) -> bool:
    return kind_of(array) in ("density", FERTILITY) and roles_of(array).support in array.dims


def measure(array: xr.DataArray) -> xr.DataArray:
    """Life expectancy, total fertility or the mean. What holds no curves stays as it is."""
    if not holds_curves(array):
        return array
    if roles_of(array).is_mortality:
        return life_expectancy(array)
    return total_fertility(array) if is_fertility(array) else mean_of(array)
