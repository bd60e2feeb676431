"""Populations taken together."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.curves import stamp_tables, tables_and_shares
from xfdens._lifetable.kernels import aggregation
from xfdens._lifetable.open_ex import open_ex_input, with_open_ex, without_open_ex
from xfdens._lifetable.weights import COUNT_DIMS, age_shares, curve_years, matched_counts
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many, chunked_like, is_lazy, label_inputs
from xfdens._panel.causes import shares_of
from xfdens._panel.counts import checked_counts, is_counts, summed_counts
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.record import recorded
from xfdens._panel.roles import MORTALITY, OPEN_EX
from xfdens._panel.sexes import refuse_total_of_sexes


def aggregate(
    panel: xr.DataArray | xr.Dataset,
    population: xr.DataArray | pd.DataFrame | None = None,
    *,
    dim: str | Sequence[str] = "state",
    by: Mapping[Any, Any] | None = None,
) -> Any:
    """Take populations together: sum their counts, or weight their tables by their people.

    At each age, the hazard `-log(1 - qx)` of the whole is `sum(people * hazard) / sum(people)`
    over its members.

    Parameters
    ----------
    panel
        Densities with an `age` dim, or counts.
    population
        For densities, counts of people over `dim` and any of the panel's other dims, or a long
        table of them with a column `population`. They are selected by label, with sexes and ages
        spelt as `read` takes them. Their last age is open. A count that is absent or NaN is the
        latest earlier one, or else the first; with none in any year, it follows the other
        members' age structure.
    dim
        The dim whose populations are taken together, or a list of dims.
    by
        Each label's group, as in `{"Utah": "West"}`, or each group's labels, as in
        `{"West": ["Utah"]}`. None takes all of them together. With several dims, it is for the
        first.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Densities or counts with the dims of `panel`, less `dim`. With `by`, `dim` stays and holds
        the groups in sorted order. A group with a skipped member is NaN, and so is a sum with an
        unknown or a suppressed part.

    Examples
    --------
    >>> people = xr.DataArray([5e6, 1e6, 2e6], coords={"state": dx.state})
    >>> dx.fdens.aggregate(people).dims
    ('year', 'sex', 'age')
    >>> bool(counts.fdens.aggregate().deaths.sum() == counts.deaths.sum())
    True
    """
    if is_counts(panel):
        if population is not None:
            raise FdensError(
                "Counts are summed, and need no population. Leave it out, or to weight their life "
                "tables by it, use .fdens.smooth().fdens.aggregate(population)."
            )
        return _summed_counts(checked_counts(panel, may_be_empty=True), dim, by)
    array, shares = tables_and_shares(panel, "aggregate")
    dims, is_told = summed_dims(array, dim), OPEN_EX in array.coords
    hazards, ages = mean_hazards(array, population, dims, by, is_told), array["age"].to_numpy()
    deaths, open_ex = apply_many(
        aggregation.tables, [(hazards, ["age"])], [["age"], []], sizes={"age": ages.size}, ages=ages
    )
    deaths = deaths.assign_coords(age=array["age"].variable)
    shares = None if shares is None else _mean_shares(array, shares, population, dims, by)
    return stamp_tables(with_open_ex(deaths, open_ex if is_told else None), array, shares)


def summed_dims(array: xr.DataArray, dim: str | Sequence[str]) -> list[str]:
    """The dims that `dim` names, each of which must label populations."""
    dims = list(dict.fromkeys(map(str, option.several("dim", dim))))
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
    counts = matched_counts(population, without_open_ex(array), dims)
    totals = _sums(_weighted_hazards(array, counts, with_open_group), dims, groups)
    weighted, weight = totals["weighted"], totals["weight"]
    inputs = [(weighted, ["age"]), (weight, ["age"]), *label_inputs(weight, ["age"])]
    hazards = apply(aggregation.mean_hazards, inputs, ["age"])
    for dim in dims:
        _report_skipped(array, dim)
    return hazards


def _mean_shares(
    array: xr.DataArray, shares: xr.DataArray, population: object, dims: list[str], by: object
) -> xr.DataArray:
    """The shares of the causes in the populations together, each weighted by its deaths."""
    counts = matched_counts(population, without_open_ex(array), dims)
    deaths = shares * _weighted_hazards(array, counts, True)["weighted"].variable
    groups = None if by is None else _groups(by, array, dims[0])
    return shares_of(_sums(deaths.to_dataset(name="deaths"), dims, groups)["deaths"])


def _summed_counts(counts: xr.Dataset, dim: str | Sequence[str], by: object) -> xr.Dataset:
    deaths = counts["deaths"]
    dims = summed_dims(deaths, dim)
    groups = None if by is None else _groups(by, deaths, dims[0])
    if "sex" in dims and groups is None:
        refuse_total_of_sexes(deaths)
    return summed_counts(counts, lambda terms: _sums(terms, dims, groups))[0]


def _sums(
    terms: xr.Dataset, dims: list[str], groups: Mapping[Hashable, list[int]] | None
) -> xr.Dataset:
    """The sums along `dims`, of all or within each group. NaN in a part is NaN in the sum."""
    if groups is None:
        return terms.sum(dims, skipna=False)
    sums = [terms.isel({dims[0]: some}).sum(dims, skipna=False) for some in groups.values()]
    totals = xr.concat(sums, dims[0], coords="minimal", compat="override", join="exact")
    order = [dim for dim in next(iter(terms.values())).dims if dim in totals.dims]
    return totals.assign_coords({dims[0]: list(groups)}).transpose(*order)


def _weighted_hazards(
    array: xr.DataArray, counts: xr.DataArray, with_open_group: bool
) -> xr.Dataset:
    shares, years = age_shares(counts, array), curve_years(counts, array)
    shares = shares if with_open_group else shares[:, :-1]
    counts, years = chunked_like(counts, array), chunked_like(years, array)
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
            value = option.several(f"the group {key!r}", value, most=option.MOST_LABELS)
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
