"""The way in and out of the life-table functions, and what they read from a panel's labels."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable.kernels import groups, open_group
from xfdens._lifetable.open_ex import open_ex_input, without_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import Input, ordered_like
from xfdens._panel.causes import shares_of, with_shares
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import as_array
from xfdens._panel.record import recorded, stamp
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.sexes import male_share
from xfdens._panel.values import life_tables, split_densities, stamp_densities

Ages: TypeAlias = float | Sequence[float] | NDArray[np.number] | xr.DataArray

_YOUNGEST_SOUND_OPEN_AGE = 65
_PERIOD = "basis='period' to use one year's mortality at all ages"


def checked_tables(panel: object, caller: str, *, radix: float | None = None) -> xr.DataArray:
    """Checked life-table deaths that keep their recipe and their `open_ex`."""
    array = life_tables(panel, caller, radix=radix)
    return stamp_densities(array, like=array, **_recipe(as_array(panel)))


def tables_and_shares(
    panel: object, caller: str, *, radix: float | None = None
) -> tuple[xr.DataArray, xr.DataArray | None]:
    """`checked_tables`, which are of all deaths, and the shares of any causes."""
    total, parts = split_densities(panel)
    return checked_tables(total, caller, radix=radix), None if parts is None else shares_of(parts)


def table_inputs(array: xr.DataArray, *core: str) -> list[Input]:
    """Deaths, the male share and `open_ex`, for a kernel that takes `core` and age whole."""
    deaths = without_open_ex(array)
    return [(deaths, [*core, "age"]), (male_share(deaths), []), open_ex_input(array, *core)]


def stamp_output(
    result: xr.DataArray, array: xr.DataArray, name: str, long_name: str, **options: Any
) -> xr.DataArray:
    """A result in the order of the checked `array`, with the record of the forecast behind it."""
    result, fields = ordered_like(without_open_ex(result), array), _recipe(array) | options
    return stamp(result, name, name=name, long_name=long_name, like=array, **fields)


def stamp_tables(
    result: xr.DataArray, array: xr.DataArray, shares: xr.DataArray | None = None, **options: Any
) -> xr.DataArray:
    """As `stamp_output`, for life-table deaths, which any `shares` split by cause."""
    result = ordered_like(result, array)
    result = result if shares is None else with_shares(result, shares)
    return stamp_densities(result, like=array, **_recipe(array) | options)


def _recipe(array: xr.DataArray) -> dict[str, Any]:
    """What made the densities. `result` would pass a life table off as, say, a backtest."""
    return {key: one for key, one in recorded(array).recipe.fields.items() if key != "result"}


def table_ages(array: xr.DataArray) -> Floats:
    """The ages of a table whose open group's life is about to be needed."""
    ages = array["age"].to_numpy()
    if ages.size < 2:
        raise FdensError(
            f"A life table needs two or more ages, and this has only age {ages[0]}. Pass whole "
            "curves, and select the age from the result."
        )
    if ages[-1] < _YOUNGEST_SOUND_OPEN_AGE and OPEN_EX not in array.coords:
        warn(
            f"The open age group starts at {ages[-1]}. How long it lives is extrapolated by a law "
            "of old-age mortality, which is unreliable from so young an age."
        )
    return ages.astype(np.float64)


def age_positions(array: xr.DataArray, age: Ages, name: str = "age") -> list[int]:
    """Where one age, or each of several, stands among the panel's."""
    ages = array["age"].to_numpy().tolist()
    wanted = option.several(name, age)
    unknown = [one for one in wanted if not option.is_number(one) or one not in ages]
    if unknown or not wanted:
        is_inside = any(option.is_whole(one) and ages[0] < one <= groups.TOP_AGE for one in unknown)
        raise FdensError(
            f"{name}={listing(map(repr, unknown)) or age} is not among the panel's ages "
            f"({listing(ages, 3)}, up to {ages[-1]})."
            + " .fdens.ungroup() gives every whole age up to 110."
            * is_inside
        )
    if len(set(wanted)) < len(wanted):
        raise FdensError(f"age={listing(wanted)} repeats an age. Give each once.")
    return [ages.index(one) for one in wanted]


def at_ages(
    result: xr.DataArray, array: xr.DataArray, starts: list[int], age: Ages
) -> xr.DataArray:
    """Label the result's `age` dim, which becomes a scalar if one age was asked for."""
    result = result.assign_coords(age=array["age"].to_numpy()[starts])
    return result if option.is_several(age) else result.squeeze("age")


def single_ages(array: xr.DataArray, purpose: str) -> xr.DataArray:
    """Each year of age that a cohort can be followed from, which may lie inside a group."""
    ages = array["age"].to_numpy()
    if (odd := ages[(ages - ages[0]) % 1 > 0]).size:
        raise FdensError(
            f"{purpose} needs groups of whole years of age, and some start at {listing(odd)}. "
            "Merge those first with .fdens.regroup(groups=...)."
        )
    single = np.arange(ages[0], (groups.TOP_AGE if open_group.is_large(ages) else ages[-1]) + 1)
    return xr.DataArray(single, coords={"age": single})


def cohort_dim(array: xr.DataArray, purpose: str) -> str:
    """The `time_dim` along which cohorts age."""
    return time_dim(array, purpose, f"a forecast, or {_PERIOD}")


def time_dim(array: xr.DataArray, purpose: str, wanted: str = "two or more years") -> str:
    """The dim of consecutive years: `year`, or `horizon` in the forecasts of a backtest."""
    dim = next((dim for dim in ("year", "horizon") if dim in array.indexes), None)
    if dim is None:
        raise FdensError(
            f"{purpose} runs through the years, and the array has no labelled 'year' dim. "
            f"Pass {wanted}."
        )
    steps = array[dim].to_numpy()
    if (gaps := np.flatnonzero(np.diff(steps) != 1)).size:
        raise FdensError(
            f"{purpose} needs consecutive years, and the {dim} labels have a gap after "
            f"{listing(steps[gaps])}. Pass every year, and select from the result."
        )
    return dim


def require_cohort(
    array: xr.DataArray, dim: str, *, age: float, start: int, needed: int, hint: str = ""
) -> None:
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
        + hint
        + f" Or pass {_PERIOD}." * (array.sizes[dim] == 1)
    )


def require_same_ages(array: xr.DataArray, other: xr.DataArray, name: str) -> None:
    """Refuse a second panel whose age groups are not the first's."""
    ours, theirs = array["age"].to_numpy(), other["age"].to_numpy()
    if not np.array_equal(ours, theirs):
        raise FdensError(
            f"The panel's ages are {listing(ours, 3)}, up to {ours[-1]}, and those of {name} are "
            f"{listing(theirs, 3)}, up to {theirs[-1]}. Give them the same groups with "
            ".fdens.regroup(groups=...) or .fdens.ungroup()."
        )
