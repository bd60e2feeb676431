"""Annuities, priced along the cohort or on one year's table."""

from typing import Literal

import xarray as xr

from xfdens._lifetable.curves import (
    Ages,
    age_positions,
    at_ages,
    checked_tables,
    cohort_dim,
    require_cohort,
    single_ages,
    stamp_output,
    table_ages,
)
from xfdens._lifetable.interest import spot_rates, warn_of_percent
from xfdens._lifetable.kernels.annuity import Payments, present_values
from xfdens._lifetable.open_ex import open_ex_input, without_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import as_array
from xfdens._panel.record import roles_of
from xfdens._panel.sexes import sex_of
from xfdens._panel.values import require_densities, require_mortality

_DAILY = 365
# The one step of time that a period table is given, since the kernel runs through years.
_STEP = "_step"


def annuity(
    panel: xr.DataArray,
    age: Ages = 65,
    *,
    rate: float | xr.DataArray = 0.03,
    term: int | None = None,
    year: int | None = None,
    timing: Literal["arrears", "due"] = "arrears",
    deferral: int = 0,
    indexation: float = 0.0,
    frequency: int = 1,
    reversion: float = 0.0,
    spouse_gap: int = 0,
    basis: Literal["period", "cohort"] = "cohort",
) -> xr.DataArray:
    """The present value of 1 a year, paid while the buyer lives.

    The buyer ages through the panel's years. If they run out before the open age, the error says
    which `h` is needed. The value is the sum over payment times t of
    `(p + reversion * (1 - p) * s) * ((1 + indexation) / (1 + rate)) ** t / frequency`, where `p`
    and `s` are the chances that the buyer and the spouse are alive at t (Dickson, Hardy and
    Waters, Actuarial Mathematics for Life Contingent Risks).

    Parameters
    ----------
    panel
        Densities with consecutive years, usually a forecast or simulated paths. Age groups, and
        an open group from 95 or younger, are split as by `ungroup`.
    age
        The buyer's age, or a list of ages. It may lie inside a group.
    rate
        The annual interest rate, as a fraction, or annual spot rates along `maturity`, in years.
        Those are interpolated linearly, and must span the payments up to the open age. Any
        other dim of `rate`, such as a scenario, passes to the result.
    term
        The most years for which payments are made. None is for life.
    year
        The annuity is bought at the start of this year. None is the panel's first.
    timing
        "arrears" pays at the end of each year, or part of a year, and "due" at its start.
    deferral
        The years that pass before the first year of payment begins, at most 1,000.
    indexation
        The payments' annual growth from purchase: after t years one is `(1 + indexation) ** t`.
    frequency
        How many equal payments make up a year's: 12 is monthly. Deaths are spread evenly within
        each year of age.
    reversion
        The share of each payment that goes on to a surviving spouse of the other sex, whose life
        is independent. The panel must hold both sexes.
    spouse_gap
        How many years older the spouse is than the buyer; negative if younger.
    basis
        "period" uses the mortality of `year` at all ages, so a single table is enough.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, less `year`, and less `age` unless a list was given.

    Examples
    --------
    >>> dx.fdens.annuity([60, 65], term=15, rate=0.02).dims
    ('state', 'sex', 'age')
    >>> pension = dx.fdens.annuity(65, term=15, frequency=12, reversion=0.5, spouse_gap=-3)
    >>> bool((pension > dx.fdens.annuity(65, term=15)).all())
    True
    >>> dx.sel(year=2020).fdens.annuity(65, basis="period").dims
    ('state', 'sex')
    """
    option.choice("basis", basis, ("period", "cohort"))
    payments = _payments(term, timing, deferral, indexation, frequency, reversion, spouse_gap)
    require_mortality(roles_of(as_array(panel)), "annuity")
    array = require_densities(panel)
    single = single_ages(array, "An annuity")
    starts = age_positions(single, age)
    youngest = single.item(min(starts + _spouses(array, single, starts, payments)))
    to_open_age = max(round(array["age"].item(-1) - youngest), 0)
    needed = max(min(payments.years(), to_open_age + 1), 1)
    first = max(payments.deferral + (payments.in_arrears and frequency == 1), 1)
    spot = spot_rates(rate, array, first, min(needed, to_open_age))
    if basis == "period":
        array, dim = _one_year(array, year), _STEP
    else:
        dim = cohort_dim(array, "An annuity")
        start = _purchase(array, dim, year)
        require_cohort(array, dim, age=youngest, start=start, needed=needed)
        useful = max(min(payments.years(), round(single.item(-1) - youngest) + 1), 1)
        array = array.sel({dim: slice(start, start + useful - 1)})
    used = checked_tables(array, "annuity")
    used = used.expand_dims(dim) if basis == "period" else used
    lives = _lives(used, dim) + (_lives(_other_sex(used), dim) if reversion else [])
    result = apply(
        present_values,
        [*lives, (spot, ["maturity"])],
        ["age"],
        sizes={"age": len(starts)},
        batched=single.size > used.sizes["age"],
        ages=table_ages(used),
        starts=starts,
        payments=payments,
        is_period=basis == "period",
    )
    bought = without_open_ex(used).isel(age=0, drop=True).isel({dim: 0})
    return stamp_output(
        at_ages(result.assign_coords(bought.coords), single, starts, age),
        used,
        "annuity",
        "present value of 1 a year",
        rate=None if isinstance(rate, xr.DataArray) else rate,
        term=term,
        timing=timing,
        deferral=deferral,
        indexation=indexation,
        frequency=frequency,
        reversion=reversion,
        spouse_gap=spouse_gap,
        basis=basis,
    )


