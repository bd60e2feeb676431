"""The way in for a population history: people on 1 January, and the deaths and births between."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.blocks import Input, apply, by_population, label_inputs, ordered_like
from xfdens._panel.cause_labels import has_causes
from xfdens._panel.causes import summed, with_other
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels.faults import Rules
from xfdens._panel.labels import labelled, require_dim, with_years
from xfdens._panel.record import CREDITS
from xfdens._panel.sexes import sex_of

from .fertility import with_first_ages
from .kernels import books
from .totals import chunked_like

MOTHER_AGE = "mother_age"
CELLS = ("year", "sex", "age")
# A private name for the years of the people, who have one more than the events.
_COUNTED = "_counted"
# An open group that starts sooner would hold mothers.
_LEAST_OPEN_AGE = 60


def checked_parts(
    history: object, caller: str, needs_past: bool
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray | None, xr.DataArray | None]:
    """The fields of a `History`."""
    names = ("population", "deaths", "births") if needs_past else ("population",)
    held = history.data_vars if isinstance(history, xr.Dataset) else {}
    if not isinstance(history, xr.Dataset) or not set(names) <= set(held):
        raise FdensError(
            f"{caller} needs a Dataset of population (on 1 January), deaths and births, and "
            f"this lacks {listing(name for name in names if name not in held)}. "
            "xfdens.datasets.simulated_population() is an example."
        )
    template = _labelled(history, "population")
    template = template.assign_coords(year=template["year"] + _is_new_years_eve(history))
    sexes, years = female_and_male(template), template["year"].to_numpy()
    _require_ages(template["age"].to_numpy())
    if not needs_past:
        people = _screened(template.sel(sex=sexes).isel(year=[-1]), "age")
        births = _labelled(history, "births") if "births" in held else None
        return template, people, None, None if births is None else births.fillna(0)
    _require_years(years)
    people = _screened(template.sel(sex=sexes), "age")
    deaths, births = (_events(history, name, people) for name in names[1:])
    return template, _in_step(people, deaths, births), deaths, births


def _labelled(history: xr.Dataset, name: str) -> xr.DataArray:
    array, age = history[name].drop_attrs(deep=False), MOTHER_AGE if name == "births" else "age"
    if "year" in array.coords and not array["year"].ndim:
        array = array.expand_dims("year")
    for dim in ("year", age):
        if dim not in array.indexes:
            raise FdensError(
                f"{name} has no labelled '{dim}' dim; its dims are ({listing(array.dims)}). If it "
                f"goes by another name, use .rename(old_name='{dim}')."
            )
    array = with_first_ages(with_years(array), age)
    array = labelled(array.rename({age: "age"})).rename({"age": age})
    credits = history.attrs | history[name].attrs
    return array.assign_attrs({key: credits[key] for key in CREDITS if key in credits})


def _is_new_years_eve(history: xr.Dataset) -> bool:
    years = history["year"]
    return years.dtype.kind == "M" and bool(((years.dt.month == 12) & (years.dt.day == 31)).all())


def female_and_male(people: xr.DataArray) -> list[Any]:
    """The labels of females and of males, which must be the only ones."""
    labels = people["sex"].to_numpy().ravel().tolist() if "sex" in people.coords else []
    meanings = [sex_of(label) for label in labels]
    if len(labels) != 2 or set(meanings) != {"female", "male"}:
        raise FdensError(
            "A population needs a 'sex' dim of females and males and nothing else, since women "
            f"bear both, and this one has {listing(map(repr, labels)) or 'none'}. Give both as "
            "'female' and 'male', drop any total, and select a sex from the result."
        )
    require_dim(people, "sex")
    return [labels[meanings.index(sex)] for sex in ("female", "male")]


def _require_ages(ages: Any) -> None:
    if ages[0] != 0 or ages[-1] < _LEAST_OPEN_AGE or (ages % 1).any():
        raise FdensError(
            f"The population needs whole ages from 0 to an open group at {_LEAST_OPEN_AGE} or "
            f"later, and has {ages[0]} to {ages[-1]}. Give all ages, and select from the result."
        )


def _require_years(years: Any) -> None:
    if years.size < 2:
        raise FdensError(
            "The history is too short to show migration, which needs the population of two "
            f"consecutive years, and it has only {years[0]}. Give more years, or give project "
            "your own mortality, fertility and migration."
        )
    if (gaps := years[:-1][np.diff(years) > 1]).size:
        raise FdensError(
            f"The history needs every year, and has a gap after {listing(gaps)}. Select the "
            "consecutive years at its end."
        )


def _events(history: xr.Dataset, name: str, people: xr.DataArray) -> xr.DataArray:
    """Deaths or births, in each year between two counts of the people."""
    array = _labelled(history, name)
    array = summed(with_other(array)) if name == "deaths" and has_causes(array) else array
    age, optional = (MOTHER_AGE, {"sex"}) if name == "births" else ("age", set())
    wanted = [age if dim == "age" else dim for dim in people.dims]
    if set(array.dims) - optional != set(wanted) - optional:
        raise FdensError(
            f"{name} has the dims ({listing(array.dims)}), and needs ({listing(wanted)}) to go "
            "with the population. Give all three parts for the same areas."
        )
    labels = {"year": people["year"].to_numpy()[:-1], "sex": people["sex"].to_numpy()}
    array = array.sel({dim: own for dim, own in labels.items() if dim in array.dims})
    return _screened(chunked_like(array, people), age)


def _screened(array: xr.DataArray, age: str) -> xr.DataArray:
    core = ("year", age)
    array = by_population(array, (*core, "sex"))
    rules = Rules(tuple(map(str, array["year"].values)), tuple(array[age].values), dims=core)
    inputs = [(array, core), *label_inputs(array, core)]
    return ordered_like(apply(books.screen, inputs, core, name=array.name, rules=rules), array)


def _in_step(people: xr.DataArray, deaths: xr.DataArray, births: xr.DataArray) -> xr.DataArray:
    """The people, once they are known to share a unit and a calendar with the events."""
    by_sex = births if "sex" in births.dims else births.expand_dims("_sex")
    inputs = [along_counts(people), (deaths, CELLS)]
    inputs.append((by_sex, ["year", "sex" if "sex" in births.dims else "_sex", MOTHER_AGE]))
    inputs += label_inputs(people, CELLS)
    width = people["age"].item(1)
    checked = apply(books.in_one_unit, inputs, inputs[0][1], first_width=width)
    values = checked.rename({_COUNTED: "year"}).variable.transpose(*people.dims)
    if width == 1:
        infants = checked.isel(age=0, drop=True)
        sums = [
            (array.sum([dim for dim in array.dims if dim != time]), [time])
            for array, time in ((infants, _COUNTED), (births, "year"))
        ]
        values = values * apply(books.on_new_year, sums, []).variable
    return people.copy(data=values.data)


def along_counts(people: xr.DataArray) -> Input:
    """The people as an input beside the events, which have one year fewer."""
    along_years = [name for name in people.coords if "year" in people[name].dims]
    return people.drop_vars(along_years).rename(year=_COUNTED), (_COUNTED, "sex", "age")
