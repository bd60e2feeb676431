"""Whether a panel has the ages and the years to follow a cohort."""

import numpy as np
import xarray as xr

from xfdens._errors import FdensError, listing


def time_dim(array: xr.DataArray, purpose: str) -> str:
    """The dim along which cohorts age: `year`, or `horizon` in the forecasts of a backtest."""
    ages = array["age"].to_numpy()
    if np.any(np.diff(ages) != 1):
        raise FdensError(
            f"{purpose} needs single ages, and the panel's are {listing(ages, 4)}. "
            "Start from a table by single years of age, not an abridged one."
        )
    dim = next((dim for dim in ("year", "horizon") if dim in array.indexes), None)
    if dim is None:
        raise FdensError(
            f"{purpose} follows a cohort through the years, and the array has no labelled 'year' "
            "dim. Pass a forecast, or hold one year's mortality fixed with "
            f".expand_dims(year=range(first, first + {ages.size}))."
        )
    steps = array[dim].to_numpy()
    if (gaps := np.flatnonzero(np.diff(steps) != 1)).size:
        raise FdensError(
            f"{purpose} needs consecutive years, and the {dim} labels have a gap after "
            f"{listing(steps[gaps])}. Pass every year, and select from the result."
        )
    return dim


def require_years(array: xr.DataArray, dim: str, *, age: float, start: int, needed: int) -> None:
    """Refuse a cohort that needs `needed` years from the label `start` on, if some are absent."""
    last, end = int(array[dim][-1]), start + needed - 1
    if end <= last:
        return
    if "horizon" in array.coords and array["horizon"].dims == (dim,):
        horizons = array["horizon"].to_numpy()
        h, has_history = int(horizons[-1]) + end - last, start <= last - horizons[-1]
    else:
        h, has_history = end - last, start <= last
    raise FdensError(
        f"Too few years: the cohort aged {age:g} in {dim} {start} must be followed to {dim} {end}, "
        f"and the array ends at {last}. Forecast with h={h} or more"
        + (", and include_history=True." if has_history else ".")
    )
