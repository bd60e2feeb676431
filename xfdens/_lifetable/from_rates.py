"""Probabilities, rates and counts that are already labelled arrays."""

import xarray as xr

from xfdens._lifetable.convert import convert, matched
from xfdens._panel import option
from xfdens._panel.blocks import (
    is_lazy,
)
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.notes import Notes
from xfdens._panel.populations import names_where
from xfdens._panel.record import roles_of
from xfdens._panel.roles import MORTALITY
from xfdens._panel.values import Errors, require_mortality, stamp_densities, with_time


def from_qx(qx: xr.DataArray, *, errors: Errors = "raise") -> xr.DataArray:
    """Life-table deaths from probabilities of death.

    `dx = lx * qx`, where `lx` is 100,000 times the product of `1 - qx` over the younger groups.

    Parameters
    ----------
    qx
        The probability of dying within each age group, with an `age` dim and any others. The
        last age becomes an open group. Values missing from age 80 on are extrapolated.
    errors
        "skip" makes a faulty curve NaN, such as one with a hole or a year that a population lacks.
        `forecast(errors="fill")` takes such a panel.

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
    return _reported("qx", qx, errors=errors)


def from_mx(mx: xr.DataArray, *, errors: Errors = "raise") -> xr.DataArray:
    """Life-table deaths from central death rates.

    For single ages, `qx = mx / (1 + (1 - ax) * mx)`, with `ax` as in `life_table`. Wider groups
    take their `ax` from `life_table` too, which therefore gives these rates back. The deaths then
    follow as in `from_qx`.

    Parameters
    ----------
    mx
        Deaths per person-year, with an `age` dim and any others. The last age becomes an open
        group. From the first age of 80 or more whose rate is missing, zero or above 1, Kannisto's
        logistic replaces the rates. A `sex` coordinate sets how early in the year infants die.
        Rates along `cause` are added up, and split the table's deaths in proportion.
    errors
        "skip" makes a faulty curve NaN, such as one with a hole or a year that a population lacks.
        `forecast(errors="fill")` takes such a panel.

    Returns
    -------
    xarray.DataArray
        With the dims of `mx`, and lazy if it is. Each curve sums to 100,000. If the open group
        starts under age 100, or under 110 in an abridged table, the coordinate `open_ex` holds its
        life expectancy, `1 / mx`. If the last rate is that of a closed group, such as 80-84,
        Kannisto's logistic goes on from it. A label such as "85+" rules that out.

    Examples
    --------
    >>> mx = xr.DataArray([0.5, 0.5, 0.5], coords={"age": [90, 91, 92]})
    >>> xfdens.from_mx(mx).round().values.tolist()
    [40000.0, 24000.0, 36000.0]
    """
    return _reported("mx", mx, errors=errors)


def from_counts(
    deaths: xr.DataArray, exposure: xr.DataArray, *, errors: Errors = "raise"
) -> xr.DataArray:
    """Life-table deaths from registered deaths and the person-years at risk.

    As `from_mx` of their ratio, except that the exposures weight the smoothing of old ages, and
    that `open_ex` allows for few deaths and for a growing population. Years that are empty for
    all populations are dropped, unless the counts are lazy. These are raw tables: for a small
    population, use `.fdens.smooth()` on the counts.

    Parameters
    ----------
    deaths
        Counts, with an `age` dim and any others. Those along `cause` are added up, and split the
        table's deaths in proportion. What they leave of a total among them becomes "other".
    exposure
        Person-years, or mid-year populations, with the same dims and labels in any order, less
        `cause`.
    errors
        "skip" makes a faulty curve NaN, such as one with a hole or a year that a population lacks.
        `forecast(errors="fill")` takes such a panel.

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
    return _reported("deaths", deaths, exposure, errors=errors)


def _reported(
    measure: str, values: xr.DataArray, *exposure: xr.DataArray, errors: Errors
) -> xr.DataArray:
    option.choice("errors", errors, ("raise", "skip"))
    notes, given = Notes(), matched(measure, values, *exposure)
    require_mortality(roles_of(values), f"from_{'counts' if exposure else measure}")
    _refuse_probabilities(measure, given[0])
    values, *others = _without_empty_years(given[0], given[1], notes) if exposure else given
    result = convert(measure, values, notes, *others, strict=errors == "raise")
    if errors == "raise":
        notes.report()
        return result
    faulty = (
        None if is_lazy(result) else result.isel(age=0, cause=0, missing_dims="ignore").isnull()
    )
    if faulty is not None and faulty.all():
        convert(measure, values, notes, *others)
    notes.report()
    if faulty is not None and faulty.any():
        names = listing(names_where(with_time(faulty, MORTALITY).any("year"), MORTALITY))
        warn(
            f"Skipped {int(faulty.sum()):,} of {faulty.size:,} curves as missing or faulty, and "
            f"made them NaN{f' (in {names})' * bool(names)}. errors='raise' names the first fault. "
            "To forecast this panel, use errors='fill'."
        )
    return stamp_densities(result, like=result, missing="unobserved")


def _refuse_probabilities(measure: str, values: xr.DataArray) -> None:
    """A name outlives arithmetic, so it counts only where the last value bears it out."""
    is_named = measure == "mx" and values.name == "qx" and not is_lazy(values)
    if is_named and (values.isel(age=-1) == 1).all():
        raise FdensError(
            "The array is named 'qx' and ends in 1, as probabilities of death do, and from_mx "
            "needs death rates. Use xfdens.from_qx, or if these are rates, .rename('mx')."
        )


def _without_empty_years(
    deaths: xr.DataArray, exposure: xr.DataArray, notes: Notes
) -> list[xr.DataArray]:
    if "year" not in deaths.dims or is_lazy(deaths) or is_lazy(exposure):
        return [deaths, exposure]
    is_known = deaths.variable.notnull() & (exposure.variable.fillna(0) != 0)
    kept = is_known.any([dim for dim in deaths.dims if dim != "year"]).to_numpy()
    if kept.all() or not kept.any():
        return [deaths, exposure]
    for year in deaths["year"].to_numpy()[~kept]:
        notes.leave_out(str(year), "no counts for any population")
    return [deaths.isel(year=kept), exposure.isel(year=kept)]
