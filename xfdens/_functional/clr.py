"""The centred log-ratio and its inverse."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._functional.kernels import logratio
from xfdens._panel import option
from xfdens._panel.blocks import apply, label_inputs, ordered_like
from xfdens._panel.errors import FdensError, warn
from xfdens._panel.kernels import RADIX, Floats, faults
from xfdens._panel.labels import labelled
from xfdens._panel.record import recorded, roles_of, stamp
from xfdens._panel.values import Errors, densities, log_ratios, stamp_densities, with_time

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
    radix = option.positive("radix", radix)
    array = labelled(ratios)
    curve = [roles_of(array).support]
    result = apply(logratio.inverse_clr, [(log_ratios(array), curve)], curve, radix=radix)
    return stamp_densities(ordered_like(result, array), like=array)


def check_zeros(zeros: object) -> None:
    if isinstance(zeros, str):
        option.choice("zeros", zeros, ("half_min", "raise"))
    else:
        option.positive("zeros, as a pseudo-count,", zeros)


def take_clr(panel: xr.DataArray, *, zeros: Zeros) -> xr.DataArray:
    """The clr of densities that are already checked and closed."""
    roles = roles_of(panel)
    inputs = [(with_time(without_zeros(panel, zeros), roles), roles.history)]
    result = apply(logratio.clr, inputs, roles.history, zeros=zeros)
    has_time = roles.time in panel.dims
    result = result if has_time else result.squeeze(roles.time).assign_coords(panel.coords)
    result, last = ordered_like(result, panel), panel[roles.time].item(-1) if has_time else None
    title = "centred log-ratio of life-table deaths"
    return stamp(
        result, "clr", name="clr", long_name=title, like=panel, zeros=zeros, last_year=last
    )


def without_zeros(panel: xr.DataArray, zeros: Zeros) -> xr.DataArray:
    """The panel, which raises on a zero if `zeros` is "raise"."""
    if zeros != "raise":
        return panel
    support = roles_of(panel).support
    inputs = [(panel, [support]), *label_inputs(panel, [support])]
    return apply(_refuse_zeros, inputs, [support], ages=panel[support].to_numpy())


def warn_of_look_ahead(ratios: xr.DataArray) -> None:
    recipe, last = recorded(ratios).recipe, ratios[roles_of(ratios).time].item(-1)
    if recipe.zeros == "half_min" and (recipe.last_year or last) > last:
        warn(
            f"This clr replaced its zeros using years up to {recipe.last_year}, later than the "
            f"last training year, {last}: that is look-ahead. Select the training years before "
            ".fdens.clr()."
        )


def _refuse_zeros(curves: Floats, *labels: Floats, ages: Floats) -> Floats:
    if (curves == 0).any():
        *index, age = np.argwhere(curves == 0)[0]
        raise FdensError(
            f"A zero at age {ages[age]}, for {faults.locate(index, curves.shape[:-1], labels)}, "
            "has no logarithm. Use zeros='half_min', or give a pseudo-count."
        )
    return curves
