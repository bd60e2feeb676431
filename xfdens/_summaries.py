"""Summaries of any panel, each from the code for life tables or from that for other densities."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from xfdens._densities import summaries as on_grids
from xfdens._lifetable import indicators as of_lives
from xfdens._lifetable.curves import checked_tables, stamp_output
from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._panel import option
from xfdens._panel.blocks import chunked_like
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import as_array
from xfdens._panel.record import free_name, recorded, roles_of
from xfdens._panel.relabel import at_labels_of
from xfdens._panel.values import densities, is_fertility, stamp_densities
from xfdens._smoothing.on_counts import smoothed_if_counts

# The dim of the values that `cdf` is asked about, until it takes the support's name.
_AT = "_at"


def quantile(panel: xr.DataArray | xr.Dataset, q: float | Iterable[float]) -> xr.DataArray:
    """The value at or below which a share `q` of each density lies.

    Each point's share is spread evenly from halfway to the point before it to halfway to the next,
    and a heap lies at its point. In a life table it is the exact age by which that share has died.

    Parameters
    ----------
    panel
        Any densities. Counts stand for their smoothed life tables.
    q
        A share from 0 to 1, or a list of them.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, less the support, and along `quantile` if `q` is a list.

    Examples
    --------
    >>> dx.fdens.quantile([0.1, 0.9]).dims
    ('quantile', 'year', 'state', 'sex')
    """
    shares = _numbers("q", q)
    if (wrong := shares[(shares < 0) | (shares > 1)]).size:
        raise FdensError(f"q must be from 0 to 1, such as 0.9 (not 90), not {listing(wrong)}.")
    array = _checked(panel, "quantile")
    roles = roles_of(array)
    result = (of_lives if roles.is_mortality else on_grids).quantiles(array, shares)
    if option.is_several(q):
        result, title = result.assign_coords(quantile=shares), f"quantile of {roles.support}"
    else:
        # A scalar label would be in the way of xarray's own quantiles over `draw`.
        result, title = result.squeeze("quantile"), f"{shares[0]:g} quantile of {roles.support}"
    return stamp_output(result, array, f"{roles.support}_quantile", title)


def cdf(
    panel: xr.DataArray | xr.Dataset, at: float | Iterable[float] | xr.DataArray | None = None
) -> xr.DataArray:
    """The share of each density that lies at or below a value. It is the inverse of `quantile`.

    In a life table it is the share that has died by an exact age, which is `1 - lx / 100_000`.

    Parameters
    ----------
    panel
        Any densities. Counts stand for their smoothed life tables.
    at
        A value, which need not be a point of the support, or a list of them. None is every point.
        An array over the panel's other dims, selected by label, gives each curve its own value.

    Returns
    -------
    xarray.DataArray
        From 0 to 1, with the dims of `panel`. The support's dim holds the values of a list, and
        is gone if each curve has one value.

    Examples
    --------
    >>> float(dx.fdens.cdf(dx.fdens.quantile(0.3)).mean().round(9))
    0.3
    """
    array = _checked(panel, "cdf")
    roles = roles_of(array)
    support, title = roles.support, f"share at or below the {roles.support}"
    of_curves = (of_lives if roles.is_mortality else on_grids).shares_up_to
    if isinstance(at, xr.DataArray) and at.ndim and support not in at.dims:
        result = of_curves(array, (_matched(at, array).expand_dims(_AT, axis=-1), [_AT]))
        return stamp_output(result.squeeze(_AT), array, "cdf", title)
    at = array[support] if at is None else at
    values = _numbers("at", at, most=max(array.sizes[support], option.MOST_ITEMS))
    result = of_curves(array, (xr.DataArray(values, dims=_AT), [_AT])).rename({_AT: support})
    result = result.assign_coords({support: values})
    if not option.is_several(at):
        result, title = result.squeeze(support), f"share with {support} at or below {values[0]:g}"
    return stamp_output(result, array, "cdf", title)


def indicators(panel: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """The level and the spread of each density.

    With `d` the shares and `x` the points of the support, `mean` is `sum(d * x)`, `sd` is
    `sqrt(sum(d * (x - mean) ** 2))`, and `gini` is `sum(d[i] * d[j] * abs(x[i] - x[j]))` over all
    pairs, divided by twice the mean. The `median` and the `iqr` come from `quantile`.

    In a life table, `x` is the mean age at death in each group, and the open group is first spread
    over single years of age. `gini` is then that of the years lived from the first age,
    `drewnowski` is `1 - gini`, and `e_dagger`, the life expectancy lost at death, is
    `sum(d * e(x))`.

    Parameters
    ----------
    panel
        Any densities. Counts stand for their smoothed life tables.

    Returns
    -------
    xarray.Dataset
        `mean`, `sd`, `median`, `mode`, `iqr` and, unless the support has negative points, `gini`.
        A life table adds `drewnowski` and `e_dagger`, and its mode is from age 10 up. Each has the
        dims of `panel`, less the support. Take `["mean"]` and `["median"]` in brackets, as a
        Dataset has methods of those names.

    Examples
    --------
    >>> found = dx.fdens.indicators()
    >>> bool((found["mean"] < found["median"]).all())
    True
    """
    array = _checked(panel, "indicators")
    found = (of_lives if roles_of(array).is_mortality else on_grids).indicators(array)
    return xr.Dataset(
        {
            free_name(name, array): stamp_output(result, array, name, title)
            for name, (result, title) in found.items()
        }
    )


def _checked(panel: object, caller: str) -> xr.DataArray:
    """Life-table deaths, or else shares that sum to 1. Either keeps its recipe."""
    array = as_array(smoothed_if_counts(panel))
    if roles_of(array).is_mortality:
        return checked_tables(array, caller)
    shares = densities(array, radix=1)
    if is_fertility(array):
        # Mothers are labelled by the first age of their group, and are older than that.
        ages = array["age"].to_numpy()
        middles = ages + (widths := group_widths(ages)) / 2
        shares = shares * xr.Variable("age", widths / np.gradient(ages))
        shares = (shares / shares.sum("age", skipna=False)).assign_coords(age=middles)
    return stamp_densities(shares, like=array, **recorded(array).recipe.fields)


def _numbers(name: str, value: Any, most: int = option.MOST_ITEMS) -> Floats:
    given = option.several(name, value, most=most)
    if not given or not all(map(option.is_number, given)):
        raise FdensError(f"{name} must be a finite number or a list of them, not {value!r}.")
    if len(set(given)) < len(given):
        raise FdensError(f"{name} repeats a value: {listing(given)}. Give each once.")
    return np.array(given)


def _matched(at: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """A value for each curve, at the panel's labels."""
    if at.dtype.kind not in "iuf":
        raise FdensError(f"at must hold numbers, not {at.dtype}. Use .astype(float).")
    added = math.prod(size for dim, size in at.sizes.items() if dim not in array.dims)
    option.limit("The number of values in at for each curve", added, option.MOST_ITEMS)
    return chunked_like(at_labels_of(at, array, "at"), array)
