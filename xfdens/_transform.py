"""Steps that work curve by curve: the clr and its inverse, closure and regrouping."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._blocks import apply, label_inputs
from xfdens._errors import FdensError, listing, warn
from xfdens._kernels import RADIX, Floats, faults, logratio
from xfdens._labels import labelled, ordered_like
from xfdens._metadata import recorded, stamp
from xfdens._panel import HISTORY, Errors, densities, log_ratios, stamp_densities

Zeros: TypeAlias = Literal["half_min", "raise"] | float


def clr(
    panel: xr.DataArray, zeros: Zeros = "half_min", *, errors: Errors = "raise"
) -> xr.DataArray:
    """The centred log-ratio of each curve: its log, less the mean of its log over age.

    Parameters
    ----------
    panel
        Densities with an `age` dim, at any radix.
    zeros
        "half_min" gives a zero half of the least positive value at that age in that
        population, over all the years given: select the training years first. A number is
        a pseudo-count added to every cell at radix 100,000. "raise" refuses zeros.
    errors
        "skip" gives NaN for a faulty population in place of an error.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`. Each curve sums to zero.

    Examples
    --------
    >>> bool(abs(dx.fdens.clr().sum("age")).max() < 1e-9)
    True
    """
    check_zeros(zeros)
    return take_clr(densities(panel, errors=errors), zeros=zeros)


def inverse_clr(ratios: xr.DataArray, radix: float = RADIX) -> xr.DataArray:
    """The densities that have this clr.

    Parameters
    ----------
    ratios
        Curves that sum to zero along `age`.
    radix
        What each returned curve sums to.

    Returns
    -------
    xarray.DataArray
        With the dims of `ratios`.

    Examples
    --------
    >>> float(dx.fdens.clr().fdens.inverse_clr(radix=1).sum("age").max().round(9))
    1.0
    """
    radix = _options.positive("radix", radix)
    array = labelled(ratios)
    result = apply(logratio.inverse_clr, [(log_ratios(array), ["age"])], ["age"], radix=radix)
    return stamp_densities(ordered_like(result, array), like=array)


def close(panel: xr.DataArray, radix: float = RADIX) -> xr.DataArray:
    """Rescale each curve to sum to the radix, whatever it sums to now.

    Parameters
    ----------
    panel
        Values, none negative, with an `age` dim.
    radix
        What each returned curve sums to.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`.

    Examples
    --------
    >>> float(dx.fdens.close(radix=1).sum("age").max().round(9))
    1.0
    """
    closed = densities(panel, equal_totals=False, radix=_options.positive("radix", radix))
    # Curves that were closed already would otherwise share the input's memory.
    return closed.copy()


def regroup(
    panel: xr.DataArray, first_age: float | None = None, *, open_age: float | None = None
) -> xr.DataArray:
    """Start the curves at a later age, or fold the top ages into the open group.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    first_age
        Younger ages are dropped, so each curve is conditional on reaching this one.
    open_age
        The new last age, which takes the deaths of all older ones.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel` and fewer ages. Each curve sums to 100,000.

    Examples
    --------
    >>> dx.fdens.regroup(first_age=60, open_age=100).sizes["age"]
    41
    """
    array = densities(panel)
    ages = array["age"].to_numpy()
    start = 0 if first_age is None else _position(ages, "first_age", first_age)
    stop = ages.size - 1 if open_age is None else _position(ages, "open_age", open_age)
    if start >= stop:
        raise FdensError(f"first_age ({ages[start]}) must be below open_age ({ages[stop]}).")
    sizes = {"age": stop - start + 1}
    folded = apply(_fold, [(array, ["age"])], ["age"], sizes=sizes, start=start, stop=stop)
    folded = ordered_like(folded.assign_coords(age=ages[start : stop + 1]), array)
    return close(stamp_densities(folded, like=array))


def check_zeros(zeros: object) -> None:
    if isinstance(zeros, str):
        _options.choice("zeros", zeros, ("half_min", "raise"))
    else:
        _options.positive("zeros, as a pseudo-count,", zeros)


def take_clr(panel: xr.DataArray, *, zeros: Zeros) -> xr.DataArray:
    """The clr of densities that are already checked and closed."""
    core = HISTORY if "year" in panel.dims else ("age",)
    kernel = logratio.clr if "year" in panel.dims else _clr_of_lone_curves
    result = apply(kernel, [(without_zeros(panel, zeros), core)], core, zeros=zeros)
    years = panel["year"].to_numpy() if "year" in panel.dims else None
    return stamp(
        ordered_like(result, panel),
        "clr",
        name="clr",
        long_name="centred log-ratio of life-table deaths",
        like=panel,
        zeros=zeros,
        last_year=None if years is None else years[-1],
    )


def without_zeros(panel: xr.DataArray, zeros: Zeros) -> xr.DataArray:
    """The panel, which raises on a zero if `zeros` is "raise"."""
    if zeros != "raise":
        return panel
    inputs = [(panel, ["age"]), *label_inputs(panel, ["age"])]
    return apply(_refuse_zeros, inputs, ["age"], ages=panel["age"].to_numpy())


def warn_of_look_ahead(ratios: xr.DataArray, last_training_year: int) -> None:
    record = recorded(ratios)
    if record.get("zeros") == "half_min" and record.get("last_year", 0) > last_training_year:
        warn(
            f"This clr replaced its zeros using years up to {record['last_year']}, later than the "
            f"last training year, {last_training_year}: that is look-ahead. Select the training "
            "years before .fdens.clr()."
        )


def _clr_of_lone_curves(curves: Floats, *, zeros: Zeros) -> Floats:
    return logratio.clr(curves[..., None, :], zeros)[..., 0, :]


def _refuse_zeros(curves: Floats, *labels: Floats, ages: Floats) -> Floats:
    if (curves == 0).any():
        *index, age = np.argwhere(curves == 0)[0]
        raise FdensError(
            f"A zero at age {ages[age]}, for {faults.locate(index, curves.shape[:-1], labels)}, "
            "has no logarithm. Use zeros='half_min', or give a pseudo-count."
        )
    return curves


def _fold(curves: Floats, *, start: int, stop: int) -> Floats:
    open_group = curves[..., stop:].sum(axis=-1, keepdims=True)
    return np.concatenate([curves[..., start:stop], open_group], axis=-1)


def _position(ages: Floats, name: str, age: object) -> int:
    if not _options.is_number(age) or age not in ages:
        raise FdensError(
            f"{name}={age!r} is not one of the panel's ages ({listing(ages, 3)}, up to {ages[-1]})."
        )
    return int(np.flatnonzero(ages == age)[0])
