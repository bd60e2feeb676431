"""What the life-table outputs read from a panel's labels."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.kernels import Floats

Ages: TypeAlias = float | Sequence[float] | NDArray[np.number] | xr.DataArray

_YOUNGEST_SOUND_OPEN_AGE = 65


def table_ages(array: xr.DataArray) -> Floats:
    """The ages of a table whose open group is about to be extrapolated."""
    ages = array["age"].to_numpy()
    if ages.size < 2:
        raise FdensError(
            f"A life table needs two or more ages, and this has only age {ages[0]}. Pass whole "
            "curves, and select the age from the result."
        )
    if ages[-1] < _YOUNGEST_SOUND_OPEN_AGE:
        warn(
            f"The open age group starts at {ages[-1]}. How long it lives is extrapolated by a law "
            "of old-age mortality, which is unreliable from so young an age."
        )
    return ages.astype(np.float64)


def age_positions(array: xr.DataArray, age: Ages, name: str = "age") -> list[int]:
    """Where one age, or each of several, stands among the panel's."""
    ages = array["age"].to_numpy().tolist()
    wanted = np.atleast_1d(np.asarray(age)).tolist()
    unknown = [one for one in wanted if not option.is_number(one) or one not in ages]
    if unknown or not wanted:
        raise FdensError(
            f"{name}={listing(map(repr, unknown)) or age} is not among the panel's ages "
            f"({listing(ages, 3)}, up to {ages[-1]})."
        )
    if len(set(wanted)) < len(wanted):
        raise FdensError(f"age={listing(wanted)} repeats an age. Give each once.")
    return [ages.index(one) for one in wanted]


def at_ages(
    result: xr.DataArray, array: xr.DataArray, starts: list[int], age: Ages
) -> xr.DataArray:
    """Label the result's `age` dim, which becomes a scalar if one age was asked for."""
    result = result.assign_coords(age=array["age"].to_numpy()[starts])
    return result if np.ndim(age) else result.squeeze("age")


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


def require_cohort(array: xr.DataArray, dim: str, *, age: float, start: int, needed: int) -> None:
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
