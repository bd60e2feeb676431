"""Net migration, past and future. Its age is the one reached by the end of the year."""

from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import smoother

from .ages import shared_out, single_deaths
from .streams import SHARED, Use, normals

# The years whose mean is carried on, and those whose swings the paths repeat.
RECENT, REMEMBERED = 10, 20
# So many of the infants who die in a year were born in it, where mortality is low.
_NEWBORN_SHARE = 0.85
# A swing is a running mean over about this many years either way, and is smooth over these ages.
_SWING_YEARS, _SWING_AGES = 1.0, 2.0
# Swings are a passing part and a lasting one: what a year leaves of each, and its variance.
_SWINGS = ((0.7, 1.0), (0.95, 0.5))
# However calm its past, any place can meet swings of this share of its people a year.
_USUAL_SWING = 0.001
_TINY = 1e-12


class Moves(NamedTuple):
    """A cohort of n gains `counts + rates * n + (swings @ weights) * min(n, usual)` migrants.

    So a swing shrinks with a cohort, and does not grow with it. Arrays end in (sex, age, any).
    """

    counts: Floats
    rates: Floats
    swings: Floats
    usual: Floats


def usual_profile(size: int) -> Floats:
    """The share of migrants at each age: young adults, and their children (Rogers and Castro)."""
    ages = np.arange(size)
    adults = 0.06 * np.exp(-0.1 * (ages - 20) - np.exp(-0.4 * (ages - 20)))
    weights = 0.02 * np.exp(-0.1 * ages) + adults + 0.003 / (1 + np.exp((ages - 65) / 5))
    return np.asarray(weights / weights.sum())


def by_single_ages(migrants: Floats, *, starts: Floats, size: int) -> Floats:
    return shared_out(migrants, usual_profile(size), starts)


def cohorts(people: Floats, newborn: Floats) -> Floats:
    """Those who start a year, at the age that they will have by its end."""
    result = np.concatenate([newborn[..., None], people[..., :-1]], axis=-1)
    result[..., -1] += people[..., -1]
    return result


def unexplained(people: Floats, deaths: Floats, births: Floats, *, ages: Floats) -> Floats:
    """From people (..., year + 1, sex, single age), deaths by the groups `ages`, and births by sex.

    The deaths at an age fall on the two cohorts that had it, in proportion to their sizes.
    """
    start, end = people[..., :-1, :, :], people[..., 1:, :, :]
    deaths = single_deaths(deaths, start + end, ages=ages)
    after_birthday = deaths * (end + _TINY) / (start + end + 2 * _TINY)
    after_birthday[..., 0] = _NEWBORN_SHARE * deaths[..., 0]
    return end - cohorts(start - (deaths - after_birthday), births) + after_birthday


def swing_weights(years: int, *, h: int, draws: int, seed: int) -> Floats:
    """The weights (lead, year + 1, draw) of the past years' departures, and then of a usual swing.

    All areas share them, so those that have swung together or against each other go on doing so.
    The slow part of the departures lasts in a path. The rest is chance, and is new each year.
    """
    parts = len(_SWINGS) + 1
    shocks = normals(seed, Use.MIGRATION, SHARED, h * parts * (years + 1), draws)
    *slow, fast = shocks.T.reshape(h, parts, years + 1, draws).swapaxes(0, 1)
    weights = np.zeros_like(fast)
    for own, (kept, variance) in zip(slow, _SWINGS, strict=True):
        for lead in range(1, h):
            own[lead] = kept * own[lead - 1] + np.sqrt(1 - kept**2) * own[lead]
        weights += np.sqrt(variance) * own
    running = smoother(np.arange(years, dtype=np.float64), _SWING_YEARS)
    weights[:, :-1] = running @ weights[:, :-1] + (np.eye(years) - running) @ fast[:, :-1]
    weights[:, :-1] /= np.sqrt(max(years - 1, 1))
    # A short history shows less of its own swings, so the usual one counts for more.
    weights[:, -1] *= np.sqrt(1 + REMEMBERED / years)
    return weights


def carried_on(people: Floats, past: Floats) -> Moves:
    """The future of one area's `past` migration (year, sex, age), beside `people` of a year more.

    An age that has gained goes on gaining as many, which cannot explode. One that has lost goes on
    losing the same share, which cannot empty it.
    """
    mean, starting = past[-RECENT:].mean(axis=0), people[:-1][-RECENT:].mean(axis=0)
    usual = cohorts(starting, starting[:, 0]) + _TINY
    departures = (past - past.mean(axis=0)) @ _age_smoother(usual.sum(axis=0))
    swing = _USUAL_SWING * people[-1].sum(axis=-1, keepdims=True) * usual_profile(past.shape[-1])
    swings = np.moveaxis(np.concatenate([departures, swing[None]]) / usual, 0, -1)
    rates = np.clip(mean / usual, -1, 0)
    return Moves(np.maximum(mean, 0)[None, ..., None], rates[..., None], swings, usual[..., None])


def as_given(migrants: Floats) -> Moves:
    """From counts (draw, year, sex, age)."""
    none = np.zeros((*migrants.shape[2:], 1))
    return Moves(np.moveaxis(migrants, 0, -1), none, none, none)


def _age_smoother(people: Floats) -> Floats:
    """Spreads each age's migrants over the people of the ages around it, and keeps their sum."""
    return smoother(np.arange(people.size, dtype=np.float64), _SWING_AGES, people).T
