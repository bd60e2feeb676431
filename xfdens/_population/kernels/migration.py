"""Net migration, past and future. Its age is the one reached by the end of the year."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import smoother

from .ages import shared_out, single_deaths
from .streams import SHARED, Use, normals

# The migrants (sex, age, draw) of a year, from its position and the cohorts that start it.
Migrants: TypeAlias = Callable[[int, Floats], Floats]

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


def usual_profile(size: int) -> Floats:
    """The share of migrants at each age: young adults, and their children (Rogers and Castro)."""
    ages = np.arange(size)
    adults = 0.06 * np.exp(-0.1 * (ages - 20) - np.exp(-0.4 * (ages - 20)))
    weights = 0.02 * np.exp(-0.1 * ages) + adults + 0.003 / (1 + np.exp((ages - 65) / 5))
    return np.asarray(weights / weights.sum())


def by_single_ages(migrants: Floats, *, starts: Floats, size: int) -> Floats:
    return shared_out(migrants, usual_profile(size), starts)


def cohorts(people: Floats, newborn: Floats, axis: int = -1) -> Floats:
    """Those who start a year, at the age that they will have by its end."""
    older = np.moveaxis(people, axis, 0)
    result = np.empty_like(older)
    result[0], result[1:] = newborn, older[:-1]
    result[-1] += older[-1]
    return np.moveaxis(result, 0, axis)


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
    # A short history shows only a part of its own swings.
    weights[:, :-1] /= np.sqrt(max(years - 3, years / 3))
    weights[:, -1] *= np.sqrt(1 + REMEMBERED / years)
    return weights


def carried_on(people: Floats, past: Floats, weights: Floats | None) -> Migrants:
    """The future of one area's `past` migration (year, sex, age), beside `people` of a year more.

    An age that has gained goes on gaining as many, which cannot explode. One that has lost goes on
    losing the same share, which cannot empty it.
    """
    mean = past[-RECENT:].mean(axis=0)[..., None]
    starting = people[:-1][-RECENT:].mean(axis=0)
    usual = cohorts(starting, starting[:, 0])[..., None] + _TINY
    arrivals, rate = np.maximum(mean, 0), np.clip(mean / usual, -1, 0)
    if weights is None:
        return lambda lead, starting: arrivals + rate * starting

    size = past.shape[-1]
    departures = (past - past.mean(axis=0)) @ _age_smoother(usual[..., 0].sum(axis=0))
    swing = _USUAL_SWING * people[-1].sum(axis=-1, keepdims=True) * usual_profile(size)
    rows = np.concatenate([departures, swing[None]]).reshape(-1, 2 * size).T

    def migrants(lead: int, starting: Floats) -> Floats:
        result = ((rows / usual.reshape(-1, 1)) @ weights[lead]).reshape(starting.shape)
        # Swings shrink with a cohort, and do not grow with it.
        result *= np.minimum(starting, usual)
        result += arrivals
        result += rate * starting
        return np.asarray(result)

    return migrants


def _age_smoother(people: Floats) -> Floats:
    """Spreads each age's migrants over the people of the ages around it, and keeps their sum."""
    return smoother(np.arange(people.size, dtype=np.float64), _SWING_AGES, people).T
