"""Life tables and life expectancy."""

from typing import Any, Literal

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
    stamp_tables,
    table_ages,
    table_inputs,
    tables_and_shares,
)
from xfdens._lifetable.deferred import sources_of
from xfdens._lifetable.kernels import cohort, lifetable, open_group, streamed
from xfdens._lifetable.open_ex import open_ex_input, with_open_ex, without_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.causes import with_shares
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.values import require_densities

_ORDER = ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex")
_COLUMNS = {
    "mx": "death rate",
    "qx": "probability of death",
    "ax": "years lived in the age group by those who die in it",
    "lx": "survivors",
    "Lx": "person-years lived in the age group",
    "Tx": "person-years left to live",
    "ex": "life expectancy",
}


def life_table(panel: xr.DataArray, basis: Literal["period", "cohort"] = "period") -> xr.Dataset:
    """The life table of each curve, or of each cohort, at radix 100,000.

    `lx` is the sum of `dx` from x on, and `qx = dx / lx`. In a group n years wide,
    `Lx = n * (lx - dx) + ax * dx` and `mx = dx / Lx`. `Tx` is the sum of `Lx` from x on, and
    `ex = Tx / lx`. For single ages `ax` is a half, except at age 0 (Andreev and Kingkade 2015).
    Ages 1-4 of an abridged table follow Coale and Demeny. In an adult's wider group the hazard
    rises as a Gompertz curve, at the slope between the groups on either side.

    Parameters
    ----------
    panel
        Densities with an `age` dim. The open group lives as long as the coordinate `open_ex`
        says. Without it, Kannisto's logistic is extrapolated from the oldest closed groups.
    basis
        "period" uses one year's mortality at all ages. "cohort" takes `qx[cohort + x, x]`, which
        needs consecutive years. Age groups are split as by `ungroup`, and summed again.

    Returns
    -------
    xarray.Dataset
        `mx`, `qx`, `ax`, `lx`, `dx`, `Lx`, `Tx` and `ex`, each with the dims of `panel`. On the
        cohort basis, `cohort`, the year of birth, stands in place of `year`, and holds those who
        are followed from the first age to the open one. Only `mx`, `qx` and `dx` keep a `cause`.

    Examples
    --------
    >>> table = dx.fdens.life_table()
    >>> list(table)
    ['mx', 'qx', 'ax', 'lx', 'dx', 'Lx', 'Tx', 'ex']
    >>> dx.fdens.regroup(first_age=95).fdens.life_table(basis="cohort").cohort.values.tolist()
    [1906, 1907, 1908, 1909, 1910]
    """
    option.choice("basis", basis, ("period", "cohort"))
    array, shares = tables_and_shares(panel, "life_table", radix=RADIX)
    if shares is not None and basis == "cohort":
        raise FdensError(
            "A cohort life table is not split by cause. Take all deaths together first, with "
            ".sum('cause'), or use basis='period'."
        )
    ages = table_ages(array)
    is_told = OPEN_EX in array.coords or (basis == "cohort" and open_group.is_large(ages))
    array = array if basis == "period" else _cohorts(array, ages)
    results = apply_many(lifetable.columns, table_inputs(array), [["age"]] * 7, ages=ages)
    columns = {
        name: stamp_output(result, array, name, long_name)
        for (name, long_name), result in zip(_COLUMNS.items(), results, strict=True)
    } | {"dx": stamp_tables(array, array, shares)}
    if shares is not None:
        columns |= {name: with_shares(columns[name], shares) for name in ("mx", "qx")}
    # The table's dx is a panel in its own right, and would be misread without its open_ex.
    coords = (columns["dx"] if is_told else without_open_ex(columns["dx"])).coords
    return xr.Dataset({name: columns[name].variable for name in _ORDER}, coords)


