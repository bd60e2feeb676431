"""The way in for a population history: people on 1 January, and the deaths and births between."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.age_labels import marked_open
from xfdens._panel.blocks import Input, apply, by_population, label_inputs, ordered_like
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import Rules
from xfdens._panel.labels import labelled, require_dim, with_years
from xfdens._panel.record import CREDITS, stamp
from xfdens._panel.sexes import sex_of

from .fertility import from_fertility, with_first_ages
from .kernels import ages as age_kernels
from .kernels import books, migration, rates
from .on_fertility import chunked_like

MOTHER_AGE = "mother_age"
_CELLS = ("year", "sex", "age")
# A private name for the years of the people, who have one more than the events.
COUNTED = "_counted"
# An open group that starts sooner would hold mothers.
_LEAST_OPEN_AGE = 60


@dataclass(frozen=True)
class History:
    """A history with sound labels, and females first. Values are checked when they are computed."""

    # The population with the user's order of dims and sexes, and with the credits.
    template: xr.DataArray
    people: xr.DataArray
    # Of each year but the last. A projection with all the user's own rates needs neither.
    deaths: xr.DataArray | None
    births: xr.DataArray | None

    @classmethod
    def of(cls, history: object, caller: str, *, needs_past: bool = True) -> "History":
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
            return cls(template, people, None, None if births is None else births.fillna(0))
        _require_years(years)
        people = _screened(template.sel(sex=sexes), "age")
        deaths, births = (_events(history, name, people) for name in names[1:])
        return cls(template, _in_step(people, deaths, births), deaths, births)

    @property
    def areas(self) -> list[str]:
        return [str(dim) for dim in self.template.dims if dim not in _CELLS]

    @property
    def ages(self) -> Floats:
        return self.template["age"].to_numpy().astype(np.float64)

    @cached_property
    def single(self) -> xr.DataArray:
        """The people by single ages."""
        ages = np.arange(int(self.ages[-1]) + 1)
        inputs, sizes = [(self.people, ["age"])], {"age": ages.size}
        people = apply(age_kernels.single_people, inputs, ["age"], sizes=sizes, ages=self.ages)
        return people.assign_coords(age=ages)

    @cached_property
    def girls(self) -> xr.DataArray:
        """Their share of each area's recent births."""
        births = girls = xr.DataArray(0.0)
        if self.births is not None and "sex" in self.births.dims:
            recent = self.births.isel(year=slice(-migration.RECENT - 1, None))
            recent = recent.sum(["year", MOTHER_AGE])
            births, girls = recent.sum("sex"), recent.sel(sex=self.people["sex"][0], drop=True)
        sums = (girls, births, girls.sum(), births.sum())
        return apply(books.share_of_girls, [(one, []) for one in sums], [])

    def counts(self) -> xr.Dataset:
        """Deaths and exposures."""
        exposure = _during(self.people)
        return marked_open(xr.Dataset({"deaths": self.deaths, "exposure": exposure}))

    def fertility(self) -> xr.DataArray:
        """Births per woman. An area with few women leans on the age pattern of all areas."""
        assert self.births is not None
        births = self.births.sum("sex") if "sex" in self.births.dims else self.births
        ages = births[MOTHER_AGE].to_numpy().astype(np.float64)
        bounds = mothers_within(ages, self.ages)
        women = _during(self.single.isel(sex=0, drop=True)).isel(age=slice(bounds[0], bounds[-1]))
        options: dict[str, Any] = {"indices": bounds[:-1] - bounds[0], "axis": -1}
        sizes = {MOTHER_AGE: ages.size}
        women = apply(np.add.reduceat, [(women, ["age"])], [MOTHER_AGE], sizes=sizes, **options)
        found = xr.DataArray(rates.usual_pattern(ages), dims=MOTHER_AGE)
        for summed in (self.areas, []):
            arrays = (births.sum(summed), women.sum(summed), found)
            inputs = [(array, [MOTHER_AGE]) for array in arrays]
            found = apply(rates.steadied, inputs, [MOTHER_AGE], ages=ages)
        return from_fertility(found)

    def migration(self) -> xr.DataArray:
        assert self.deaths is not None and self.births is not None
        births = self.births.sum(MOTHER_AGE)
        if "sex" not in births.dims:
            births = births * xr.concat([self.girls, 1 - self.girls], self.people["sex"])
        inputs: list[Input] = [(self.deaths, _CELLS), (births, _CELLS[:2])]
        inputs.insert(0, _counted(self.single))
        sizes = {"age": self.single.sizes["age"]}
        found = apply(migration.unexplained, inputs, _CELLS, sizes=sizes, ages=self.ages)
        return found.assign_coords(age=self.single["age"])

    def finished(self, values: xr.DataArray, name: str, title: str, **recipe: Any) -> xr.DataArray:
        """A result in the user's order of dims and sexes, with its record."""
        like = self.template.rename(age=MOTHER_AGE) if MOTHER_AGE in values.dims else self.template
        if not values.indexes["sex"].equals(like.indexes["sex"]):
            values = values.isel(sex=slice(None, None, -1))
        values = ordered_like(values, like)
        return stamp(values, name, name=name, long_name=title, like=self.template, **recipe)


