"""The areas in order, and how sure that order is."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.aggregate import aggregate
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._lifetable.table import life_expectancy
from xfdens._lifetable.weights import COUNT_DIMS
from xfdens._panel import option
from xfdens._panel.blocks import apply_many
from xfdens._panel.causes import CURVE
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import as_array, with_years
from xfdens._panel.record import recorded, result_kind, roles_of
from xfdens._panel.roles import Roles
from xfdens._panel.times import at_times
from xfdens._places.kernels import ranks
from xfdens._places.matching import area_dim
from xfdens._places.measure import holds_curves, measure
from xfdens._places.people import counts_by_area, people


def ranking(
    panel: xr.DataArray | xr.Dataset,
    population: xr.DataArray | pd.DataFrame | None = None,
    *,
    year: Any = None,
    age: float | None = None,
    level: float = 95,
) -> pd.DataFrame:
    """Each area's life expectancy, its rank, and its gap to all areas together, with intervals.

    The rank and the gap are worked out in each draw, and only then summarised. Areas share much of
    their doubt, so a gap can be certain although the two intervals overlap. Computed at once.

    Parameters
    ----------
    panel
        The draws of `smooth` or the paths of `simulate`. Counts are smoothed first, with 1,000
        draws. Birth rates are ranked by total fertility, and other densities by their mean. Any
        other quantity along `draw`, such as a `standardised_rate`, is ranked as it is.
    population
        The people of each area, as `aggregate` takes them. For counts the default is their
        exposure. The whole has the life expectancy of the areas' tables taken together, or the
        weighted mean of any other quantity.
    year
        One year. The default is the last.
    age
        The age of the life expectancy. The default is the first.
    level
        The percentage of the draws that an interval holds.

    Returns
    -------
    pandas.DataFrame
        A row for each area and sex, in the panel's order. `value` is the median, between `lower`
        and `upper`. `rank` is 1 for the highest value, between `rank_lower` and `rank_upper`.
        `gap` is the area less the whole, between `gap_lower` and `gap_upper`. `chance_below` is
        the share of draws in which the gap is negative. A skipped area is NaN, and is no part of
        the whole.

    Examples
    --------
    >>> table = counts.fdens.smooth(draws=100).fdens.ranking(counts.exposure)
    >>> table.index.names, table.shape
    (FrozenList(['state', 'sex']), (4, 10))
    """
    array, level = _with_draws(panel), option.level(level)
    roles = roles_of(array)
    array, dim = _at_one_time(array, year, roles), area_dim(array, roles, "A ranking")
    found = ranked(*values_and_whole(array, population, dim, age), dim, level)
    others = [other for other in found["value"].dims if other != dim]
    order = [dim, *sorted(others, key=lambda other: other == roles.joint)]
    table = found[list(ranks.COLUMNS)].to_dataframe(order)[list(ranks.COLUMNS)]
    whole = dict.fromkeys(["rank", "rank_lower", "rank_upper"], np.int64)
    return table if table["rank"].isna().any() else table.astype(whole)


def ranked(values: xr.DataArray, whole: xr.DataArray, dim: str, level: float) -> xr.Dataset:
    """The columns of `ranking`, and the median of the `whole`, from the draws of both."""
    inputs, outputs = [(values, [dim, "draw"]), (whole, ["draw"])], [[dim]] * len(ranks.COLUMNS)
    found = apply_many(ranks.summary, inputs, [*outputs, []], tail=(1 - level / 100) / 2)
    return xr.Dataset(dict(zip([*ranks.COLUMNS, "whole"], found, strict=True)))


def _with_draws(panel: object) -> xr.DataArray:
    """The array, which must have two or more draws."""
    array = None if result_kind(panel) == "forecast_interval" else as_array(panel)
    if array is None or array.sizes.get("draw", 0) < 2:
        raise FdensError(
            "A ranking is worked out draw by draw, and this has no 'draw' dim of two or more. Use "
            "the paths from .fdens.simulate(), or for past years .fdens.smooth(draws=1000)."
        )
    return with_years(array) if roles_of(array).is_mortality else array


def _at_one_time(array: xr.DataArray, year: Any, roles: Roles) -> xr.DataArray:
    """The array in the year that is named, or else in its last."""
    if year is not None and (array := at_times(array, year, roles))[roles.time].size > 1:
        raise FdensError(f"A ranking is of one year, not of {year!r}. Call it for each.")
    return array.isel({roles.time: -1}, missing_dims="ignore")


def values_and_whole(
    array: xr.DataArray, population: object, dim: str, age: float | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Each area's number in each draw, and that of all areas together, in memory."""
    if holds_curves(array) and roles_of(array).is_mortality:
        if option.is_several(age):
            raise FdensError(f"A ranking is at one age, not at {age!r}. Call it for each.")
        whole = life_expectancy(together(array, population, dim), age)
        # One pass makes each lazy draw once for both.
        both = xr.Dataset({"values": life_expectancy(array, age), "whole": whole}).compute()
        return both["values"], both["whole"]
    if age is not None:
        raise FdensError(
            "age picks a life expectancy, and this holds no life tables. Leave it out."
        )
    values = measure(without_open_ex(array)).compute()
    weights = people(population, values, dim).where(values.notnull())
    return values, (values * weights).sum(dim) / weights.sum(dim).where(weights.any(dim))


def together(tables: xr.DataArray, population: object, dim: str) -> xr.DataArray:
    """The tables of all the areas that have any."""
    counts = counts_by_area(population, without_open_ex(tables), dim)
    counts = counts.rename(dict(zip(COUNT_DIMS, ("year", "age"), strict=True)))
    if recorded(tables).missing:
        first = without_open_ex(tables).isel(draw=0, drop=True).compute()
        is_known = first.notnull().all([d for d in first.dims if d in CURVE])
        if not is_known.all():
            # Any sound table can stand in, since it has no people.
            usual = first.mean([other for other in first.dims if other != "age"])
            tables = tables.copy(data=tables.variable.fillna(usual.variable).data)
            has_people = is_known.isel(year=-1, missing_dims="ignore").reset_coords(drop=True)
            counts = counts.where(has_people, ~has_people.any(dim))
    result: xr.DataArray = aggregate(tables, counts, dim=dim)
    return result
