"""The last step for every source: from arrays by measure, in memory or lazy, to the panel."""

from collections.abc import Mapping
from typing import Any, TypeAlias, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._io.assembly.soundness import first_flaw
from xfdens._io.request import Request
from xfdens._lifetable.convert import convert
from xfdens._lifetable.kernels import open_group, rates
from xfdens._lifetable.open_ex import with_open_ex
from xfdens._panel.age_labels import marked_open
from xfdens._panel.blocks import apply, by_population, is_lazy, label_inputs, rechunk
from xfdens._panel.cause_labels import is_total, nested_causes
from xfdens._panel.counts import Data, checked_counts
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats, close, curve_faults, faults
from xfdens._panel.record import ATTRIBUTE, recorded
from xfdens._panel.roles import CAUSE, MORTALITY, OPEN_EX
from xfdens._panel.values import densities, require_densities, stamp_densities

Arrays: TypeAlias = dict[str, xr.DataArray]
Panel: TypeAlias = xr.DataArray | xr.Dataset


def chunked(data: Data, chunks: Any, names: Mapping[Any, str] = {}) -> Data:
    """In the chunks that are asked for, by a dim's old name too, and otherwise as on the disk."""
    if chunks is None:
        return data
    try:
        if isinstance(chunks, Mapping):
            asked = {names.get(dim, dim): size for dim, size in chunks.items()}
            if not set(asked) <= {*data.dims, "year", "state", "sex", CAUSE}:
                raise ValueError(f"the dims are {listing(data.dims)}")
            stored = data.encoding.get("preferred_chunks", {})
            sizes = {names.get(dim, dim): size for dim, size in stored.items()} | asked
            chunks = {dim: size for dim, size in sizes.items() if dim in data.dims}
        result: Any = data.chunk(chunks)
    except (TypeError, ValueError) as error:
        raise FdensError(f"Cannot use chunks={chunks!r}: {error}.") from None
    # `open_ex` is as large as an age's values, so it stays lazy. Other labels are small.
    labels = {name: own.variable for name, own in data.coords.items() if name != OPEN_EX}
    return cast(Data, result.assign_coords(labels))


def counts_of(arrays: Arrays, request: Request, is_open: bool, **credits: str) -> xr.Dataset:
    counts = xr.Dataset(_without_parts(arrays, request), attrs=credits).drop_encoding()
    return checked_counts(marked_open(counts) if is_open else counts, may_be_empty=True)


def life_tables(
    arrays: Arrays, request: Request, is_open: bool, is_ours: bool = False, is_strict: bool = False
) -> xr.DataArray:
    """`arrays` is by measure, the best first. A broken curve is NaN, unless `is_strict`.

    Impossible values are refused, but what xfdens wrote comes back, even a forecast that ran away.
    """
    arrays = _without_parts(arrays, request)
    measure, array = next(iter(arrays.items()))
    by_cause, is_outer = CAUSE in array.dims, request.join == "outer"
    if measure == "px":
        measure, array = "qx", 1 - array
    exposure = [arrays["exposure"]] if measure == "deaths" else []
    if measure == "dx":
        panel = _closed(require_densities(array.rename("dx")), is_outer)
    else:
        is_strict = is_strict or (by_cause and not is_outer)
        panel = convert(measure, array, request.notes, *exposure, strict=is_strict, is_open=is_open)
    if not by_cause and (measure != "dx" or not is_ours):
        panel = _possible(panel, measure, is_outer, array, *exposure)
    if len(arrays) == 1 or exposure or not open_group.matters(panel["age"].to_numpy()):
        return panel
    last = {n: own.variable.isel(age=-1, missing_dims="ignore") for n, own in arrays.items()}
    ex = printed_open_ex(last, is_open).isel({CAUSE: 0}, missing_dims="ignore")
    ex = ex.fillna(panel[OPEN_EX].variable) if OPEN_EX in panel.coords else ex
    return with_open_ex(panel, ex)


def _without_parts(arrays: Arrays, request: Request) -> Arrays:
    """Without the causes that lie within others, or without `cause` if it is only a total."""
    first = next(iter(arrays.values()))
    if CAUSE not in first.dims:
        return arrays
    labels = first[CAUSE].to_numpy().tolist()
    if parts := nested_causes(labels):
        request.remark(f"Left out the causes within others: {listing(map(repr, parts), 3)}.")
    kept = [i for i, label in enumerate(labels) if label not in parts]
    picked = {CAUSE: 0 if len(labels) == 1 and is_total(labels[0]) else kept}
    return {n: own.isel(picked, drop=True, missing_dims="ignore") for n, own in arrays.items()}


