"""Death rates: how fast they fall, and the densities of other rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.curves import (
    checked_tables,
    stamp_output,
    stamp_tables,
    table_ages,
    table_inputs,
    tables_and_shares,
    time_dim,
)
from xfdens._lifetable.kernels import changes, open_group
from xfdens._lifetable.open_ex import with_open_ex, without_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many, is_lazy, ordered_like
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.labels import with_years
from xfdens._panel.record import recorded
from xfdens._panel.relabel import at_labels_of, select_like
from xfdens._panel.roles import CAUSE, OPEN_EX

# No scheme or stress multiplies all rates by this much, while "80% of the table" is how it is said.
_LEAST_PERCENTAGE = 20


def improvement(panel: xr.DataArray) -> xr.DataArray:
    """The yearly fall in each death rate, `1 - mx / (last year's mx)`.

    Parameters
    ----------
    panel
        Densities with an `age` dim and consecutive years.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, from its second year on. 0.02 is a fall of 2%. It is NaN where
        last year's rate is zero, and at ages that nobody reaches.

    Examples
    --------
    >>> found = dx.fdens.improvement()
    >>> int(found.year[0]), bool(found.sel(age=65).mean() > 0)
    (2002, True)
    """
    array = checked_tables(panel, "improvement")
    dim = time_dim(array, "Improvement")
    if array.sizes[dim] < 2:
        raise FdensError(
            "Improvement needs two or more years, and the panel has one. For the first year of a "
            "forecast, use include_history=True."
        )
    inputs, sizes = table_inputs(array, dim), {dim: array.sizes[dim] - 1}
    result = apply(changes.improvement, inputs, [dim, "age"], sizes=sizes, ages=table_ages(array))
    result = result.assign_coords(without_open_ex(array).isel({dim: slice(1, None)}).coords)
    return stamp_output(result, array, "improvement", "yearly fall in the death rate")


def scale_rates(
    panel: xr.DataArray, factor: float | xr.DataArray | Mapping[Any, float]
) -> xr.DataArray:
    """The densities with every death rate `mx` times `factor`: a stress, or a scheme's own level.

    Parameters
    ----------
    panel
        Densities with an `age` dim. In the open group the rate at each year of age is scaled. Its
        `mx` moves by less than the factor, since those who live longer reach higher rates.
    factor
        A number above zero, or an array of them over any of the panel's dims, selected by label.
        Any other dim, such as a scenario, passes to the result. Factors along `cause`, or a mapping
        such as `{"cancer": 0.8}`, scale those causes alone, and 0 removes one. The other causes
        keep their rates, which assumes that they are independent of it.

    Returns
    -------
    xarray.DataArray
        Densities with the dims of `panel`.

    Examples
    --------
    >>> stressed = dx.fdens.scale_rates(0.8)
    >>> ratio = stressed.fdens.life_table().mx / dx.fdens.life_table().mx
    >>> float(ratio.sel(age=65).mean().round(9))
    0.8
    """
    array, shares = tables_and_shares(panel, "scale_rates")
    factors = _factors(_at_causes(factor, shares), array)
    ages = array["age"].to_numpy().astype(np.float64)
    if not is_lazy(factors):
        _warn_of_percent(factors)
    if shares is not None and CAUSE in factors.dims:
        by_cause = [(shares, [CAUSE, "age"]), (factors, [CAUSE, "_age"])]
        moved, factors = apply_many(changes.scaled_causes, by_cause, [[CAUSE, "age"], ["age"]])
        shares, factors = ordered_like(moved, shares), factors.rename(age="_age")
    inputs = [*table_inputs(array), (factors, ["_age"])]
    # A law fitted to the scaled closed groups is not the old law scaled, so open_ex must tell it.
    is_told = OPEN_EX in array.coords or open_group.is_large(ages)
    deaths, open_ex = apply_many(changes.scaled, inputs, [["age"], []], ages=ages, is_told=is_told)
    result = with_open_ex(deaths, open_ex if is_told else None)
    earlier = recorded(array).recipe.options.get("rates_times", 1)
    is_known = option.is_number(factor) and option.is_number(earlier)
    times = earlier * factor if is_known else "an array"
    return stamp_tables(result, array, shares, rates_times=times)


def _at_causes(factor: object, shares: xr.DataArray | None) -> object:
    """A factor that names causes, at all of the panel's. It is 1 for those that it leaves out."""
    if isinstance(factor, Mapping):
        factor = xr.DataArray(list(factor.values()), {CAUSE: list(factor)})
    if not isinstance(factor, xr.DataArray) or CAUSE not in {*factor.dims, *factor.coords}:
        return factor
    if shares is None:
        raise FdensError(
            "factor names causes, and the panel is not split by cause. Make it from deaths or "
            "rates with a 'cause' dim, or give one factor for all deaths."
        )
    factor = factor if CAUSE in factor.dims else factor.expand_dims(CAUSE)
    ours, named = (array[CAUSE].to_numpy().tolist() for array in (shares, factor))
    if set(ours) - set(named) and factor.dtype.kind in "iuf" and len(set(named)) == len(named):
        if unknown := [label for label in named if label not in ours]:
            raise FdensError(
                f"factor names the cause {listing(map(repr, unknown))}, and the panel has "
                f"{listing(map(repr, ours), 30)}. Spell it as the panel does."
            )
        factor = factor.reindex({CAUSE: ours}, fill_value=1)
    return select_like(factor, shares, CAUSE, "factor") if factor.dtype.kind in "iuf" else factor


def _warn_of_percent(factors: xr.DataArray) -> None:
    if (least := float(factors.min())) >= _LEAST_PERCENTAGE:
        warn(
            f"factor={least:g} makes every death rate at least {least:g} times as high. If "
            f"{least:g}% was meant, write {least / 100:g}."
        )


def _factors(factor: object, array: xr.DataArray) -> xr.DataArray:
    """The factors at the panel's labels, along `_age` for its ages or for all of them alike."""
    if not isinstance(factor, xr.DataArray):
        factor = xr.DataArray(option.positive("factor", factor))
    if factor.dtype.kind not in "iuf" or "dim_0" in factor.dims:
        raise FdensError(
            "factor must be a number, or a DataArray of numbers with labelled dims, as in "
            "xr.DataArray([0.9, 0.8], coords={'sex': ['female', 'male']})."
        )
    factor = at_labels_of(with_years(factor), array, "factor")
    if "age" in factor.dims:
        return factor.drop_vars("age").rename(age="_age")
    return factor.expand_dims("_age")
