"""Split a panel into all deaths and the shares of their causes, and put the shares back on top."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.blocks import (
    Input,
    apply,
    apply_many,
    by_population,
    is_lazy,
    label_inputs,
    ordered_like,
)
from xfdens._panel.cause_labels import OTHER, is_rest, is_total, require_every_cause
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import causes as kernels
from xfdens._panel.relabel import select_like
from xfdens._panel.roles import CAUSE, MORTALITY
from xfdens._panel.spelling import bare

# The variable of counts that keeps the total where a cause is unknown or suppressed.
ALL_DEATHS = "all_deaths"
CURVE = (CAUSE, "age")


def with_other(array: xr.DataArray) -> xr.DataArray:
    """Labelled causes that add up to all deaths: a total gives way to what they leave of it."""
    labels = array[CAUSE].to_numpy().tolist()
    if (total := _total_of(array)) is None:
        require_every_cause(labels)
        return array
    del labels[total]
    other = next((i for i, label in enumerate(labels) if bare(label) == OTHER), None)
    labels = [*map(str, labels), *[OTHER] * (other is None)]
    inputs = [(array, CURVE), *label_inputs(array, CURVE)]
    sizes = {CAUSE: len(labels)}
    result = apply(kernels.with_rest, inputs, CURVE, sizes=sizes, total=total, other=other)
    return _like(result, array).assign_coords({CAUSE: labels})


def summed(parts: xr.DataArray, *, has_radix: bool = False) -> xr.DataArray:
    """All causes together, under the same name and attributes."""
    kernel = kernels.whole_curves if has_radix else kernels.summed
    return _like(apply(kernel, [(parts, CURVE)], ["age"]), parts)


def of_all_deaths(total: xr.DataArray, parts: xr.DataArray, *people: xr.DataArray) -> xr.DataArray:
    """Summed deaths or rates, checked for being all deaths unless one of the causes is the rest."""
    if any(map(is_rest, parts[CAUSE].to_numpy().tolist())):
        return total
    inputs = [(array, ["age"]) for array in (total, *people)]
    ages = total["age"].to_numpy().astype(np.float64)
    return _like(apply(kernels.of_all_deaths, inputs, ["age"], ages=ages), total)


def shares_of(parts: xr.DataArray) -> xr.DataArray:
    """Each cause's share of the deaths at each age."""
    return ordered_like(apply(kernels.shares, [(_bare(parts), CURVE)], CURVE), parts)


def with_shares(curves: xr.DataArray, shares: xr.DataArray) -> xr.DataArray:
    """Values of all deaths, split by shares that lie at the same labels."""
    causes = {name: c for name, c in shares.coords.variables.items() if c.dims == (CAUSE,)}
    product = xr.DataArray(curves.variable * shares.variable, curves.coords, name=curves.name)
    return ordered_like(product.assign_coords(causes), shares).assign_attrs(curves.attrs)


def same_causes(other: xr.DataArray, array: xr.DataArray, name: str) -> xr.DataArray:
    """A second panel with its causes in the order of the first's, which must be the same ones."""
    if (CAUSE in other.dims) != (CAUSE in array.dims):
        raise FdensError(
            f"Only one of the panel and {name} is split by cause. Give both their causes, or take "
            "them together with .sum('cause')."
        )
    if CAUSE not in array.dims:
        return other
    if odd := set(array[CAUSE].to_numpy().tolist()) ^ set(other[CAUSE].to_numpy().tolist()):
        raise FdensError(
            f"Only one of the panel and {name} has the cause {listing(sorted(map(repr, odd)))}. "
            "Spell the causes alike, or add such a cause to 'other'."
        )
    return select_like(other, array, CAUSE, name)


def one_exposure(exposure: xr.DataArray) -> xr.DataArray:
    """The exposure without the `cause` dim along which a long table repeats it."""
    if CAUSE not in exposure.dims:
        return exposure
    return _like(apply(kernels.common, [(exposure, CURVE)], ["age"]), exposure)


