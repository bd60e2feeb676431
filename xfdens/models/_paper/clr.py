"""The centred log-ratio and its inverse."""

from typing import Any

import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import apply, ordered_like
from xfdens._panel.cause_labels import refuse_causes
from xfdens._panel.errors import shown, warn
from xfdens._panel.kernels import RADIX
from xfdens._panel.labels import as_array, labelled
from xfdens._panel.record import recorded, roles_of, stamp
from xfdens._panel.values import (
    Errors,
    densities,
    grid_widths,
    heights,
    log_ratios,
    stamp_densities,
    with_time,
)
from xfdens.models._kernels import logratio
from xfdens.models._kernels.transforms import Clr, Transform
from xfdens.models._zeros import Zeros, check_zeros, without_zeros


def clr(
    panel: xr.DataArray, zeros: Zeros = "half_min", *, errors: Errors = "raise"
) -> xr.DataArray:
    """The centred log-ratio of each curve: its log, less the mean of its log over age.

    That is `log f - sum(w * log f) / sum(w)`, where `w` is 1 for life-table deaths, and the
    widths of the grid for the heights of a panel from `from_densities`.

    Parameters
    ----------
    panel
        Life-table deaths with an `age` dim, at any radix, or a panel from `from_densities`.
    zeros
        "half_min" gives a zero half of the least positive value at that age in that
        population, over all the years given: select the training years first. A number is
        a pseudo-count added to every cell at radix 100,000. "raise" refuses zeros.
        For other densities than deaths, "half_min" first raises the tails of a population
        that has zeros to one low height, which adds at most 0.001 to a curve's integral.
    errors
        "skip" gives NaN for a faulty population in place of an error.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`. Each curve sums, or on a grid integrates, to zero.

    References
    ----------
    Aitchison (1986), The Statistical Analysis of Compositional Data.

    Examples
    --------
    >>> bool(abs(dx.fdens.clr().sum("age")).max() < 1e-9)
    True
    """
    check_zeros(zeros)
    refuse_causes(as_array(panel))
    return take_clr(densities(panel, errors=errors), zeros=zeros)


def inverse_clr(ratios: xr.DataArray, radix: float = RADIX) -> xr.DataArray:
    """The densities that have this clr: `exp(ratios)`, closed.

    Parameters
    ----------
    ratios
        Curves that sum to zero along `age`.
    radix
        What each returned curve sums to. A panel from `from_densities` gets heights that
        integrate to 1, or to `radix` / 100,000.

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
    return heights(undo_clr(log_ratios(array), radix), roles_of(array))


def undo_clr(ratios: xr.DataArray, radix: float = RADIX) -> xr.DataArray:
    """The masses of a clr that is already checked."""
    curve, widths = [roles_of(ratios).support], grid_widths(ratios)
    result = apply(logratio.inverse_clr, [(ratios, curve)], curve, radix=radix, widths=widths)
    return stamp_densities(ordered_like(result, ratios), like=ratios)


def take_clr(panel: xr.DataArray, *, zeros: Zeros) -> xr.DataArray:
    """The clr of densities that are already checked and closed."""
    roles = roles_of(panel)
    inputs = [(with_time(without_zeros(panel, zeros), roles), roles.history)]
    result = apply(logratio.clr, inputs, roles.history, zeros=zeros, widths=grid_widths(panel))
    has_time = roles.time in panel.dims
    result = result if has_time else result.squeeze(roles.time).assign_coords(panel.coords)
    result, last = ordered_like(result, panel), last_time(panel) if has_time else None
    what = "life-table deaths" if roles.is_mortality else f"the density of {roles.support}"
    title = f"centred log-ratio of {what}"
    return stamp(
        result, "clr", name="clr", long_name=title, like=panel, zeros=zeros, last_year=last
    )


def take_transform(panel: xr.DataArray, transform: Transform) -> xr.DataArray:
    """Any transform of a history of densities that are already checked and closed."""
    if isinstance(transform, Clr):
        return take_clr(panel, zeros=transform.zeros)  # type: ignore[arg-type]
    history = roles_of(panel).history
    result = apply(transform.forward, [(panel, history)], history, widths=grid_widths(panel))
    return stamp(result, "transform", name="transform", long_name="transform", like=panel)


def last_time(array: xr.DataArray) -> Any:
    return array[roles_of(array).time].to_numpy()[-1]


def warn_of_look_ahead(ratios: xr.DataArray) -> None:
    recipe, roles, last = recorded(ratios).recipe, roles_of(ratios), last_time(ratios)
    if recipe.zeros == "half_min" and recipe.last_year and roles.label(recipe.last_year) > last:
        warn(
            f"This clr replaced its zeros using data up to {roles.time} {recipe.last_year}, later "
            f"than the end of training, {shown(last)}: that is look-ahead. Select the training "
            "data before .fdens.clr()."
        )
