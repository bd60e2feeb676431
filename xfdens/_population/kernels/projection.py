"""The cohort-component method, a year at a time. One area's arrays are (sex, age, draw).

Females come first. Ages are single, and the last is open.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import groups, lifetable, tail
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate

from .ages import single_rates
from .chance import luck
from .migration import Migrants, carried_on, cohorts
from .streams import Use

# A younger open group is followed age by age up to this one, since its death rate depends on
# how old its members are.
_FOLLOWED_TO = 100
# The yearly growth in the number who reach old age that is assumed before a history starts.
_EARLIER_GROWTH = 0.02
_TINY = 1e-12


@dataclass(frozen=True)
class Plan:
    """What all areas share. Without `draws`, the projection has no chance in it."""

    h: int
    draws: int | None
    seed: int
    table_ages: Floats
    mother_ages: Floats
    # Whether the migration is the past's, to be carried on, or else is that of the future.
    carries_migration: bool


class Area(NamedTuple):
    """The inputs of one area. An axis of draws or of future years may have a length of one."""

    # (past year, sex, age), ending in the first of the projection.
    people: Floats
    # Life-table deaths (draw, year, age), and the life (draw, year) of their open groups.
    female_tables: Floats
    male_tables: Floats
    female_open_ex: Floats
    male_open_ex: Floats
    # (draw, year, mother's age), and (draw, year, sex, age).
    fertility: Floats
    migration: Floats
    girls: Floats
    key: NDArray[np.uint64]


CORE_NDIMS = (3, 3, 3, 2, 2, 3, 4, 0, 0)


def project(*arrays: NDArray[Any], plan: Plan, mothers: int) -> tuple[Floats, ...]:
    """Population, births, deaths and migration (..., year, sex, age, draw).

    The arrays are those of `Area` for many areas, the weights of migration's swings, and labels.
    """
    count = len(CORE_NDIMS)
    inputs, (swings, *labels) = list(zip(arrays, CORE_NDIMS, strict=False)), arrays[count:]
    shape = np.broadcast_shapes(*(array.shape[: array.ndim - n] for array, n in inputs))
    each = [np.broadcast_to(array, shape + array.shape[array.ndim - n :]) for array, n in inputs]
    ages = arrays[0].shape[-1]
    results = tuple(
        np.empty((*shape, plan.h + 1, 2, size, plan.draws or 1))
        for size in (ages, mothers, ages, ages)
    )
    for at in np.ndindex(shape):
        population, *flows = (result[at] for result in results)
        _project(Area(*(array[at] for array in each)), plan, swings, population, *flows)
        if np.isnan(population[-1]).any():
            raise FdensError(
                f"The mortality, fertility or migration has NaN, for {locate(at, shape, labels)}. "
                "Fill it in, or drop the area from the history."
            )
        for flow in flows:
            flow[-1] = np.nan
    return results


def _project(area: Area, plan: Plan, swings: Floats, *results: Floats) -> None:
    population, births, deaths, migration = results
    last = population.shape[-2] - 1
    top, first_mother = max(last, _FOLLOWED_TO), int(plan.mother_ages[0])
    mothers = slice(first_mother, first_mother + births.shape[-2])
    sexes = np.array([area.girls, 1 - area.girls])[:, None, None]
    migrants_of = _migrants(area, plan, swings)
    population[0] = area.people[-1, ..., None]
    people = population[0]

    for lead in range(plan.h):
        stream = np.random.default_rng([plan.seed, Use.CHANCE, int(area.key), lead])
        chance = stream if plan.draws else None
        risks = _risks(area, lead, plan.table_ages, top)
        if lead == 0 and top > last:
            people = _extended(people, _oldest_shares(area.people, risks))
        # Last year's infants stand in for the newborn, until those are known.
        starting = cohorts(people, people[:, 0], axis=1)
        migrants = migrants_of(lead, _folded(starting, last))
        if top > last:
            oldest = starting[:, last:] + _TINY
            migrants = _extended(migrants, oldest / oldest.sum(axis=1, keepdims=True))
        died, ending = _lived(starting, migrants, risks, chance)

        rates = single_rates(_at(area.fertility, lead), plan.mother_ages).T
        births[lead] = sexes * (rates * (people[0, mothers] + ending[0, mothers]) / 2)
        if chance:
            births[lead] *= luck(births[lead], chance)
        born = births[lead].sum(axis=1)
        died[:, 0], ending[:, 0] = _lived(born, migrants[:, 0], risks[:, 0], chance)

        deaths[lead] = _folded(_by_age_at_death(died, people), last)
        population[lead + 1], migration[lead] = _folded(ending, last), _folded(migrants, last)
        people = ending


def _migrants(area: Area, plan: Plan, swings: Floats) -> Migrants:
    if plan.carries_migration:
        return carried_on(area.people, area.migration[0], swings if plan.draws else None)
    return lambda lead, starting: np.moveaxis(_at(area.migration, lead), 0, -1) + 0 * starting


def _at(by_year: Floats, lead: int) -> Floats:
    return by_year[:, min(lead, by_year.shape[1] - 1)]


def _lived(
    starting: Floats, migrants: Floats, risks: Floats, chance: np.random.Generator | None
) -> tuple[Floats, Floats]:
    """The deaths and the survivors of a year. `migrants` is cut to the number who can leave."""
    exposed = migrants / 2
    exposed += starting
    np.maximum(exposed, 0, out=exposed)
    if chance:
        # A count with this mean has a binomial's spread, and seldom outnumbers a handful of people.
        mean = np.maximum(exposed, 1)
        mean += 4 * risks
        mean *= risks / (1 + _TINY - risks)
        risks = risks * luck(mean, chance)
    died = np.minimum(exposed * risks, exposed)
    left = starting - died
    np.maximum(migrants, -left, out=migrants)
    left += migrants
    return died, left


def _risks(area: Area, lead: int, ages: Floats, top: int) -> Floats:
    """Each cohort's chance of dying in the year: `1 - L[x] / L[x - 1]`, by its age at the end."""
    result = np.ones((2, top + 1, len(area.female_tables)))
    sexes = ((area.female_tables, area.female_open_ex), (area.male_tables, area.male_open_ex))
    for male, (tables, open_ex) in enumerate(sexes):
        lived = _years_lived(_at(tables, lead), _at(open_ex, lead), male, ages, top)
        surviving = lived[1:] / np.maximum(lived[:-1], 1e-300)
        surviving[-1] = lived[-1] / np.maximum(lived[-2] + lived[-1], 1e-300)
        result[male] -= surviving
    return result


