"""Arrays in NetCDF files and Zarr stores, which may stay lazy."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xfdens._io.arrays import convert, with_ages
from xfdens._io.assembly.choice import UNNAMED
from xfdens._io.assembly.pieces import Piece
from xfdens._io.detection.headings import understand
from xfdens._io.request import LABELS, MEASURES, Notes, Request, Unusable
from xfdens._io.words import parse_sex
from xfdens._panel.blocks import apply, by_population, is_lazy
from xfdens._panel.check import check
from xfdens._panel.errors import FdensError, listing, missing_extra
from xfdens._panel.kernels import Floats, close, faults
from xfdens._panel.record import ATTRIBUTE, recorded
from xfdens._panel.roles import MORTALITY
from xfdens._panel.values import require_densities, stamp_densities


def read_store(path: Path, request: Request, notes: Notes, chunks: Any = None) -> xr.DataArray:
    """The panel in a store. Faulty populations get through, for `errors="skip"` to leave out."""
    dataset = _opened(path, chunks)
    try:
        panel = _panel(_renamed(dataset, request), request, notes, is_eager=chunks is None)
    except FdensError as error:
        dataset.close()
        if isinstance(error, Unusable):
            raise Unusable(f"{path}: {error}", error.reason) from None
        raise FdensError(f"{path}: {error}") from None
    if chunks is None:
        dataset.close()
    return panel


def store_pieces(path: Path, request: Request, notes: Notes) -> list[Piece]:
    """The populations in a store, to be combined with those of other files."""
    unselected = Request(request.columns, request.measure, (), (), request.join)
    panel = read_store(path, unselected, notes)
    if set(panel.dims) != set(LABELS):
        raise Unusable(
            f"{path}: its dims are ({listing(panel.dims)}), and only arrays by year, state, sex "
            "and age combine with other files. Read it alone.",
            "other dims",
        )
    years, ages = panel["year"].to_numpy(), panel["age"].to_numpy()
    horizons = None
    if "horizon" in panel.coords:
        horizons = dict(zip(years.tolist(), map(str, panel["horizon"].to_numpy()), strict=True))
    deaths = panel.transpose("state", "sex", ...).to_numpy()
    origins, lines = np.full(years.size, str(path), dtype=object), np.full(deaths.shape[2:], -1)
    return [
        Piece(
            None if state == UNNAMED else str(state),
            str(sex),
            "dx",
            years,
            ages,
            deaths[i, j],
            origins,
            lines,
            is_open=True,
            guessed_state=path.stem,
            horizons=horizons,
        )
        for i, state in enumerate(panel["state"].to_numpy())
        for j, sex in enumerate(panel["sex"].to_numpy())
    ]


def _opened(path: Path, chunks: Any) -> xr.Dataset:
    if path.is_dir() and find_spec("zarr") is None:
        raise missing_extra("zarr", "cluster", "Reading a Zarr store")
    try:
        dataset = xr.open_dataset(path, engine="zarr" if path.is_dir() else "netcdf4", chunks=None)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise FdensError(
            f"{path}: it is damaged or cut off, and does not open ({error})."
        ) from None
    if chunks is None:
        return dataset
    try:
        if isinstance(chunks, dict) and not set(chunks) <= set(dataset.dims):
            raise ValueError(f"its dims are {listing(dataset.dims)}")
        # Opened again, so that xarray follows the chunks on disk where none are given.
        return xr.open_dataset(path, engine="zarr" if path.is_dir() else "netcdf4", chunks=chunks)
    except (TypeError, ValueError) as error:
        raise FdensError(f"{path}: cannot use chunks={chunks!r}: {error}.") from None
    finally:
        dataset.close()


def _renamed(dataset: xr.Dataset, request: Request) -> xr.Dataset:
    """The dataset with the usual names. A population dim such as `county` keeps its own."""
    present = sorted({str(name) for name in (*dataset.dims, *dataset.variables)})
    if absent := [name for name in request.columns.values() if name not in present]:
        raise Unusable(
            f"there is no {listing(map(repr, absent))}, only {listing(present, 12)}.",
            "without the named columns",
        )
    names = {request.columns[role]: role for role in LABELS if role in request.columns}
    for dim in map(str, dataset.dims):
        role = dim.lower() if dim.lower() == "state" else understand(dim).role
        is_usual = role in ("year", "sex", "age") or role == dim.lower() == "state"
        if role and is_usual and role not in (*present, *names.values()) and dim not in names:
            names[dim] = role
    try:
        return dataset.rename({old: new for old, new in names.items() if old != new})
    except ValueError as error:
        raise FdensError(f"cannot rename as columns= asks: {error}.") from None


def _variables(dataset: xr.Dataset, request: Request) -> dict[str, xr.DataArray]:
    """The variable to read, or deaths and exposure, by measure."""
    by_age = {
        str(name): array
        for name, array in dataset.items()
        if "age" in array.dims and name not in ("ax", "Lx", "Tx", "ex")
    }
    found = {understand(name).measure or "": array for name, array in by_age.items()}
    named = {m: dataset[request.columns[m]] for m in MEASURES if m in request.columns}
    if len(by_age) == 1 and not named:
        (array,) = by_age.values()
        (apparent,) = found
        is_ours = ATTRIBUTE in array.attrs and recorded(array).kind == "density"
        is_rates = apparent in ("qx", "mx", "lx") and not is_ours
        if request.measure or is_rates or apparent != "exposure":
            found = {request.measure or (apparent if is_rates else "dx"): array}
    found |= named
    # Stored densities are not rounded, so they come first here.
    for measure in list(named) or ([request.measure] if request.measure else ("dx", *MEASURES)):
        wanted = ("deaths", "exposure") if measure in ("deaths", "exposure") else (measure,)
        if all(name in found for name in wanted):
            return {name: found[name] for name in wanted}
    raise Unusable(
        f"found no dx, qx, mx, lx, or deaths and exposure with an 'age' dim among "
        f"{listing(dataset.data_vars) or 'its variables'}. Name one, as in columns={{'dx': "
        "'forecast'}, or open the whole file with xarray.open_dataset.",
        "no qx, mx, lx, dx or deaths",
    )


def _panel(dataset: xr.Dataset, request: Request, notes: Notes, is_eager: bool) -> xr.DataArray:
    arrays = {
        measure: _populations(with_ages(array), request)
        for measure, array in _variables(dataset, request).items()
    }
    if is_eager:
        arrays = {measure: array.load() for measure, array in arrays.items()}
    measure = next(iter(arrays))
    array, *exposure = arrays.values()
    if measure == "dx":
        array = require_densities(array)
        panel = _closed(array)
    else:
        panel = convert(measure, array, notes, *exposure, strict=False)
    if is_eager and not recorded(panel).missing and len(faulty := check(panel)):
        if len(faulty) == panel.size // (panel.sizes["age"] * panel.sizes.get("year", 1)):
            if measure != "dx":
                # The strict pass raises with the cause, where `check` would see only NaN.
                convert(measure, array, notes, *exposure)
            raise FdensError(f"{faulty.cause.iloc[0]}. {faulty.remedy.iloc[0]}")
        notes.remarks.append(
            f"Faulty values in {len(faulty)} of the populations, which .fdens.check() lists and "
            f"errors='skip' leaves out. The first: {faulty.cause.iloc[0]}."
        )
    return panel


def _populations(array: xr.DataArray, request: Request) -> xr.DataArray:
    """The selected populations, with a sex dim, and a state dim or another in its place."""
    if "sex" in array.coords:
        sexes = [parse_sex(label) for label in array["sex"].to_numpy().ravel().tolist()]
        if all(sexes) and len(set(sexes)) == len(sexes):
            labels = np.reshape(np.array(sexes), array["sex"].shape)
            array = array.assign_coords(sex=(array["sex"].dims, labels))
    for role in ("year", "state", "sex"):
        if role in array.coords and array[role].ndim == 0:
            array = array.expand_dims(role)
    if set(MORTALITY.populations(array)) <= {"sex"}:
        array = array.expand_dims(state=list(request.states[:1]) or [UNNAMED])
    if "sex" not in array.dims and "sex" not in array.coords:
        array = array.expand_dims(sex=list(request.sexes[:1]) or ["total"])
    if "sex" in array.indexes and not request.sexes and array.sizes["sex"] > 1:
        array = array.drop_sel(sex="total", errors="ignore")
    for dim, wanted in ((MORTALITY.populations(array)[0], request.states), ("sex", request.sexes)):
        if wanted:
            positions = {str(label): i for i, label in enumerate(array[dim].to_numpy().tolist())}
            if absent := [label for label in wanted if label not in positions]:
                raise FdensError(
                    f"there is no {dim} {listing(map(repr, absent))}, only {listing(positions)}."
                )
            array = array.isel({dim: [positions[label] for label in wanted]})
    return array.transpose(
        ..., *(d for d in ("year", *MORTALITY.populations(array), "age") if d in array.dims)
    )


def _closed(array: xr.DataArray) -> xr.DataArray:
    """The densities at radix 100,000, with the record of a result that xfdens wrote."""
    core = MORTALITY.history if "year" in array.dims else ("age",)
    is_from_birth = "year" in array.dims and bool(array["age"][0] == 0)
    source = by_population(array, core) if is_lazy(array) else array
    closed = apply(_close_sound, [(source, core)], core, equal_totals=is_from_birth)
    result = stamp_densities(closed.transpose(*array.dims), like=array)
    if ATTRIBUTE in array.attrs:
        result.attrs = dict(array.attrs)
    return result


def _close_sound(values: Floats, *, equal_totals: bool) -> Floats:
    """Rescaling would hide totals that differ between years, so faulty values stay as they are."""
    values = np.asarray(values, dtype=np.float64)
    histories = values if equal_totals else values[..., None, :]
    rules = faults.Rules((), (), equal_totals=equal_totals, may_lack="curve")
    with np.errstate(all="ignore"):
        faulty = faults.faulty(histories, rules)[..., None, None]
        return np.where(faulty, histories, close(histories)).reshape(values.shape)