def _payments(
    term: int | None,
    timing: str,
    deferral: int,
    indexation: float,
    frequency: int,
    reversion: float,
    spouse_gap: int,
) -> Payments:
    option.choice("timing", timing, ("arrears", "due"))
    if not option.is_number(indexation) or not -1 < indexation <= 1:
        raise FdensError(
            f"indexation must be a fraction above -1 and at most 1, not {indexation!r}. "
            "Write 2% as 0.02."
        )
    warn_of_percent("indexation", indexation)
    if not option.is_number(reversion) or not 0 <= reversion <= 1:
        raise FdensError(
            f"reversion must be a share from 0 to 1, not {reversion!r}. Write 50% as 0.5."
        )
    if not option.is_whole(spouse_gap):
        raise FdensError(f"spouse_gap must be a whole number of years, not {spouse_gap!r}.")
    return Payments(
        deferral=option.whole("deferral", deferral, minimum=0, most=option.MOST_STEPS),
        term=None if term is None else option.whole("term", term),
        in_arrears=timing == "arrears",
        frequency=option.whole("frequency", frequency, most=_DAILY),
        indexation=float(indexation),
        reversion=float(reversion),
        spouse_gap=int(spouse_gap),
    )


def _lives(array: xr.DataArray, dim: str) -> list[Input]:
    return [(without_open_ex(array), [dim, "age"]), open_ex_input(array, dim)]


def _spouses(
    array: xr.DataArray, single: xr.DataArray, starts: list[int], payments: Payments
) -> list[int]:
    """The positions of the spouses' ages among the `single` ones, if they get anything."""
    if not payments.reversion:
        return []
    labels = array["sex"].to_numpy().ravel().tolist() if "sex" in array.coords else []
    if "sex" not in array.dims or sorted(map(str, map(sex_of, labels))) != ["female", "male"]:
        raise FdensError(
            "A reversion needs both sexes, female and male, along a 'sex' dim, and the panel has "
            f"{listing(labels) or 'none'}. Pass just those two, and select the buyer's sex from "
            "the result."
        )
    ages = single.to_numpy()[starts] + payments.spouse_gap
    return age_positions(single, ages, "age + spouse_gap")


def _other_sex(array: xr.DataArray) -> xr.DataArray:
    """Each sex's curves under the other's label."""
    return array.isel(sex=slice(None, None, -1)).assign_coords(sex=array["sex"].variable)


def _one_year(array: xr.DataArray, year: int | None) -> xr.DataArray:
    """The tables of this year, or else of the first."""
    dim = next((dim for dim in ("year", "horizon") if dim in array.dims), None)
    if year is None:
        return array if dim is None else array.isel({dim: 0})
    if dim is not None and "year" in array.coords:
        _require_one_year(array, dim, year)
    years = array["year"].to_numpy().ravel().tolist() if "year" in array.coords else []
    if year not in years or (dim is None and len(years) > 1):
        raise FdensError(
            f"year={year!r} names no table of the array, whose years are "
            f"{listing(years) or 'not labelled'}. Give one of those, or leave year out."
        )
    return array if dim is None else array.isel({dim: years.index(year)})


def _require_one_year(array: xr.DataArray, dim: str, year: int) -> None:
    if not option.is_whole(year):
        raise FdensError(f"year must be one whole year, not {year!r}.")
    if "year" not in array.coords or array["year"].dims != (dim,):
        raise FdensError(
            f"year={year} names no single horizon of these forecasts. Select one origin first, "
            "or leave year out to buy at the first horizon."
        )


def _purchase(array: xr.DataArray, dim: str, year: int | None) -> int:
    """The label along `dim` at which the annuity is bought. It may lie past the last."""
    first = int(array[dim][0])
    if year is None:
        return first
    _require_one_year(array, dim, year)
    first_year = int(array["year"][0])
    if year < first_year:
        raise FdensError(
            f"year={year} is before the array's first year, {first_year}. To buy in an observed "
            "year, forecast with include_history=True."
        )
    return first + int(year) - first_year