def net_migration(history: xr.Dataset) -> xr.DataArray:
    """The change in each cohort that births and deaths leave unexplained.

    That is migration, and also any error in the counts, such as the correction after a census.

    Parameters
    ----------
    history
        A population history, as in `project`. Age groups are split into single ages.

    Returns
    -------
    xarray.DataArray
        Arrivals less departures in each year but the last, with the dims of `population`. `age` is
        the age at the end of the year, so those of age 0 were born in it.

    Examples
    --------
    >>> history = xfdens.datasets.simulated_population(states=2, years=10)
    >>> history.fdens.net_migration().sum(["sex", "age"]).shape
    (9, 2)
    """
    checked = History.of(history, "net_migration")
    return checked.finished(checked.migration(), "migration", "net migration")


def mothers_within(ages: Floats, population_ages: Floats) -> Any:
    """The bounds of the mothers' groups, which the population must have as closed ages."""
    bounds = age_kernels.mothers_bounds(ages)
    if (bounds % 1).any() or bounds[0] < 1 or bounds[-1] > population_ages[-1]:
        raise FdensError(
            f"The mothers' ages run from {bounds[0]:g} to {bounds[-1]:g}, and must be whole years "
            f"from 1 to the population's open group at {population_ages[-1]:g}. Label each group "
            "by its first age, and drop the ages at which nobody gives birth."
        )
    return bounds.astype(np.intp)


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
    inputs = [_counted(people), (deaths, _CELLS)]
    inputs.append((by_sex, ["year", "sex" if "sex" in births.dims else "_sex", MOTHER_AGE]))
    inputs += label_inputs(people, _CELLS)
    width = people["age"].item(1)
    checked = apply(books.in_one_unit, inputs, inputs[0][1], first_width=width)
    values = checked.rename({COUNTED: "year"}).variable.transpose(*people.dims)
    if width == 1:
        infants = checked.isel(age=0, drop=True)
        sums = [
            (array.sum([dim for dim in array.dims if dim != time]), [time])
            for array, time in ((infants, COUNTED), (births, "year"))
        ]
        values = values * apply(books.on_new_year, sums, []).variable
    return people.copy(data=values.data)


def _counted(people: xr.DataArray) -> Input:
    along_years = [name for name in people.coords if "year" in people[name].dims]
    return people.drop_vars(along_years).rename(year=COUNTED), (COUNTED, "sex", "age")


def _during(people: xr.DataArray) -> xr.DataArray:
    """The mean of each year's first and last day."""
    start, end = people.isel(year=slice(-1)), people.variable.isel(year=slice(1, None))
    return start.copy(data=((start.variable + end) / 2).data)
