"""Probabilities, rates and counts that are already labelled arrays."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._io.request import Notes
from xfdens._io.words import parse_age
from xfdens._lifetable.kernels import rates
from xfdens._panel.blocks import apply_many, is_lazy, label_inputs, ordered_like
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats, faults
from xfdens._panel.labels import labelled
from xfdens._panel.sexes import male_share
from xfdens._panel.values import stamp_densities


def from_qx(qx: xr.DataArray) -> xr.DataArray:
    """Life-table deaths from probabilities of death.

    Parameters
    ----------
    qx
        The probability of dying within each age group, with an `age` dim and any others. The
        last age becomes an open group. Values missing from age 80 on are extrapolated.

    Returns
    -------
    xarray.DataArray
        With the dims of `qx`, and lazy if it is. Each curve sums to 100,000.

    Examples
    --------
    >>> qx = xr.DataArray([0.1, 0.5, 1.0], coords={"age": [0, 1, 2]})
    >>> xfdens.from_qx(qx).round().values.tolist()
    [10000.0, 45000.0, 45000.0]
    """
    return _reported("qx", qx)


def from_mx(mx: xr.DataArray) -> xr.DataArray:
    """Life-table deaths from central death rates.

    Parameters
    ----------
    mx
        Deaths per person-year, with an `age` dim and any others. The last age becomes an open
        group. From the first age of 80 or more whose rate is missing, zero or above 1, Kannisto's
        logistic replaces the rates. A `sex` coordinate sets how early in the year infants die.

    Returns
    -------
    xarray.DataArray
        With the dims of `mx`, and lazy if it is. Each curve sums to 100,000.

    Examples
    --------
    >>> mx = xr.DataArray([0.5, 0.5, 0.5], coords={"age": [90, 91, 92]})
    >>> xfdens.from_mx(mx).round().values.tolist()
    [40000.0, 24000.0, 36000.0]
    """
    return _reported("mx", mx)


def from_counts(deaths: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
    """Life-table deaths from registered deaths and the person-years at risk.

    As `from_mx` of their ratio, except that the exposures weight the smoothing of old ages.

    Parameters
    ----------
    deaths
        Counts, with an `age` dim and any others.
    exposure
        Person-years, or mid-year populations, with the same dims and labels in any order.

    Returns
    -------
    xarray.DataArray
        With the dims of `deaths`, and lazy if either is. Each curve sums to 100,000.

    Examples
    --------
    >>> deaths = xr.DataArray([50, 30, 20], coords={"age": [90, 91, 92]})
    >>> xfdens.from_counts(deaths, 2 * deaths).round().values.tolist()
    [40000.0, 24000.0, 36000.0]
    """
    return _reported("deaths", deaths, exposure)


def with_ages(array: xr.DataArray) -> xr.DataArray:
    """The labelled array, with groups such as "1-4" named by their lower bounds."""
    if "age" in array.indexes and array["age"].dtype.kind in "OUT":
        ages = [parse_age(label) for label in array["age"].to_numpy().tolist()]
        if all(ages):
            array = array.assign_coords(age=[age.start for age in ages if age])
    return labelled(array)


def convert(
    measure: str, values: xr.DataArray, notes: Notes, *exposure: xr.DataArray, strict: bool = True
) -> xr.DataArray:
    """Life-table deaths. Unless `strict`, a faulty curve gives NaN in place of an error."""
    values = _checked(measure, values)
    given = [values, *(_aligned(_checked("exposure", array), values) for array in exposure)]
    if (lazy := next(filter(is_lazy, given), None)) is not None:
        given = [array.chunk(lazy.chunksizes) for array in given]
    ages = values["age"].to_numpy()
    inputs = [(male_share(given[0]), []), *((array, ["age"]) for array in given)]
    deaths, smoothed = apply_many(
        _life_tables,
        [*inputs, *(label_inputs(given[0], ["age"]) if strict else [])],
        [["age"], []],
        dtypes=[np.float64, bool],
        measure=measure,
        ages=ages,
        strict=strict,
    )
    if not is_lazy(deaths):
        notes.smoothed += int(smoothed.sum())
        notes.zeros += int((deaths == 0).sum())
        if measure == "qx" and (values.isel(age=-1) < 1).any():
            notes.closed_at.add(ages[-1].item())
    deaths = ordered_like(deaths, values).assign_coords(values.coords)
    return stamp_densities(deaths, like=values)


def _reported(measure: str, values: xr.DataArray, *exposure: xr.DataArray) -> xr.DataArray:
    notes = Notes()
    result = convert(measure, values, notes, *exposure)
    notes.report()
    return result


def _checked(name: str, array: object) -> xr.DataArray:
    if not isinstance(array, xr.DataArray):
        raise FdensError(
            f"{name} must be an xarray.DataArray with an 'age' dim, not {type(array).__name__}. "
            "For a pandas table, use xfdens.from_frame."
        )
    array = with_ages(array)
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


def _life_tables(
    male: Floats, values: Floats, *rest: NDArray[Any], measure: str, ages: Floats, strict: bool
) -> tuple[Floats, rates.Mask]:
    """`rest` holds the exposure, if the values are deaths, and then the labels."""
    values = np.asarray(values, dtype=np.float64)
    exposure = np.asarray(rest[0], dtype=np.float64) if measure == "deaths" else None
    labels = rest[measure == "deaths" :]
    faulty = np.zeros(values.shape[:-1], dtype=bool)
    for flaw in rates.flaws(measure, values, ages, exposure):
        if strict:
            *index, age = np.argwhere(flaw.cells)[0]
            raise FdensError(
                f"At age {ages[age]}, for {faults.locate(index, faulty.shape, labels)}, "
                f"{flaw.cause}. {flaw.remedy}"
            )
        faulty |= flaw.cells.any(axis=-1)
    sound = ~faulty
    table = rates.build(
        measure,
        values[sound],
        ages.astype(np.float64),
        np.broadcast_to(male, sound.shape)[sound],
        None if exposure is None else exposure[sound],
    )
    deaths, smoothed = np.full(values.shape, np.nan), np.zeros_like(sound)
    deaths[sound], smoothed[sound] = table
    return deaths, smoothed