def _years_lived(deaths: Floats, open_ex: Floats, male: int, ages: Floats, top: int) -> Floats:
    """The radix and then `L` (age, draw), by single ages with an open group at `top`."""
    if ages.size <= max(top, ages[-1]):
        deaths, open_ex = groups.split(deaths, open_ex, ages=ages, top=max(top, int(ages[-1])))
        ages = np.arange(deaths.shape[-1], dtype=np.float64)
    life, deaths = tail.open_expectancy(deaths, ages, open_ex), np.ascontiguousarray(deaths.T)
    lived = np.empty((len(deaths) + 1, deaths.shape[1]))
    np.cumsum(deaths[::-1], axis=0, out=lived[:0:-1])
    lived[0] = lived[1]
    lived[1] -= (1 - lifetable.a0_from_q0(deaths[0] / lived[0], male)) * deaths[0]
    lived[2:-1] -= deaths[1:-1] / 2
    lived[-1] *= life
    lived[top + 1] = lived[top + 1 :].sum(axis=0)
    return lived[: top + 2]


def _oldest_shares(people: Floats, risks: Floats) -> Floats:
    """How the open group is spread over its ages: as the survivors of those who entered it."""
    last = people.shape[-1] - 1
    surviving = np.cumprod(1 - risks[:, last:], axis=1)
    surviving[:, -1] /= np.maximum(risks[:, -1], _TINY)
    back = np.arange(1, surviving.shape[1] + 1)
    known = np.minimum(back, len(people) - 1)
    entered = people[-1 - known, :, last - 1].T + 1
    weights = surviving * (entered * np.exp(-_EARLIER_GROWTH * (back - known)))[..., None] + _TINY
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _extended(counts: Floats, shares: Floats) -> Floats:
    return np.concatenate([counts[:, :-1], counts[:, -1:] * shares], axis=1)


def _folded(counts: Floats, last: int) -> Floats:
    if counts.shape[1] == last + 1:
        return counts
    return np.concatenate([counts[:, :last], counts[:, last:].sum(axis=1, keepdims=True)], axis=1)


def _by_age_at_death(died: Floats, people: Floats) -> Floats:
    """Half of a cohort's deaths come before its birthday, but none of the newborn's.

    Nor do those of the `people` who started the year in the open group.
    """
    before = died[:, 1:] / 2
    before[:, -1] *= people[:, -2] / (people[:, -2] + people[:, -1] + _TINY)
    died[:, 1:] -= before
    died[:, :-1] += before
    return died
