"""The panel in a NetCDF file or a Zarr store, which may stay lazy."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr

from xfdens._io.assembly.arrays import Arrays, Panel, chunked, counts_of, is_broken, life_tables
from xfdens._io.assembly.births import birth_rates
from xfdens._io.assembly.curves import Curves, spans
from xfdens._io.assembly.grids import table_curves
from xfdens._io.assembly.selection import ROLES, given_label, places_asked
from xfdens._io.assembly.variables import renamed, sample, unfilled, usual_names, variables
from xfdens._io.formats import frames
from xfdens._io.formats.sheets import tables_of
from xfdens._io.formats.stores import open_store, with_dates
from xfdens._io.publishers.habits import Page
from xfdens._io.refusals import Unusable
from xfdens._io.request import COUNTS, FERTILE, MEASURES, Request
from xfdens._io.words import UNNAMED
from xfdens._panel.age_labels import has_open_group
from xfdens._panel.blocks import is_lazy
from xfdens._panel.check import check
from xfdens._panel.counts import template_of
from xfdens._panel.errors import FdensError, listing, naming
from xfdens._panel.labels import labelled, with_years
from xfdens._panel.record import ATTRIBUTE, CREDITS, recorded, roles_of
from xfdens._panel.roles import CAUSE, MORTALITY, OPEN_EX, RESERVED
from xfdens._panel.values import require_densities, stamp_densities


def read_store(path: Path, request: Request, chunks: Any = None) -> Panel:
    """The panel in a store. Faulty populations get through, for `errors="skip"` to leave out."""
    with naming(path):
        return _panel(open_store(path, request.encoding), request, chunks)


def store_curves(path: Path, request: Request, file: str) -> list[Curves]:
    """The curves in a store, by way of a long table, to be combined with those of other files."""
    panel = read_store(path, replace(request, states=(), sexes=(), year=None, join="outer"))
    dims = list(map(str, template_of(panel).dims))
    if not {"year", "state", "age"} <= set(dims) or set(dims) & set(RESERVED):
        raise Unusable(
            f"{path}: its dims are ({listing(dims)}), and only arrays by year, state, sex and age "
            "combine with other files. Read it alone.",
            "other dims",
        )
    frame = panel.to_dataframe(dim_order=dims).reset_index()
    last = frame["age"].max()
    frame["age"] = frame["age"].astype(object).mask(frame["age"] == last, f"{last}+")
    if isinstance(panel, xr.Dataset) and "suppressed" in panel:
        hidden = f"<{panel['suppressed'].attrs['below']}"
        frame["deaths"] = frame["deaths"].astype(object).mask(frame["suppressed"], hidden)
    dims = [dim for dim in dims if dim != "state" or (frame[dim] != UNNAMED).any()]
    frame = frame.filter([*dims, *MEASURES, OPEN_EX, "horizon", "code"])
    own = replace(request, columns={dim: dim for dim in dims}, measure=None, per=None, sex_codes={})
    tables = tables_of(frames.readings(frame), Page(str(path), [path.stem], own))
    return table_curves(tables, own, file)


def _panel(dataset: xr.Dataset, request: Request, chunks: Any) -> Panel:
    if len(dataset.data_vars) == 1 and request.wants != "counts":
        ((name, array),) = dataset.items()
        if not (roles := roles_of(array)).is_mortality:
            return _other_densities(with_dates(dataset, roles.time)[name], request, chunks)
    names = usual_names(dataset, request)
    dataset = _selected(renamed(dataset, names), request)
    found = variables(dataset, request)
    measure = next(iter(found))
    arrays = {role: dataset[name] for role, (name, _) in found.items()}
    is_counts = measure == "deaths" and request.wants != "tables"
    if chunks is None:
        arrays = {role: array.load() for role, array in arrays.items()}
    if "year" in arrays[measure].dims:
        arrays = _in_known_years(arrays, request, is_counts, is_lazy=chunks is not None)
    # One faulty population gets through as NaN. If all are faulty, the cause is to be raised.
    is_strict = chunks is not None and not is_counts and not _has_sound_curve(arrays)
    is_open = has_open_group(arrays[measure]["age"].to_numpy().tolist())
    for role, (_, per) in found.items():
        array = chunked(arrays[role], chunks, names)
        array = array.astype(np.int8) if array.dtype == bool else array
        array = unfilled(array) if array.dtype.kind == "f" else array
        array = array if per == 1 else array.copy(data=array.data / per)
        arrays[role] = _populations(labelled(array), request)
    if measure in FERTILE:
        return birth_rates(arrays)
    if is_counts:
        credits = {key: dataset.attrs[key] for key in CREDITS if key in dataset.attrs}
        return counts_of(arrays, request, is_open, **credits)
    array, is_outer = arrays[measure], request.join == "outer"
    tables = partial(life_tables, arrays, request, is_open)
    panel = tables(is_ours=ATTRIBUTE in array.attrs, is_strict=is_strict)
    if is_outer and not recorded(panel).missing and (is_lazy(panel) or panel.isnull().any()):
        panel = stamp_densities(panel, like=panel, missing="unobserved")
    if is_lazy(panel) or (recorded(panel).missing and panel.notnull().any()):
        return panel
    blank = {"year": list(request.blank_years)} if request.blank_years else {}
    if len(faulty := check(panel.drop_sel(blank, errors="ignore"))):
        is_ragged = bool(array.isnull().all("age").any())
        remedy = " join='outer' takes whole curves as unobserved." * is_ragged
        if len(faulty) == panel.size // (panel.sizes["age"] * panel.sizes.get("year", 1)):
            # The strict pass raises with the cause, where `check` sees only NaN.
            tables(is_ours=True, is_strict=not is_ragged)
            raise FdensError(f"{faulty.cause.iloc[0]}. {faulty.remedy.iloc[0]}{remedy}")
        request.remark(
            f"Faulty values in {len(faulty)} of the populations, which .fdens.check() lists and "
            f"errors='skip' leaves out. The first: {faulty.cause.iloc[0]}.{remedy}"
        )
    return panel


def _has_sound_curve(arrays: Arrays) -> bool:
    """False if a few populations, read from the disk, have data and no curve without a gap."""
    measure, array = next(iter(arrays.items()))
    if measure in ("dx", *FERTILE) or CAUSE in array.dims:
        return True
    ages = labelled(array.isel({dim: 0 for dim in array.dims if dim != "age"}))["age"]
    roles = COUNTS if measure == "deaths" else (measure,)
    given = [sample(arrays[role].transpose(*array.dims)) for role in roles]
    return bool(np.isnan(given[0]).all() or not is_broken(ages.to_numpy(), *given).all())


def _other_densities(array: xr.DataArray, request: Request, chunks: Any) -> xr.DataArray:
    """A panel from `from_densities`, which keeps its own dims."""
    if any(map(request.asked, ROLES)):
        raise FdensError(
            f"it holds densities over '{roles_of(array).support}', which state=, sex= and year= do "
            "not select from. Use .sel on the result."
        )
    array = require_densities(array.load() if chunks is None else chunked(array, chunks))
    return array.drop_encoding()


def _selected(dataset: xr.Dataset, request: Request) -> xr.Dataset:
    """The populations and the year that were asked for, with the sexes in their usual spelling."""
    if "sex" in dataset.coords:
        sexes = [request.sex_of(label) for label in dataset["sex"].to_numpy().ravel().tolist()]
        if all(sexes) and len(set(sexes)) == len(sexes):
            labels = np.reshape(np.array(sexes), dataset["sex"].shape)
            dataset = dataset.assign_coords(sex=(dataset["sex"].dims, labels))
        elif request.sex_codes:
            raise FdensError(
                f"cannot read {listing(dataset['sex'].to_numpy().ravel())} as the sexes. Say what "
                "the codes mean, as in sexes={'1': 'male', '2': 'female'}."
            )
    if "sex" in dataset.indexes and not request.sexes and dataset.sizes["sex"] > 1:
        dataset = dataset.drop_sel(sex="total", errors="ignore")
    if "year" in dataset.coords and dataset["year"].ndim < 2:
        dataset = cast(xr.Dataset, with_years(cast(xr.DataArray, dataset)))
    curves = next((array for array in dataset.values() if "age" in array.dims), xr.DataArray())
    areas = "state" if "state" in dataset.coords else next(iter(MORTALITY.areas(curves)), "state")
    for role, dim in zip(ROLES, (areas, "sex", "year"), strict=True):
        if request.asked(role):
            is_named = dim in dataset.coords or dim in dataset.dims
            own = np.ravel(dataset[dim] if is_named else given_label(role, request))
            places = places_asked(role, own, request, "it")
            picked = np.argsort(places)[np.sum(places < 0) :]
            dataset = dataset.isel({dim: picked}, missing_dims="ignore")
    return dataset


def _in_known_years(arrays: Arrays, request: Request, is_counts: bool, is_lazy: bool) -> Arrays:
    """Without the years that are empty. A store that stays lazy is searched from its ends only."""
    first, is_inner = next(iter(arrays.values())), request.join == "inner"
    years = first["year"].to_numpy()
    telling = [n for i, n in enumerate(arrays) if i == 0 or n in ("suppressed", "exposure")]
    corner = {str(dim): 0 for dim in first.dims if dim not in MORTALITY.history}

    def has_data(**where: int) -> xr.DataArray:
        own = {n: unfilled(arrays[n].isel(where, missing_dims="ignore")) for n in telling}
        is_known = next(iter(own.values())).notnull() | (own.get("suppressed", 0) > 0)
        return (is_known & (own.get("exposure", 1) > 0)).any("age")

    is_kept = np.ones(years.size, dtype=bool)
    if is_inner:
        is_kept = np.array([bool(has_data(year=i).all()) for i in range(years.size)])
    elif not is_lazy and not is_counts:
        is_kept = has_data().any(list(corner)).to_numpy() | np.isin(years, request.blank_years)
    for order in (range(years.size), reversed(range(years.size))):
        for i in order:
            if is_kept[i] and (has_data(year=i, **corner) or has_data(year=i).any()):
                break
            is_kept[i] = False
    lack = "some population has no data" if is_inner else "every value is missing"
    if not is_kept.any():
        raise FdensError(f"for the populations chosen, {lack} in every year.")
    if is_kept.all():
        return arrays
    request.remark(f"Dropped, as {lack}: {spans(years[~is_kept])}.")
    return {role: array.isel(year=is_kept) for role, array in arrays.items()}


def _populations(array: xr.DataArray, request: Request) -> xr.DataArray:
    """The array with a sex dim, and a state dim or another in its place."""
    for role in ROLES:
        if role in array.coords and array[role].ndim == 0:
            array = array.expand_dims(role)
    if "year" not in array.coords and request.year is not None:
        array = array.expand_dims(year=[request.year])
    if set(MORTALITY.populations(array)) <= {"sex"}:
        array = array.expand_dims(state=[given_label("state", request)])
    if "sex" not in array.dims and "sex" not in array.coords:
        array = array.expand_dims(sex=[given_label("sex", request)])
    order = ("year", *MORTALITY.populations(array), CAUSE, "age")
    return array.transpose(..., *(dim for dim in order if dim in array.dims))
