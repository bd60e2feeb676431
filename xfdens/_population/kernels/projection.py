"""The cohort-component method, a year at a time. One area's arrays are (sex, age, draw).

Females come first. Ages are single, and the last is open.
"""

import functools
from collections.abc import Iterator, Sequence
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

RESULTS = ("population", "births", "deaths", "migration")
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
    kept: Sequence[str],
) -> Floats | tuple[Floats, ...]:
    """Those of the `RESULTS` (..., year, sex, age, draw) that are `kept`, for many areas.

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
    sizes = {name: fertility.shape[-1] if name == "births" else ages for name in kept}
    results = {
        name: np.empty((*shape, plan.h + 1, 2, sizes[name], plan.draws or 1)) for name in kept
    }
    for at in np.ndindex(shape):
        area = Area(*(array[at] for array in each))
        given = (area.female[:, 0], area.male[:, 0], area.fertility[..., 0], area.migration)
        if not all(np.isfinite(one).all() for one in given):
            raise FdensError(
                f"The mortality, fertility or migration has NaN, for {locate(at, shape, labels)}. "
                "Fill it in, or drop the area from the history."
            )
        for lead, found in enumerate(_years(area, plan, weights)):
            for name, result in results.items():
                _fold(found[name], result[at][lead])
    return tuple(results.values()) if len(kept) > 1 else results[kept[0]]


def _years(area: Area, plan: Plan, weights: Floats) -> Iterator[dict[str, Floats]]:
    """Each year's results in turn, in buffers that the next year overwrites."""
    top, draws = area.female.shape[1] - 2, plan.draws or 1
    people, moves = area.people[-1, ..., None], _moves(area, plan)
    if top >= people.shape[1]:
        shares = _oldest_shares(area.people, np.stack([area.female[0], area.male[0]]))
        people, moves = _extended(people, shares), _extended_moves(moves, shares)
    starting, ending, deaths, migration, swings = np.zeros((5, 2, top + 1, draws))
    lived, fertility = np.empty((2, top + 2, draws)), np.empty((area.fertility.shape[-1], draws))
    births, starting[...] = np.empty((2, *fertility.shape)), people
    flows = {"births": births, "deaths": deaths, "migration": migration}
    scratch = np.empty((3, draws))
    rates, usual = map(np.ascontiguousarray, (moves.rates, moves.usual))
    advance, luck = year.kernel(), chance.table() if plan.draws else np.empty((0, 0))
    streams = np.random.SeedSequence([plan.seed, Use.CHANCE, int(area.key)])

    for lead, stream in enumerate(streams.generate_state(plan.h, np.uint64)):
        lived[0], lived[1] = _at(area.female, lead), _at(area.male, lead)
        fertility[...] = _at(area.fertility.transpose(1, 2, 0), lead)
        migration[...] = _at(moves.counts, lead)
        if plan.draws and plan.carries_migration:
            np.matmul(moves.swings, weights[lead], out=swings)
        mothers = fertility, int(plan.mother_ages[0]), float(area.girls)
        outputs = ending, births, deaths, migration, scratch
        advance(starting, lived, *mothers, (rates, swings, usual), luck, stream, *outputs)
        yield {"population": starting} | flows
        starting, ending = ending, starting
    for flow in flows.values():
        flow[...] = np.nan
    yield {"population": starting} | flows


def _fold(counts: Floats, out: Floats) -> None:
    """Copy the counts, with all the ages from the last of `out` in that one."""
    last = out.shape[1] - 1
    out[:, :last], out[:, last] = counts[:, :last], counts[:, last:].sum(axis=1)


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
