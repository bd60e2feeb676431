"""Fertility rates, and the people, deaths and births of a population history."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xfdens._io.assembly.choice import merged
from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.day_counts import CLOSING, OPENING, exposures, one_day_only
from xfdens._io.assembly.lineup import common_ages, lined_up
from xfdens._io.assembly.selection import selected
from xfdens._io.labels import Ints
from xfdens._io.request import Request
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.notes import Notes
from xfdens._population.fertility import from_fertility


def fertility(found: list[Curves], request: Request) -> xr.DataArray:
    """From the rates if there are any, and otherwise from births and women."""
    has_rates = request.measure != "births" and any(c.measure == "asfr" for c in found)
    measures = ["asfr"] if has_rates else ["births", "exposure"]
    request = replace(request, sexes=())
    return birth_rates({name: _array(found, name, request) for name in measures})


def birth_rates(arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    """Births may be split by the child's sex, and the women may be among people of every age."""
    measure, births = next(iter(arrays.items()))
    if measure == "asfr":
        return from_fertility(_of_mothers(_women(births)))
    rates = _of_mothers(births.sum("sex", skipna=False))
    women, ages = _of_mothers(_women(arrays["exposure"])), rates["age"].to_numpy()
    if ages.size < 2 or not np.isin(ages, women["age"]).all():
        raise FdensError(
            f"The births are by the ages {listing(ages)}, and the women by "
            f"{listing(women['age'].to_numpy())}. Give the women in the same groups, or finer ones."
        )
    women = women.sel(age=slice(ages[0], 2 * ages[-1] - ages[-2] - 1))
    groups = ages[np.searchsorted(ages, women["age"], "right") - 1]
    women = women.assign_coords(age=groups).groupby("age").sum(skipna=False)
    rates, women = xr.align(rates, women, join="inner")
    return from_fertility((rates / women.where(women > 0)).where(rates != 0, 0))


def history(parts: list[list[Curves]], request: Request, shift: int) -> xr.Dataset:
    """Of people, deaths and births. People whose day is not stated move `shift` years on."""
    is_dated = any(curves.measure == OPENING for curves in parts[0])
    measures = (OPENING if is_dated else "exposure", "deaths", "births")
    counted = [curves for i in (0, 1) for curves in parts[i] if curves.measure == measures[i]]
    ages = common_ages(counted, "inner", request) if counted else None
    people, deaths, births = (
        _array(own, measure, request, None if measure == "births" else ages)
        for own, measure in zip(parts, measures, strict=True)
    )
    people = people.assign_coords(year=people["year"] + (0 if is_dated else shift))
    births = births.squeeze("sex", drop=True) if births.sizes["sex"] == 1 else births
    births = _of_mothers(births).rename(age="mother_age")
    for name, events in (("deaths", deaths), ("births", births)):
        if odd := set(events["state"].values.tolist()) ^ set(people["state"].values.tolist()):
            raise FdensError(
                f"Only one of the population and the {name} has the area {listing(sorted(odd))}. "
                "Spell the areas alike, or select some with state=."
            )
    # The history starts when all three do, and ends with the last count of the people.
    first = max(int(own["year"].min()) for own in (people, deaths, births))
    people = people.sel(year=slice(min(first, int(people["year"].max())), None))
    aligned = (own.reindex(year=people["year"], state=people["state"]) for own in (deaths, births))
    named = map(xr.DataArray.rename, (people, *aligned), ("population", "deaths", "births"))
    return xr.merge(named, join="outer", compat="override")


def _array(
    found: list[Curves], measure: str, request: Request, ages: Ints | None = None
) -> xr.DataArray:
    """One measure as it is, with NaN where a population lacks a year."""
    own = [curves for curves in found if curves.measure == measure]
    own = own or [c for c in found if measure == "exposure" and c.measure in (OPENING, CLOSING)]
    if not own:
        what = {"exposure": "population"}.get(measure, measure)
        raise FdensError(
            f"{found[0].where()}: there is no column of the {what} by age in or beside this table. "
            f"Add one, or name it with columns={{{measure!r}: ...}}."
        )
    own = merged(selected(own, replace(request, notes=Notes()), is_one_area=True))
    if measure == "exposure" and not exposures(own):
        raise one_day_only(own[0])
    own = exposures(own) if measure == "exposure" else own
    join = "inner" if request.join == "inner" else "outer"
    lineup = lined_up(own, replace(request, join=join), is_counts=True)
    if ages is None:
        ages = common_ages(lineup.chosen, "exact" if measure == "asfr" else "inner", request)
    array = lineup.array([curves.folded(ages) for curves in lineup.chosen], "values")
    return array.drop_sel(sex="total", errors="ignore") if array.sizes["sex"] > 1 else array


def _women(people: xr.DataArray) -> xr.DataArray:
    sexes = people["sex"].to_numpy().tolist()
    if sexes != ["total"] and "female" not in sexes:
        raise FdensError(f"Birth rates need the women, and the sexes are {listing(sexes)}.")
    return people.isel(sex=sexes.index("female") if sexes[1:] else 0, drop=True)


def _of_mothers(array: xr.DataArray) -> xr.DataArray:
    """A first group such as "under 20" is as wide as the next, and does not start at birth."""
    ages = array["age"].to_numpy().copy()
    if ages.size > 2 and ages[0] == 0 and ages[1] >= 10:
        ages[0] = 2 * ages[1] - ages[2]
    return array.assign_coords(age=ages)