def printed_open_ex(last: dict[str, xr.Variable], is_open: bool) -> xr.Variable:
    """From each measure at the last age, the best first. Only ex holds if that age is closed."""
    ex = last.get("open_ex", last.get("ex"))
    if ex is None:
        divisor = last[("lx" if "lx" in last else "dx") if "Lx" in last else "mx"]
        ex = last.get("Lx", 1) / divisor.where(divisor > 0)
        # A single year of age that is closed has less than a year lived in it.
        ex = ex.where(is_open | (last["qx"] == 1 if "qx" in last else (ex > 1) & ("Lx" in last)))
    return cast(xr.Variable, ex.where((ex > 0) & (ex < np.inf)))


def is_broken(ages: NDArray[Any], values: Floats, exposure: Floats | None = None) -> rates.Mask:
    """The curves with a negative or infinite value, or a gap that cannot be extrapolated."""
    is_known = ~np.isnan(values) if exposure is None else ~np.isnan(values) & (exposure > 0)
    is_young = ((ages < rates.OLD_AGE) & (ages < ages[-1])) | (ages == ages[0])
    return np.asarray(((values < 0) | np.isinf(values) | (is_young & ~is_known)).any(axis=-1))


def _possible(
    panel: xr.DataArray, measure: str, is_outer: bool, *given: xr.DataArray
) -> xr.DataArray:
    """The panel, which refuses when it is computed if some values are impossible.

    In an outer join NaN means unobserved, so a broken curve cannot pass as NaN either.
    """
    if is_lazy(panel):
        given = tuple(rechunk(array, panel.variable.chunksizes) for array in given)
    inputs = [(array.reset_coords(drop=True), ["age"]) for array in (panel, *given)]
    inputs_and_labels = [*inputs, *label_inputs(panel, ["age"])]
    known: Any = {"measure": measure, "ages": panel["age"].to_numpy().astype(np.float64)}
    checked = apply(_refuse_impossible, inputs_and_labels, ["age"], is_outer=is_outer, **known)
    return panel.copy(deep=False, data=checked.transpose(*panel.dims).data)


def _refuse_impossible(
    deaths: Floats, values: Floats, *rest: NDArray[Any], measure: str, ages: Floats, is_outer: bool
) -> Floats:
    """`rest` holds the exposure, if the values are deaths, and then the labels."""
    given = [np.asarray(a, dtype=np.float64) for a in (values, *rest[: measure == "deaths"])]
    if measure == "dx":
        doubted = np.all(deaths >= 0, axis=-1) & np.isfinite(deaths).all(axis=-1) & deaths.any(-1)
    elif is_outer:
        has_data = ~np.isnan(given[0]) & (measure != "deaths" or given[-1] > 0)
        doubted = np.isnan(deaths[..., 0]) & has_data.any(axis=-1)
    else:
        doubted = np.isnan(deaths[..., 0]) & ~is_broken(ages, *given)
    if doubted.any() and (flaw := first_flaw(measure, ages, *(own[doubted] for own in given))):
        curve, age = np.argwhere(flaw.cells)[0]
        place = faults.locate(np.argwhere(doubted)[curve], doubted.shape, rest[len(given) - 1 :])
        raise FdensError(f"At age {ages[age]:g}, for {place}, {flaw.cause}. {flaw.remedy}")
    return deaths


def _closed(array: xr.DataArray, is_outer: bool) -> xr.DataArray:
    """The densities at radix 100,000, with the record of a result that xfdens wrote."""
    core = MORTALITY.history if "year" in array.dims else ("age",)
    is_from_birth = "year" in array.dims and bool(array["age"][0] == 0)
    if CAUSE in array.dims:
        result = densities(array, ragged=is_outer)
    else:
        source = by_population(array, core) if is_lazy(array) else array
        closed = apply(_close_sound, [(source, core)], core, equal_totals=is_from_birth)
        result = stamp_densities(closed.transpose(*array.dims), like=array)
    if ATTRIBUTE in array.attrs and recorded(array).kind == "density":
        result.attrs = dict(array.attrs)
    return result


def _close_sound(values: Floats, *, equal_totals: bool) -> Floats:
    """Rescaling would hide totals that differ between years, so faulty values stay as they are."""
    values = np.asarray(values, dtype=np.float64)
    histories = values if equal_totals else values[..., None, :]
    rules = faults.Rules((), (), equal_totals=equal_totals, may_lack="curve")
    with np.errstate(all="ignore"):
        faulty = curve_faults.faulty(histories, rules)[..., None, None]
        return np.where(faulty, histories, close(histories)).reshape(values.shape)
