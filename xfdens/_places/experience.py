"""Deaths that happened, against those that a set of life tables expects."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.curves import checked_tables, table_inputs
from xfdens._lifetable.kernels import aggregation
from xfdens._lifetable.regroup import regroup, ungroup
from xfdens._lifetable.waves import may_be_closed, waves
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, apply_many, is_lazy
from xfdens._panel.cause_labels import has_causes, refuse_causes
from xfdens._panel.causes import summed, with_other
from xfdens._panel.counts import all_causes, checked_counts, is_counts
from xfdens._panel.errors import FdensError, warn
from xfdens._panel.labels import labelled
from xfdens._panel.record import recorded, stamp_result
from xfdens._panel.relabel import select_like
from xfdens._panel.roles import MORTALITY, OPEN_EX
from xfdens._panel.sexes import refuse_other_sex
from xfdens._panel.values import kind_of
from xfdens._places.kernels import experience


def actual_to_expected(
    counts: xr.Dataset, basis: xr.DataArray | xr.Dataset, *, level: float = 95
) -> xr.Dataset:
    """Deaths against those expected of the same exposures: an SMR, an experience, or an excess.

    Expected deaths are the exposures times the basis's death rates, summed over age. The bounds
    are the exact Poisson ones for the ratio. If the basis has draws, they are those of the mixture
    over draws, and `expected` is the mean.

    A real open group is younger than a life table's. Tables that were made from counts allowed for
    that, and the allowance is undone here, so that counts have a ratio of 1 to their own tables.

    Parameters
    ----------
    counts
        A Dataset of `deaths` and `exposure`. To take areas, sexes or years together, sum the
        counts with `aggregate` first, or sum `actual` and `expected` afterwards.
    basis
        Life tables, their draws or paths, which are regrouped to the ages of the counts; or death
        rates named `mx`. Counts with the same ages give their raw rates, as an SMR takes them, and
        others are smoothed. The basis is selected by the labels of the counts, and if it lacks a
        dim it serves for all of that dim. Only the years that both have are compared.
    level
        The percentage that the bounds hold.

    Returns
    -------
    xarray.Dataset
        `actual`, `expected`, their difference `excess`, their `ratio`, and its `lower` and `upper`
        bound, with the dims of `counts` less `age`. A sum with an unknown part is NaN. Suppressed
        deaths are unknown, but the bounds then cover all that they could be.

    References
    ----------
    Garwood (1936), Fiducial limits for the Poisson distribution, Biometrika 28.

    Examples
    --------
    >>> found = counts.fdens.actual_to_expected(counts.fdens.aggregate())
    >>> list(found), round(float(found.actual.sum() / found.expected.sum()), 2)
    (['actual', 'expected', 'excess', 'ratio', 'lower', 'upper'], 1.0)
    """
    tail = (1 - option.level(level) / 100) / 2
    if not is_counts(counts):
        raise FdensError(
            "actual_to_expected needs counts: a Dataset of deaths and exposure, as read_counts "
            "gives. The life tables are its second argument, basis."
        )
    counts = checked_counts(all_causes(counts), may_be_empty=True)
    is_rates = isinstance(basis, xr.DataArray) and kind_of(basis) == "mx"
    tables = _checked_rates(basis) if is_rates else checked_tables(basis, "actual_to_expected")
    if counts.sizes["age"] < 2:
        raise FdensError("The counts have one age, and need two or more. Add the next older group.")
    if "suppressed" in counts and "year" in counts.dims:
        # As in the smoother: some files leave out the people along with a hidden count.
        nearest = apply(aggregation.carried, [(counts["exposure"], ["year"])], ["year"])
        counts["exposure"] = counts["exposure"].where(~counts["suppressed"], nearest)
    counts = _in_years_of(counts.assign(waves=waves(counts)), tables)
    deaths, exposure = counts["deaths"], counts["exposure"]
    expected = (_at_rates if is_rates else _expected)(counts, _selected(tables, deaths))
    expected = expected if "draw" in expected.dims else expected.expand_dims("draw")
    hidden = counts.get("suppressed", xr.zeros_like(deaths["age"], dtype=bool))
    inputs: list[Input] = [(array, ["age"]) for array in (deaths, exposure, hidden)]
    options: dict[str, Any] = {"tail": tail, "below": hidden.attrs.get("below", 1)}
    found = apply_many(experience.compared, [*inputs, (expected, ["draw"])], [[]] * 6, **options)
    if "suppressed" in counts and not is_lazy(deaths) and (lost := int(hidden.any("age").sum())):
        warn(
            f"{lost:,} sums hold suppressed deaths, so they have no ratio. To get one, "
            "keep the ages that are shown, as with .fdens.regroup(first_age=45)."
        )
    parts = dict(zip(experience.COLUMNS, found, strict=True))
    like = found[0].transpose(..., *(dim for dim in deaths.dims if dim != "age"))
    return stamp_result(
        parts, "actual_to_expected", like=like.assign_attrs(deaths.attrs), level=level
    )


def _checked_rates(basis: object) -> xr.DataArray:
    """Those of all causes together."""
    rates = labelled(basis)
    rates = summed(with_other(rates)) if has_causes(rates) else rates
    refuse_causes(rates)
    return rates


def _in_years_of(counts: xr.Dataset, tables: xr.DataArray) -> xr.Dataset:
    if "year" not in tables.dims or tables.sizes["year"] == 1 or "year" not in counts.dims:
        return counts
    ours, theirs = counts["year"].to_numpy(), tables["year"].to_numpy()
    if not (is_shared := np.isin(ours, theirs)).any():
        raise FdensError(
            f"The counts are of {ours[0]} to {ours[-1]}, and the basis is of {theirs[0]} to "
            f"{theirs[-1]}. Forecast it that far, or use one year for all, as in "
            f"basis.sel(year={theirs[-1]})."
        )
    return counts.isel(year=is_shared)


def _selected(tables: xr.DataArray, deaths: xr.DataArray) -> xr.DataArray:
    """The basis at the labels of the counts, and with no label of its own that could clash."""
    for dim in [*MORTALITY.populations(tables), *({"year"} & set(tables.dims))]:
        if tables.sizes[dim] == 1:
            tables = tables.squeeze(dim)
        elif dim in deaths.coords or dim in deaths.dims:
            tables = select_like(tables, deaths, dim, "basis")
        elif dim in ("year", "sex"):
            raise FdensError(
                f"The basis has several labels of '{dim}', and the counts name none. Select one, "
                f"as in basis.sel({dim}={tables[dim].item(0)!r})."
            )
    refuse_other_sex(tables, deaths, "The basis")
    kept = (*tables.dims, OPEN_EX, "sex")
    return tables.drop_vars([name for name in tables.coords if name not in kept])


def _at_rates(counts: xr.Dataset, rates: xr.DataArray) -> xr.DataArray:
    """The expected deaths under rates that have the age groups of the counts."""
    ages, exposure = counts["age"].to_numpy(), counts["exposure"]
    if not np.array_equal(rates["age"].sel(age=slice(ages[0], None)), ages):
        raise FdensError(
            "The death rates of the basis are for other age groups than the counts. Give life "
            "tables, as from xfdens.from_mx, which are regrouped."
        )
    each = exposure * rates.sel(age=ages).reset_coords(drop=True)
    return each.where(exposure != 0, 0).sum("age", skipna=False)


def _expected(counts: xr.Dataset, tables: xr.DataArray) -> xr.DataArray:
    """The expected deaths at all ages together."""
    ages, exposure = counts["age"].to_numpy(), counts["exposure"]
    if ages[0] < tables["age"][0]:
        raise FdensError(
            f"The counts start at age {ages[0]}, and the basis at {tables['age'].item(0)}. Leave "
            f"out the younger ages with .fdens.regroup(first_age={tables['age'].item(0)})."
        )
    made = recorded(tables).recipe.options
    is_real = bool(made.get("from_counts") or made.get("real_open_group"))

    def under(starts: Any) -> xr.DataArray:
        finer = np.isin(starts, tables["age"]).all()
        own = tables if finer else ungroup(tables, max(int(starts[-1]), int(tables["age"][-1])))
        (deaths, _), *rest = table_inputs(regroup(own, groups=starts))
        # The basis may be for one sex or one area, and the counts for several.
        deaths = deaths.reset_coords(drop=True).rename(age="_group")
        inputs = [(exposure, ["age"]), (counts["waves"], []), (deaths, ["_group"]), *rest]
        return apply(experience.expected, inputs, [], ages=starts.astype(float), is_real=is_real)

    if not may_be_closed(counts):
        return under(ages)
    # A basis may know the rate of a closed last group, as in a scheme's ages 60 to 89.
    closed = under(np.append(ages, 2 * ages[-1] - ages[-2]))
    return closed.where(counts["waves"].variable.isnull(), under(ages))
