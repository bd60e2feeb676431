"""Populations taken together."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.kernels import aggregation
from xfdens._lifetable.weights import COUNT_DIMS, age_shares, curve_years, matched_counts
from xfdens._panel.blocks import apply, apply_many, is_lazy, label_inputs, ordered_like
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.record import recorded
from xfdens._panel.roles import MORTALITY
from xfdens._panel.values import densities, stamp_densities


def aggregate(
    panel: xr.DataArray,
    population: xr.DataArray | pd.DataFrame,
    *,
    dim: str = "state",
    by: Mapping[Any, Any] | None = None,
) -> xr.DataArray:
    """Take populations together, weighting their hazards at each age by the people there.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    population
        Counts of people over any of the panel's dims, or a long table of them with a column
        `population`. They are selected by label. Their last age is open. A year without counts
        takes the latest earlier ones, or else the first.
    dim
        The dim whose populations are taken together.
    by
        Each label's group, as in `{"Utah": "West"}`, or each group's labels, as in
        `{"West": ["Utah"]}`. None takes all of them together.

    Returns
    -------
    xarray.DataArray
        Densities with the dims of `panel`, less `dim`. With `by`, `dim` stays and holds the
        groups in sorted order. A group with a skipped member is NaN.

    Examples
    --------
    >>> people = xr.DataArray([5e6, 1e6, 2e6], coords={"state": dx.state})
    >>> dx.fdens.aggregate(people).dims
    ('year', 'sex', 'age')
    """
    array = densities(panel, radix=None)
    if dim not in MORTALITY.populations(array):
        raise FdensError(
            f"dim={dim!r} does not label populations in this panel. Choose one of "
            f"({listing(MORTALITY.populations(array))})."
        )
    groups = None if by is None else _groups(by, array, dim)
    terms = _weighted_hazards(array, matched_counts(population, array))
    if groups is None:
        totals = terms.sum(dim, skipna=False)
    else:
        sums = [terms.isel({dim: members}).sum(dim, skipna=False) for members in groups.values()]
        totals = xr.concat(sums, dim, coords="minimal", compat="override", join="exact")
        totals = totals.assign_coords({dim: list(groups)})
    weighted, weight = totals["weighted"], totals["weight"]
    inputs = [(weighted, ["age"]), (weight, ["age"]), *label_inputs(weight, ["age"])]
    result = apply(aggregation.combined_deaths, inputs, ["age"], sizes={"age": array.sizes["age"]})
    _report_skipped(array, dim)
    result = ordered_like(result.assign_coords(age=array["age"].variable), array)
    return stamp_densities(result, like=array)


def _weighted_hazards(array: xr.DataArray, counts: xr.DataArray) -> xr.Dataset:
    shares, years = age_shares(counts, array), curve_years(counts, array)
    if is_lazy(array):
        chunks = array.variable.chunksizes
        counts = counts.chunk({dim: chunks.get(dim, -1) for dim in counts.dims})
        years = years.chunk({dim: chunks[dim] for dim in years.dims})
    inputs = [(array, ["age"]), (counts, COUNT_DIMS), (years, []), *label_inputs(array, ["age"])]
    weighted, weight = apply_many(
        aggregation.weighted_hazards,
        inputs,
        [["age"], ["age"]],
        sizes={"age": array.sizes["age"] - 1},
        count_years=counts["count_year"].to_numpy(),
        shares=shares,
    )
    return xr.Dataset({"weighted": weighted, "weight": weight})


def _groups(by: object, array: xr.DataArray, dim: str) -> dict[Hashable, list[int]]:
    """The positions along `dim` of each group's members."""
    if isinstance(by, xr.DataArray) and by.dims == (dim,):
        by = by.to_series()
    if not isinstance(by, Mapping | pd.Series):
        raise FdensError(
            f"by must map each {dim} to its group, as in {{'Utah': 'West'}}, not {by!r}."
        )
    positions = {label: i for i, label in enumerate(array[dim].to_numpy().tolist())}
    groups: dict[Any, set[int]] = {}
    for key, value in by.items():
        if pd.api.types.is_list_like(value):
            if unknown := [label for label in value if label not in positions]:
                raise FdensError(
                    f"The group {key!r} holds {listing(unknown)}, which the panel's '{dim}' dim "
                    "lacks. Spell the labels alike, or take them out of the group."
                )
            groups.setdefault(key, set()).update(positions[label] for label in value)
        elif key in positions and not pd.isna(value):
            groups.setdefault(value, set()).add(positions[key])
    placed = set().union(*groups.values())
    if left_out := [label for label, i in positions.items() if i not in placed]:
        raise FdensError(
            f"by gives no group to {dim} {listing(left_out)}. Add them to it, or drop them from "
            f"the panel with .drop_sel({dim}=...)."
        )
    names = sorted(groups, key=lambda name: (isinstance(name, str), name))
    return {name: sorted(groups[name]) for name in names}


def _report_skipped(array: xr.DataArray, dim: str) -> None:
    if is_lazy(array) or not recorded(array).missing:
        return
    absent = array.isel(age=0).isnull()
    # Curves that every population lacks, such as a backtest's unobserved years, are no news.
    spoils = (absent & ~absent.all(dim)).any([other for other in absent.dims if other != dim])
    if spoils.any():
        warn(
            f"{listing(array[dim].to_numpy()[np.asarray(spoils)])}: NaN in the panel, and so in "
            f"every group that holds them. To leave them out, use .drop_sel({dim}=...) first."
        )