def life_expectancy(
    panel: xr.DataArray, age: Ages | None = None, *, basis: Literal["period", "cohort"] = "period"
) -> xr.DataArray:
    """The years that remain, on average, to those who reach an age.

    That is `Tx / lx` in the notation of `life_table`: the years lived from that age on, over the
    number who reach it.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    age
        One of the panel's ages, or a list of them. None is the first.
    basis
        "period" uses one year's mortality at all ages. "cohort" follows those who have that age
        at the start of each year, which needs consecutive years.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, less `age` unless a list was given. On the cohort basis it
        holds only the years whose cohorts reach the open age by the panel's last year. If there
        is none, the error says which `h` is needed.

    Examples
    --------
    >>> dx.fdens.life_expectancy(65).dims
    ('year', 'state', 'sex')
    >>> dx.fdens.life_expectancy(95, basis="cohort").year.values.tolist()
    [2001, 2002, 2003, 2004, 2005]
    """
    option.choice("basis", basis, ("period", "cohort"))
    array = checked_tables(panel, "life_expectancy")
    age = array["age"].item(0) if age is None else age
    starts = age_positions(array, age)
    if basis == "period":
        result = _period(array, starts, sources_of(require_densities(panel)))
    else:
        result = _cohort(array, starts)
    result, title = at_ages(result, array, starts, age), f"{basis} life expectancy"
    return stamp_output(result, array, "life_expectancy", title, basis=basis)


def _period(array: xr.DataArray, starts: list[int], sources: xr.DataArray | None) -> xr.DataArray:
    inputs, sizes = table_inputs(array), {"age": len(starts)}
    options: dict[str, Any] = {"ages": table_ages(array), "starts": starts}
    (deaths, _), (male, _), _ = inputs
    draw = str(array.dims[0])
    if sources is None or draw in male.dims:
        return apply(lifetable.period_expectancy, inputs, ["age"], sizes=sizes, **options)
    inputs = [(sources, []), (male, []), open_ex_input(array, draw)]
    result = apply(streamed.period_expectancy, inputs, [draw, "age"], sizes=sizes, **options)
    return result.assign_coords(deaths.isel(age=0, drop=True).coords)


def _cohort(array: xr.DataArray, starts: list[int]) -> xr.DataArray:
    dim, ages = cohort_dim(array, "Cohort life expectancy"), table_ages(array)
    complete = _complete(array, dim, min(starts))
    single = single_ages(array, "Cohort life expectancy")
    result = apply(
        cohort.expectancy,
        table_inputs(array, dim),
        [dim, "age"],
        sizes={dim: complete.sizes[dim], "age": len(starts)},
        batched=single.size > ages.size,
        ages=ages,
        starts=age_positions(single, ages[starts]),
    )
    return result.assign_coords(complete.coords)


def _cohorts(array: xr.DataArray, ages: Floats) -> xr.DataArray:
    """The deaths and the `open_ex` of each complete cohort."""
    dim = cohort_dim(array, "A cohort life table")
    single_ages(array, "A cohort life table")
    if "year" not in array.coords or array["year"].dims != (dim,):
        raise FdensError(
            "A cohort life table needs one year for each horizon of these forecasts. Select one "
            "origin first."
        )
    hint = " For tables from a later age, such as 65, use .fdens.regroup(first_age=65) first."
    born = _complete(array, dim, 0, hint if ages[0] < 65 else "")["year"].to_numpy() - int(ages[0])
    deaths, _, open_ex = table_inputs(array, dim)
    tables, lives = apply_many(
        cohort.tables,
        [deaths, open_ex],
        [["cohort", "age"], ["cohort"]],
        sizes={"cohort": born.size},
        ages=ages,
    )
    order = ["cohort" if name == dim else name for name in array.dims]
    tables = with_open_ex(tables.assign_coords(cohort=born), lives)
    return stamp_tables(tables, array).transpose(*order)


def _complete(array: xr.DataArray, dim: str, start: int, hint: str = "") -> xr.DataArray:
    """The years from which a cohort at the position `start` can be followed to its end."""
    age, first = array["age"].item(start), int(array[dim][0])
    needed = round(array["age"].item(-1) - age) + 1
    require_cohort(array, dim, age=age, start=first, needed=needed, hint=hint)
    years = slice(array.sizes[dim] - needed + 1)
    return without_open_ex(array).isel({dim: years, "age": 0}, drop=True)
