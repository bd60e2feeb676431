"""Probabilities, rates and counts that are already labelled arrays."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels import conversion, open_group
from xfdens._lifetable.open_ex import closed_if_cut, open_ex_of, with_open_ex, without_open_ex
from xfdens._panel import causes, option
from xfdens._panel.age_labels import has_open_group, is_marked_open, parse_age, refuse_lost_groups
from xfdens._panel.blocks import (
    apply_many,
    by_population,
    is_lazy,
    label_inputs,
    ordered_like,
    rechunk,
)
from xfdens._panel.cause_labels import has_causes, refuse_causes
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.labels import labelled
from xfdens._panel.notes import Notes
from xfdens._panel.populations import names_where
from xfdens._panel.record import roles_of
from xfdens._panel.roles import CAUSE, MORTALITY
from xfdens._panel.sexes import male_share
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


def with_ages(array: xr.DataArray) -> xr.DataArray:
    """The labelled array, with groups such as "1-4" named by their lower bounds."""
    if "age" in array.indexes and array["age"].dtype.kind in "OUT":
        ages = [parse_age(label) for label in array["age"].to_numpy().tolist()]
        if all(ages):
            refuse_lost_groups(array["age"].to_numpy().tolist())
            array = array.assign_coords(age=[age.start for age in ages if age])
    return labelled(array)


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
    values, *others = _matched(measure, values, *exposure)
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
    located = values
    if (lazy := next(filter(is_lazy, given), None)) is not None:
        chunks = by_population(lazy, MORTALITY.history).variable.chunksizes
        given = [rechunk(array, chunks) for array in given]
        located = rechunk(values, {dim: chunks[dim] for dim in values.dims})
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
        measure=measure,
        years=values["year"].to_numpy() if "year" in values.dims else None,
        ages=ages,
        strict=strict,
        is_open=is_open,
    )
    is_told = measure in ("mx", "deaths") and open_group.matters(ages)
    if is_told and not is_open:
        open_ex, is_cut = closed_if_cut(open_ex, deaths, *given)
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


def _reported(
    measure: str, values: xr.DataArray, *exposure: xr.DataArray, errors: Errors
) -> xr.DataArray:
    option.choice("errors", errors, ("raise", "skip"))
    notes, given = Notes(), _matched(measure, values, *exposure)
    require_mortality(roles_of(values), f"from_{'counts' if exposure else measure}")
    _refuse_probabilities(measure, given[0])
    is_open = has_open_group(values["age"].to_numpy().tolist())
    values, *others = _without_empty_years(given[0], given[1], notes) if exposure else given
    result = convert(measure, values, notes, *others, strict=errors == "raise", is_open=is_open)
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


def _matched(measure: str, values: xr.DataArray, *exposure: xr.DataArray) -> list[xr.DataArray]:
    values = _checked(measure, values)
    people = [_checked("exposure", array) for array in exposure]
    if not has_causes(values):
        return [values, *(_aligned(array, values) for array in people)]
    one = values.isel({CAUSE: 0}, drop=True)
    return [values, *(_aligned(causes.one_exposure(array), one) for array in people)]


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