def counts_with_other(counts: xr.Dataset) -> xr.Dataset:
    """As `with_other`, for labelled counts. The total stays if the causes cannot give it back."""
    deaths = counts["deaths"]
    if (total := _total_of(deaths)) is None:
        with_other(deaths)
        return counts
    hidden = counts["suppressed"] > 0 if "suppressed" in counts else None
    deaths = deaths if hidden is None else deaths.where(~hidden).assign_attrs(deaths.attrs)
    parts = with_other(deaths)
    result = counts.drop_dims(CAUSE).assign(deaths=parts)[["deaths", "exposure"]]
    if hidden is not None:
        named = hidden.drop_isel({CAUSE: total})
        named = named.assign_coords({CAUSE: parts[CAUSE].to_numpy()[: named.sizes[CAUSE]]})
        flags = named.reindex({CAUSE: parts[CAUSE]}, fill_value=False).variable
        # Whatever is part of a hidden total is small too.
        flags = (flags | hidden.variable.isel({CAUSE: total})) & parts.variable.isnull()
        result["suppressed"] = parts.dims, flags.data, counts["suppressed"].attrs
    if hidden is not None or is_lazy(parts) or parts.isnull().any():
        result[ALL_DEATHS] = deaths.variable.isel({CAUSE: total})
    return result


def split_counts(counts: xr.Dataset, below: int) -> tuple[xr.Dataset, xr.DataArray]:
    """Labelled counts of all deaths, and their deaths by cause with the hidden ones estimated."""
    deaths, core = counts["deaths"], ("year", *CURVE)
    chunked = by_population(deaths, (*core, MORTALITY.joint))

    def given(values: xr.DataArray | None, dims: tuple[str, ...], stand_in: Any) -> Input:
        array = xr.DataArray(stand_in if values is None else values.variable)
        lacking = [dim for dim in dims if dim not in array.dims]
        sizes = {dim: deaths.sizes.get(dim, 1) for dim in lacking}
        return array.expand_dims(sizes), dims

    parts, total, is_hidden = apply_many(
        kernels.completed,
        [
            given(chunked, core, None),
            given(counts.get("suppressed"), core, False),
            given(counts.get(ALL_DEATHS), MORTALITY.history, np.nan),
        ],
        [core, MORTALITY.history, MORTALITY.history],
        dtypes=[np.float64, np.float64, bool],
        below=below,
        has_total=ALL_DEATHS in counts,
    )

    def labelled(values: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
        values = values if "year" in like.dims else values.squeeze("year")
        return like.copy(deep=False, data=values.variable.transpose(*like.dims).data)

    template, exposure = deaths.isel({CAUSE: 0}).drop_vars(_along(deaths)), counts["exposure"]
    arrays = {"deaths": of_all_deaths(labelled(total, template), deaths, exposure).variable}
    arrays["exposure"] = exposure.variable
    if "suppressed" in counts:
        arrays["suppressed"] = labelled(is_hidden, template).variable
        arrays["suppressed"].attrs = dict(counts["suppressed"].attrs)
    return xr.Dataset(arrays, template.coords, counts.attrs), labelled(parts, deaths)


def _total_of(array: xr.DataArray) -> int | None:
    labels = array[CAUSE].to_numpy().tolist()
    totals = [position for position, label in enumerate(labels) if is_total(label)]
    if totals[1:]:
        raise FdensError(
            f"The causes hold more than one total: {listing(repr(labels[i]) for i in totals)}. "
            "Keep one of them, with .drop_sel(cause=...)."
        )
    return totals[0] if totals else None


def _along(array: xr.DataArray) -> list[Any]:
    return [name for name, coordinate in array.coords.items() if CAUSE in coordinate.dims]


def _bare(array: xr.DataArray) -> xr.DataArray:
    """The array with no labels but those of its causes."""
    causes = {name: array.coords.variables[name] for name in _along(array)}
    return xr.DataArray(array.variable, causes)


def _like(result: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """The result with the array's order, name and attributes, and its note of the open age."""
    result = ordered_like(result, array).assign_coords(age=array["age"].variable)
    return result.rename(array.name).assign_attrs(array.attrs)
