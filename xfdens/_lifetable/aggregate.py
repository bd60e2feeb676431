"""Populations taken together."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.curves import checked_tables, stamp_tables
from xfdens._lifetable.kernels import aggregation
from xfdens._lifetable.open_ex import open_ex_input, with_open_ex, without_open_ex
from xfdens._lifetable.weights import COUNT_DIMS, age_shares, curve_years, matched_counts
from xfdens._panel.blocks import apply, apply_many, is_lazy, label_inputs
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.record import recorded
from xfdens._panel.roles import MORTALITY, OPEN_EX


def aggregate(
    panel: xr.DataArray,
    population: xr.DataArray | pd.DataFrame,
    *,
    dim: str | Sequence[str] = "state",
    by: Mapping[Any, Any] | None = None,
) -> xr.DataArray:
    """Take populations together, weighting their hazards at each age by the people there.

    The hazard `-log(1 - qx)` of the whole is `sum(people * hazard) / sum(people)` over its members.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    population
        Counts of people over any of the panel's dims, or a long table of them with a column
        `population`. They are selected by label, with sexes and ages spelt as `read` takes them.
        Their last age is open. A year without counts takes the latest earlier ones, or else the
        first.
    dim
        The dim whose populations are taken together, or a list of dims.
    by
        Each label's group, as in `{"Utah": "West"}`, or each group's labels, as in
        `{"West": ["Utah"]}`. None takes all of them together. With several dims, it is for the
        first.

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
    array = checked_tables(panel, "aggregate")
    dims, is_told = summed_dims(array, dim), OPEN_EX in array.coords
    hazards, ages = mean_hazards(array, population, dims, by, is_told), array["age"].to_numpy()
    deaths, open_ex = apply_many(
        aggregation.tables, [(hazards, ["age"])], [["age"], []], sizes={"age": ages.size}, ages=ages
    )
    deaths = deaths.assign_coords(age=array["age"].variable)
    return stamp_tables(with_open_ex(deaths, open_ex if is_told else None), array)


def summed_dims(array: xr.DataArray, dim: str | Sequence[str]) -> list[str]:
    """The dims that `dim` names, each of which must label populations."""
    dims = list(dict.fromkeys(dim)) if pd.api.types.is_list_like(dim) else [str(dim)]
    if not dims or not set(dims) <= set(MORTALITY.populations(array)):
        raise FdensError(
            f"dim={dim!r} does not label populations in this panel. Choose among "
            f"({listing(MORTALITY.populations(array))})."
        )
    return dims


def mean_hazards(
    array: xr.DataArray, population: object, dims: list[str], by: object, with_open_group: bool
) -> xr.DataArray:
    """The hazards of the populations along `dims` together, along an `age` dim without labels."""
    groups = None if by is None else _groups(by, array, dims[0])
    counts = matched_counts(population, without_open_ex(array))
    if lacking := [dim for dim in dims if dim not in counts.dims and array.sizes[dim] > 1]:
        warn(
            f"population has no '{lacking[0]}' dim, so every {lacking[0]} gets the same weight, "
            f"whatever its size. Give the counts of each {lacking[0]}."
        )
    terms = _weighted_hazards(array, counts, with_open_group)
    if groups is None:
        totals = terms.sum(dims, skipna=False)
    else:
        sums = [terms.isel({dims[0]: some}).sum(dims, skipna=False) for some in groups.values()]
        totals = xr.concat(sums, dims[0], coords="minimal", compat="override", join="exact")
        totals = totals.assign_coords({dims[0]: list(groups)})
    weighted, weight = totals["weighted"], totals["weight"]
    inputs = [(weighted, ["age"]), (weight, ["age"]), *label_inputs(weight, ["age"])]
    hazards = apply(aggregation.mean_hazards, inputs, ["age"])
    for dim in dims:
        _report_skipped(array, dim)
    return hazards


def _weighted_hazards(
    array: xr.DataArray, counts: xr.DataArray, with_open_group: bool
) -> xr.Dataset:
    shares, years = age_shares(counts, array), curve_years(counts, array)
    shares = shares if with_open_group else shares[:, :-1]
    if is_lazy(array):
        chunks = array.variable.chunksizes
        counts = counts.chunk({dim: chunks.get(dim, -1) for dim in counts.dims})
        years = years.chunk({dim: chunks[dim] for dim in years.dims})
    tables = [(without_open_ex(array), ["age"]), open_ex_input(array)]
    weighted, weight = apply_many(
        aggregation.weighted_hazards,
        [*tables, (counts, COUNT_DIMS), (years, []), *label_inputs(array, ["age"])],
        [["age"], ["age"]],
        sizes={"age": shares.shape[1]},
        ages=array["age"].to_numpy(),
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
