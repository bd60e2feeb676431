"""What a population history shows: its people by single ages, its rates and its migration."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.age_labels import marked_open
from xfdens._panel.blocks import Input, apply, ordered_like
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.record import stamp

from .fertility import from_fertility
from .kernels import ages as age_kernels
from .kernels import books, migration, rates
from .parts import CELLS, MOTHER_AGE, along_counts, checked_parts

# A sex of which an area has had nobody gets this exposure, and so the death rates of the others.
_NEXT_TO_NOBODY = 1e-6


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
        return cls(*checked_parts(history, caller, needs_past))

    @property
    def areas(self) -> list[str]:
        return [str(dim) for dim in self.template.dims if dim not in CELLS]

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
        exposure = exposure.where(exposure.any(["year", "age"]), _NEXT_TO_NOBODY)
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
        inputs: list[Input] = [(self.deaths, CELLS), (births, CELLS[:2])]
        inputs.insert(0, along_counts(self.single))
        sizes = {"age": self.single.sizes["age"]}
        found = apply(migration.unexplained, inputs, CELLS, sizes=sizes, ages=self.ages)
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


def _during(people: xr.DataArray) -> xr.DataArray:
    """The mean of each year's first and last day."""
    start, end = people.isel(year=slice(-1)), people.variable.isel(year=slice(1, None))
    return start.copy(data=((start.variable + end) / 2).data)
