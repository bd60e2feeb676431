"""Life tables and life expectancy."""

from typing import Literal

import xarray as xr

from xfdens._lifetable.curves import (
    Ages,
    age_positions,
    at_ages,
    require_cohort,
    table_ages,
    time_dim,
)
from xfdens._lifetable.kernels import cohort, lifetable
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many, ordered_like
from xfdens._panel.record import stamp
from xfdens._panel.sexes import male_share
from xfdens._panel.values import densities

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


def life_table(panel: xr.DataArray) -> xr.Dataset:
    """The period life table of each curve, at radix 100,000.

    Parameters
    ----------
    panel
        Densities with an `age` dim. How long the open group lives is extrapolated from the
        oldest closed groups by Kannisto's logistic.

    Returns
    -------
    xarray.Dataset
        `mx`, `qx`, `ax`, `lx`, `dx`, `Lx`, `Tx` and `ex`, each with the dims of `panel`.

    Examples
    --------
    >>> table = dx.fdens.life_table()
    >>> list(table)
    ['mx', 'qx', 'ax', 'lx', 'dx', 'Lx', 'Tx', 'ex']
    """
    array = densities(panel)
    inputs = [(array, ["age"]), (male_share(array), [])]
    results = apply_many(lifetable.columns, inputs, [["age"]] * 7, ages=table_ages(array))
    columns = {
        name: stamp(ordered_like(result, array), name, name=name, long_name=long_name, like=array)
        for (name, long_name), result in zip(_COLUMNS.items(), results, strict=True)
    } | {"dx": array}
    return xr.Dataset({name: columns[name] for name in _ORDER})


def life_expectancy(
    panel: xr.DataArray, age: Ages | None = None, *, basis: Literal["period", "cohort"] = "period"
) -> xr.DataArray:
    """The years that remain, on average, to those who reach an age.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    age
        One of the panel's ages, or a list of them. None is the first.
    basis
        "period" uses one year's mortality at all ages. "cohort" follows those who have that age
        at the start of each year, which needs single ages and consecutive years.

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
    array = densities(panel, radix=None)
    age = array["age"].item(0) if age is None else age
    starts = age_positions(array, age)
    result = _period(array, starts) if basis == "period" else _cohort(array, starts)
    return stamp(
        ordered_like(at_ages(result, array, starts, age), array),
        "life_expectancy",
        name="life_expectancy",
        long_name=f"{basis} life expectancy",
        like=array,
        basis=basis,
    )


def _period(array: xr.DataArray, starts: list[int]) -> xr.DataArray:
    inputs, sizes = [(array, ["age"]), (male_share(array), [])], {"age": len(starts)}
    options = {"ages": table_ages(array), "starts": starts}
    return apply(lifetable.period_expectancy, inputs, ["age"], sizes=sizes, **options)


def _cohort(array: xr.DataArray, starts: list[int]) -> xr.DataArray:
    dim, ages = time_dim(array, "Cohort life expectancy"), table_ages(array)
    needed = ages.size - min(starts)
    require_cohort(array, dim, age=ages[min(starts)], start=int(array[dim][0]), needed=needed)
    complete = array.isel({dim: slice(array.sizes[dim] - needed + 1), "age": 0}, drop=True)
    inputs = [(array, [dim, "age"]), (male_share(array), [])]
    sizes = {dim: complete.sizes[dim], "age": len(starts)}
    result = apply(cohort.expectancy, inputs, [dim, "age"], sizes=sizes, ages=ages, starts=starts)
    return result.assign_coords(complete.coords)
