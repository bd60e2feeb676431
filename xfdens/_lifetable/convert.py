"""Labelled probabilities, rates or counts to life-table deaths, for the doors and the readers."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels import conversion, cut_off, open_group
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex, without_open_ex
from xfdens._panel import causes
from xfdens._panel.age_labels import is_marked_cut, is_marked_open
from xfdens._panel.blocks import (
    all_by_population,
    apply_many,
    chunked_like,
    is_lazy,
    label_inputs,
    ordered_like,
)
from xfdens._panel.cause_labels import has_causes, refuse_causes
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import labelled
from xfdens._panel.notes import Notes
from xfdens._panel.roles import CAUSE, MORTALITY
from xfdens._panel.sexes import male_share
from xfdens._panel.values import stamp_densities, with_time


def raw_tables(counts: xr.Dataset) -> xr.DataArray:
    """The tables of checked counts at all their years, quietly. A curve with a hole is NaN."""
    deaths, exposure = counts["deaths"], counts["exposure"]
    is_hole = (deaths + exposure).isnull() & (exposure != 0)
    is_whole = ~(is_hole & (deaths["age"] < open_group.EXTRAPOLATED_FROM)).any("age")
    tables = convert("deaths", deaths.where(is_whole), Notes(), exposure, strict=False)
    return stamp_densities(tables, like=deaths, missing="unobserved")


def convert(
    measure: str,
    values: xr.DataArray,
    notes: Notes,
    *exposure: xr.DataArray,
    strict: bool = True,
    is_open: bool = False,
) -> xr.DataArray:
    """Life-table deaths. Unless `strict`, a faulty curve gives NaN in place of an error.

    `is_open` is whether the source labels its last age as an open group.
    """
    values, *others = matched(measure, values, *exposure)
    if has_causes(values) and measure != "lx":
        parts = causes.with_other(values)
        total = causes.summed(parts)
        if measure in ("mx", "deaths"):
            total = causes.of_all_deaths(total, parts, *others)
        elif measure == "qx":
            # The open group's probabilities add up to 1 but for their last bits.
            total = total.round(12).assign_attrs(total.attrs)
        tables = convert(measure, total, notes, *others, strict=strict, is_open=is_open)
        return stamp_densities(causes.with_shares(tables, causes.shares_of(parts)), like=values)
    refuse_causes(values)
    inherited = open_ex_of(values) if measure in ("qx", "lx") else None
    values, is_open = without_open_ex(values), is_open or is_marked_open(values)
    given = [with_time(array, MORTALITY) for array in (values, *others)]
    given = all_by_population(given, MORTALITY.history)
    located = chunked_like(values, given[0])
    ages, male = values["age"].to_numpy(), male_share(given[0])
    deaths, open_ex, smoothed = apply_many(
        conversion.life_tables,
        [
            *((array, MORTALITY.history) for array in given),
            (male, []),
            *(label_inputs(located, MORTALITY.history) if strict else []),
        ],
        [MORTALITY.history, ["year"], ["year"]],
        dtypes=[np.float64, np.float64, bool],
        batched=not strict,
        measure=measure,
        years=values["year"].to_numpy() if "year" in values.dims else None,
        ages=ages,
        strict=strict,
        is_open=is_open,
    )
    is_told = measure in ("mx", "deaths") and open_group.matters(ages)
    if is_told and not is_open:
        open_ex, is_cut = _closed_if_cut(open_ex, deaths, *given)
        if not is_lazy(deaths) and is_cut:
            notes.closed_at.add(ages[-1].item())
    if "year" not in values.dims:
        deaths, open_ex = deaths.squeeze("year"), open_ex.squeeze("year")
    if not is_lazy(deaths):
        is_told = bool(open_ex.notnull().any())
        notes.smoothed += int(smoothed.sum())
        notes.zeros += int((deaths == 0).sum())
        if measure == "qx" and (values.isel(age=-1) < 1).any():
            notes.closed_at.add(ages[-1].item())
    deaths = ordered_like(deaths, values).assign_coords(values.coords)
    deaths = with_open_ex(deaths, open_ex if is_told else inherited)
    is_real = bool(exposure) and is_told
    return stamp_densities(deaths, like=values, real_open_group=is_real or None)


def matched(measure: str, values: xr.DataArray, *exposure: xr.DataArray) -> list[xr.DataArray]:
    values = _checked(measure, values)
    people = [_checked("exposure", array) for array in exposure]
    if not has_causes(values):
        return [values, *(_aligned(array, values) for array in people)]
    one = values.isel({CAUSE: 0}, drop=True)
    return [values, *(_aligned(causes.one_exposure(array), one) for array in people)]


def _closed_if_cut(
    open_ex: xr.DataArray, tables: xr.DataArray, *given: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """`open_ex` by the law of old ages if the ages were cut off, and whether they were.

    The tables were made of the `given` rates, or deaths and exposure. All have a dim of years.
    """
    ages = tables["age"].to_numpy().astype(np.float64)
    closed, evidence = apply_many(
        cut_off.if_cut,
        [(array, MORTALITY.history) for array in (tables, *given)],
        [["year"], ["_sum"]],
        sizes={"_sum": cut_off.SUMS},
        ages=ages,
    )
    sums = xr.DataArray(evidence.variable.sum(evidence.dims[:-1]))
    options: dict[str, Any] = {"ages": ages, "is_likely": is_marked_cut(given[0])}
    (is_cut,) = apply_many(cut_off.is_cut, [(sums, ["_sum"])], [[]], dtypes=[bool], **options)
    return open_ex.copy(data=open_ex.variable.where(~is_cut.variable, closed.variable).data), is_cut


def _checked(name: str, array: object) -> xr.DataArray:
    if not isinstance(array, xr.DataArray):
        raise FdensError(
            f"{name} must be an xarray.DataArray with an 'age' dim, not {type(array).__name__}. "
            "For a pandas table, use xfdens.from_frame."
        )
    array = labelled(array)
    if array.sizes["age"] < 2:
        raise FdensError(f"A life table needs two or more ages, and {name} has one.")
    return array


def _aligned(exposure: xr.DataArray, deaths: xr.DataArray) -> xr.DataArray:
    if set(exposure.dims) != set(deaths.dims):
        raise FdensError(
            f"deaths has the dims ({listing(deaths.dims)}) and exposure "
            f"({listing(exposure.dims)}). They must be the same."
        )
    for name in {*deaths.dims, *(deaths.coords.keys() & exposure.coords.keys())}:
        if name in deaths.dims or deaths[name].ndim == exposure[name].ndim == 0:
            _require_same_labels(name, deaths, exposure)
    shared = deaths.indexes.keys() & exposure.indexes.keys()
    exposure = exposure.sel({dim: deaths[dim].to_numpy() for dim in shared})
    return exposure.reset_coords(drop=True).transpose(*deaths.dims)


def _require_same_labels(name: Hashable, deaths: xr.DataArray, exposure: xr.DataArray) -> None:
    ours, theirs = (set(array[name].to_numpy().ravel().tolist()) for array in (deaths, exposure))
    if ours != theirs:
        raise FdensError(
            f"deaths and exposure do not line up: only one of them has the {name} "
            f"{listing(sorted(ours ^ theirs, key=str))}. To take the common part, use "
            "xarray.align(deaths, exposure, join='inner')."
        )
