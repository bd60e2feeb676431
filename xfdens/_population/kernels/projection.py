"""The cohort-component method, a year at a time. One area's arrays are (sex, age, draw).

Females come first. Ages are single, and the last is open.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens._panel.kernels.smoothing import normalised

from . import year
from .ages import single_rates
from .migration import Moves, as_given, carried_on
from .streams import Use
from .survival import years_lived
from .year import chance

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
    # As from `years_lived`.
    female: Floats
    male: Floats
    # (draw, year, mother's age), and (draw, year, sex, age).
    fertility: Floats
    migration: Floats
    girls: Floats
    key: NDArray[np.uint64]


_CORE_NDIMS = (3, 3, 3, 3, 4, 0, 0)


def project(
    people: Floats,
    female_tables: Floats,
    male_tables: Floats,
    female_open_ex: Floats,
    male_open_ex: Floats,
    fertility: Floats,
    migration: Floats,
    girls: Floats,
    keys: NDArray[np.uint64],
    weights: Floats,
    *labels: NDArray[Any],
    plan: Plan,
) -> tuple[Floats, ...]:
    """Population, births, deaths and migration (..., year, sex, age, draw) of many areas.

    Tables are (..., draw, year, age), `weights` are those of migration's swings, and the rest are
    as in `Area`.
    """
    ages, fertility = people.shape[-1], single_rates(fertility, plan.mother_ages)
    lived = functools.partial(years_lived, ages=plan.table_ages, top=max(ages - 1, _FOLLOWED_TO))
    sexes = lived(female_tables, female_open_ex, male=0), lived(male_tables, male_open_ex, male=1)
    arrays: list[NDArray[Any]] = [people, *sexes, fertility, migration, girls, keys]
    inputs = list(zip(arrays, _CORE_NDIMS, strict=True))
    shape = np.broadcast_shapes(*(array.shape[: array.ndim - n] for array, n in inputs))
    each = [np.broadcast_to(array, shape + array.shape[array.ndim - n :]) for array, n in inputs]
    results = tuple(
        np.empty((*shape, plan.h + 1, 2, size, plan.draws or 1))
        for size in (ages, fertility.shape[-1], ages, ages)
    )
    for at in np.ndindex(shape):
        area = Area(*(array[at] for array in each))
        given = (area.female[:, 0], area.male[:, 0], area.fertility[..., 0], area.migration)
        if not all(np.isfinite(one).all() for one in given):
            raise FdensError(
                f"The mortality, fertility or migration has NaN, for {locate(at, shape, labels)}. "
                "Fill it in, or drop the area from the history."
            )
        _project(area, plan, weights, *(result[at] for result in results))
    for flow in results[1:]:
        flow[..., -1, :, :, :] = np.nan
    return results


def _project(area: Area, plan: Plan, weights: Floats, *results: Floats) -> None:
    population, births, deaths, migration = results
    last, draws = population.shape[-2] - 1, population.shape[-1]
    top, advance = area.female.shape[1] - 2, year.kernel()
    luck = chance.table() if plan.draws else np.empty((0, 0))
    people, moves = area.people[-1, ..., None], _moves(area, plan)
    if top > last:
        shares = _oldest_shares(area.people, np.stack([area.female[0], area.male[0]]))
        people, moves = _extended(people, shares), _extended_moves(moves, shares)
        population, deaths, migration = np.empty((3, plan.h + 1, 2, top + 1, draws))
    population[0] = people
    streams = np.random.SeedSequence([plan.seed, Use.CHANCE, int(area.key)])
    lived, fertility = np.empty((2, top + 2, draws)), np.empty_like(births[0, 0])
    swings = np.zeros_like(population[0])
    rates, usual = map(np.ascontiguousarray, (moves.rates, moves.usual))

    for lead, stream in enumerate(streams.generate_state(plan.h, np.uint64)):
        lived[0], lived[1] = _at(area.female, lead), _at(area.male, lead)
        fertility[...] = _at(np.moveaxis(area.fertility, 0, -1), lead)
        migration[lead] = _at(moves.counts, lead)
        if plan.draws and plan.carries_migration:
            np.matmul(moves.swings, weights[lead], out=swings)
        advance(
            population[lead],
            lived,
            fertility,
            int(plan.mother_ages[0]),
            float(area.girls),
            (rates, swings, usual),
            luck,
            stream,
            population[lead + 1],
            births[lead],
            deaths[lead],
            migration[lead],
        )
    if top > last:
        deaths[-1] = migration[-1] = 0
        for result, own in zip(results, (population, births, deaths, migration), strict=True):
            if own is not result:
                result[:, :, :last], result[:, :, last] = own[:, :, :last], own[:, :, last:].sum(2)


def _moves(area: Area, plan: Plan) -> Moves:
    if plan.carries_migration:
        return carried_on(area.people, area.migration[0])
    return as_given(area.migration)


def _at(by_year: Floats, lead: int) -> Floats:
    return np.asarray(by_year[min(lead, len(by_year) - 1)])


def _oldest_shares(people: Floats, lived: Floats) -> Floats:
    """How the open group is spread over its ages: as the survivors of those who entered it."""
    last = people.shape[-1] - 1
    surviving = lived[:, last + 1 :].mean(axis=-1)
    back = np.arange(1, surviving.shape[1] + 1)
    known = np.minimum(back, len(people) - 1)
    entered = people[-1 - known, :, last - 1].T + 1
    weights = surviving * entered * np.exp(-_EARLIER_GROWTH * (back - known)) + _TINY
    return normalised(weights, axis=1)[..., None]


def _extended(counts: Floats, shares: Floats) -> Floats:
    return np.concatenate([counts[..., :-1, :], counts[..., -1:, :] * shares], axis=-2)


def _extended_moves(moves: Moves, shares: Floats) -> Moves:
    counts, usual = (_extended(part, shares) for part in (moves.counts, moves.usual))
    rates, swings = (_extended(part, np.ones_like(shares)) for part in (moves.rates, moves.swings))
    return Moves(counts, rates, swings, usual)
