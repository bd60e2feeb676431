"""How far deprivation divides the areas."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel.blocks import apply, ordered_like
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import with_years
from xfdens._panel.record import roles_of, stamp
from xfdens._panel.relabel import select_like
from xfdens._panel.values import kind_of
from xfdens._places.kernels import slope
from xfdens._places.matching import matched_rows
from xfdens._places.people import people


def slope_index(
    values: "xr.DataArray | pd.Series[Any]",
    deprivation: "xr.DataArray | pd.Series[Any]",
    population: "xr.DataArray | pd.Series[Any] | pd.DataFrame",
    *,
    dim: str = "state",
) -> xr.DataArray:
    """The slope index of inequality: the value of the least deprived less that of the most.

    The areas are put in order from the most deprived to the least, each at the midpoint of its
    share of all the people. The index is the slope of the least-squares line through their values,
    weighted by population. Areas that are equally deprived share one midpoint.

    Parameters
    ----------
    values
        Any quantity by area, such as life expectancy. An area that is NaN is left out.
    deprivation
        A score for each area, which is higher where it is more deprived. Only its order counts.
        Negate a measure of wealth, or deciles in which 1 is the most deprived.
    population
        The people of each area, as `aggregate` takes them, or a Series.
    dim
        The dim of the areas.

    Returns
    -------
    xarray.DataArray
        With the other dims of `values`. Along `draw`, its quantiles give an interval.

    References
    ----------
    Pamuk (1985), Social class inequality in mortality from 1921 to 1972 in England and Wales,
    Population Studies 39.

    Examples
    --------
    >>> areas = {"state": ["poor", "middling", "rich"]}
    >>> lives, score = xr.DataArray([76, 79, 82], areas), xr.DataArray([30, 20, 10], areas)
    >>> round(float(xfdens.slope_index(lives, score, xr.DataArray([1, 1, 1], areas))), 6)
    9.0
    """
    values = without_open_ex(with_years(_by_area("values", values, dim)))
    if kind_of(values) == "density" and values.name == "dx" and "age" in values.dims:
        raise FdensError(
            "values must be one number for each area, and these are life tables. Reduce them "
            "first, as with .fdens.life_expectancy()."
        )
    scores = _scores(_by_area("deprivation", deprivation, dim), values, dim)
    weights = people(population, values, dim)
    weights = weights if dim in weights.dims else weights.expand_dims({dim: values.sizes[dim]})
    index = apply(slope.slope_index, [(values, [dim]), (scores, [dim]), (weights, [dim])], [])
    title = "slope index of " + values.attrs.get("long_name", "inequality")
    index = ordered_like(index, values)
    return stamp(index, "slope_index", name="slope_index", long_name=title, roles=roles_of(values))


def _by_area(name: str, given: object, dim: str) -> xr.DataArray:
    if isinstance(given, pd.Series):
        is_flat = given.index.nlevels == 1
        given = xr.DataArray(given.rename_axis(dim)) if is_flat else given.to_xarray()
    if not isinstance(given, xr.DataArray) or given.dtype.kind not in "iuf":
        raise FdensError(f"{name} must be a DataArray or a Series of numbers, by {dim}.")
    if dim not in given.dims:
        raise FdensError(
            f"{name} has no '{dim}' dim; its dims are ({listing(given.dims)}). Name the dim of "
            "the areas with dim=."
        )
    return given


def _scores(scores: xr.DataArray, values: xr.DataArray, dim: str) -> xr.DataArray:
    """The scores at the labels of the values."""
    labels = {name: label for name, label in scores.coords.items() if label.dims == (dim,)}
    if dim in labels and dim in values.coords:
        rows = matched_rows(pd.DataFrame(labels), values[dim], "deprivation")
        scores = scores.isel({dim: rows}).assign_coords({dim: values[dim].to_numpy()})
    for name in map(str, scores.dims):
        if name not in values.dims and name not in values.coords:
            raise FdensError(f"deprivation has the dim '{name}', and values lack it. Select one.")
        scores = select_like(scores, values, name, "deprivation")
    scores = scores.reset_coords(drop=True).compute()
    is_lacking = ~(abs(scores) < np.inf).all([other for other in scores.dims if other != dim])
    if is_lacking.any():
        raise FdensError(
            f"deprivation has no value for {listing(scores[dim][is_lacking].to_numpy())}. Fill "
            f"them in, or leave those areas out with .drop_sel({dim}=...)."
        )
    if (scores.max(dim) == scores.min(dim)).any():
        raise FdensError(
            "deprivation is the same for all areas, so it puts them in no order. Give a score "
            "that differs between them."
        )
    return scores
