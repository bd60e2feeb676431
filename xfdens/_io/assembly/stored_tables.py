"""Life tables from a store's arrays. Broken curves pass as NaN, and impossible ones are refused."""

from itertools import chain
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._io.assembly.tables import implausible, unit_remedy
from xfdens._io.assembly.variables import sample
from xfdens._io.request import COUNTS, Request
from xfdens._lifetable.from_rates import convert, with_ages
from xfdens._lifetable.kernels import open_group, rates
from xfdens._lifetable.open_ex import with_open_ex
from xfdens._panel.blocks import apply, by_population, is_lazy, label_inputs, rechunk
from xfdens._panel.check import check
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, close, faults
from xfdens._panel.notes import Notes
from xfdens._panel.record import ATTRIBUTE, recorded
from xfdens._panel.roles import MORTALITY
from xfdens._panel.values import require_densities, stamp_densities


def life_tables(
    arrays: dict[str, xr.DataArray],
    request: Request,
    notes: Notes,
    *,
    is_strict: bool,
    is_open: bool,
) -> xr.DataArray:
    """`arrays` is by measure, the best first. If `is_strict`, no curve may be broken."""
    measure, array = next(iter(arrays.items()))
    if measure == "px":
        measure, array = "qx", 1 - array
    exposure = [arrays["exposure"]] if measure == "deaths" else []
    if measure == "dx":
        panel = _closed(require_densities(array.rename("dx")))
    else:
        panel = convert(measure, array, notes, *exposure, strict=is_strict, is_open=is_open)
    # What xfdens wrote comes back as it was, even a forecast that ran away.
    if measure != "dx" or ATTRIBUTE not in array.attrs:
        panel = _possible(panel, measure, request.join == "outer", array, *exposure)
    panel = _with_printed_open_ex(panel, measure, arrays)
    is_outer = request.join == "outer" and not recorded(panel).missing
    if is_outer and (is_lazy(panel) or panel.isnull().any()):
        panel = stamp_densities(panel, like=panel, missing="unobserved")
    if is_lazy(panel) or (recorded(panel).missing and panel.notnull().any()):
        return panel
    faulty = check(
        panel.drop_sel(year=list(request.blank_years), errors="ignore")
        if request.blank_years
        else panel
    )
    if len(faulty):
        is_ragged = bool(array.isnull().all("age").any())
        remedy = " join='outer' takes whole curves as unobserved." * is_ragged
        if len(faulty) == panel.size // (panel.sizes["age"] * panel.sizes.get("year", 1)):
            if measure != "dx" and not is_ragged:
                # The strict pass raises with the cause, where `check` would see only NaN.
                convert(measure, array, notes, *exposure)
            raise FdensError(f"{faulty.cause.iloc[0]}. {faulty.remedy.iloc[0]}{remedy}")
        notes.remarks.append(
            f"Faulty values in {len(faulty)} of the populations, which .fdens.check() lists and "
            f"errors='skip' leaves out. The first: {faulty.cause.iloc[0]}.{remedy}"
        )
    return panel


def has_sound_curve(arrays: dict[str, xr.DataArray]) -> bool:
    """False if a few populations, read from the disk, have data and no curve without a gap."""
    measure, array = next(iter(arrays.items()))
    if measure == "dx":
        return True
    ages = with_ages(array.isel({dim: 0 for dim in array.dims if dim != "age"}))["age"]
    roles = COUNTS if measure == "deaths" else (measure,)
    given = [sample(arrays[role].transpose(*array.dims)) for role in roles]
    return bool(np.isnan(given[0]).all() or not _is_broken(ages.to_numpy(), *given).all())


def _is_broken(ages: NDArray[Any], values: Floats, exposure: Floats | None = None) -> rates.Mask:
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
    ages = panel["age"].to_numpy().astype(np.float64)
    checked = apply(
        _refuse_impossible,
        [*inputs, *label_inputs(panel, ["age"])],
        ["age"],
        measure=measure,
        ages=ages,
        is_outer=is_outer,
    )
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
        doubted = np.isnan(deaths[..., 0]) & ~_is_broken(ages, *given)
    if doubted.any():
        values, *exposure = (array[doubted] for array in given)
        checks = (rates.flaws, implausible)
        for flaw in chain.from_iterable(run(measure, values, ages, *exposure) for run in checks):
            curve, age = np.argwhere(flaw.cells)[0]
            place = faults.locate(
                np.argwhere(doubted)[curve], doubted.shape, rest[len(given) - 1 :]
            )
            raise FdensError(
                f"At age {ages[age]:g}, for {place}, {flaw.cause}. {flaw.remedy}"
                + unit_remedy(measure, values[curve, age])
            )
    return deaths


def _with_printed_open_ex(
    panel: xr.DataArray, measure: str, arrays: dict[str, xr.DataArray]
) -> xr.DataArray:
    """From the other columns of a life table, whose last age is open if its qx is 1."""
    last = {role: array.variable.isel(age=-1) for role, array in arrays.items()}
    if len(last) == 1 or measure == "deaths" or not open_group.matters(panel["age"].to_numpy()):
        return panel
    if "ex" in last:
        ex = last["ex"]
    elif "Lx" in last:
        survivors = last["lx" if "lx" in last else "dx"]
        ex = last["Lx"] / survivors.where(survivors > 0)
        ex = ex.where(ex > 1)
    elif measure == "qx":
        ex = 1 / last["mx"].where((last["mx"] > 0) & (last["qx"] == 1))
    else:
        return panel
    return with_open_ex(panel, ex.where(ex > 0))


def _closed(array: xr.DataArray) -> xr.DataArray:
    """The densities at radix 100,000, with the record of a result that xfdens wrote."""
    core = MORTALITY.history if "year" in array.dims else ("age",)
    is_from_birth = "year" in array.dims and bool(array["age"][0] == 0)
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
        faulty = faults.faulty(histories, rules)[..., None, None]
        return np.where(faulty, histories, close(histories)).reshape(values.shape)
