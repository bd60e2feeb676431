"""Keep a trend that goes on for ever from running away. Arrays are log hazards, ending in age.

A trend is judged by what it does to life expectancy at 65 in fifty years, however far it is
forecast, so that a longer forecast starts with the shorter one. Nor may it shorten whole lives.
"""

from collections.abc import Callable

import numpy as np

from xfdens._lifetable.kernels import open_group, tail
from xfdens._lifetable.kernels.hazards import MAX_HAZARD, to_deaths
from xfdens._lifetable.kernels.lifetable import period_expectancy
from xfdens._panel.kernels import Floats

JUDGED_YEARS = 50
_JUDGED_AGE = 65
# In years. Of the 1,022 spans of fifty years in 29 countries of the Human Mortality Database,
# 1950-2019, 94% lie between. Only Japan's women gained more, and only Eastern Europe lost.
_LEAST_GAIN, _MOST_GAIN = 0.0, 9.0
# The damping is then found to nine digits.
_BISECTIONS = 30


def excess_gain(start: Floats, far: Floats, ages: Floats) -> Floats:
    """How far the gain from `start` to `far` is above the plausible ones, or else below them."""
    if ages[-1] <= _JUDGED_AGE:
        return np.zeros(start.shape[:-1])
    gain = _gain(start, far, ages, _JUDGED_AGE)
    return np.asarray(gain - np.clip(gain, _LEAST_GAIN, _MOST_GAIN))


def _loss_of_life(start: Floats, far: Floats, ages: Floats) -> Floats:
    """The gain at the first age if it is negative, as where noise among the young sets a trend."""
    if ages[-1] <= _JUDGED_AGE:
        return np.zeros(start.shape[:-1])
    return np.minimum(_gain(start, far, ages, ages[0]), 0)


def _gain(start: Floats, far: Floats, ages: Floats, age: float) -> Floats:
    # Three closed groups are the fewest that tell how mortality goes on above them.
    first = max(min(int(np.sum(ages <= age)) - 1, ages.size - 4), 0)
    ages, logs = ages[first:], np.stack([start, far])[..., first : ages.size - 1]
    hazards = np.exp(np.minimum(logs, np.log(MAX_HAZARD * np.diff(ages))))
    deaths, open_ex = to_deaths(hazards), None
    if open_group.matters(ages):
        today = tail.open_expectancy(deaths[0], ages)
        open_ex = open_group.shifted(today, hazards[0], hazards, ages)
    now, then = period_expectancy(deaths, np.array(0.5), open_ex, ages=ages, starts=[0])[..., 0]
    return np.asarray(np.nan_to_num(then - now))


def restrained(future: Floats, start: Floats, far: Floats, ages: Floats) -> Floats:
    """The `future` by (..., year, age), damped just enough that its gain is plausible.

    It goes on from `start`, and reaches `far` after `JUDGED_YEARS`. If it gains too much, only
    the hazards that fall are damped, and if it loses, only those that rise.
    """
    for excess in (_loss_of_life, excess_gain):
        future, far = _within(excess, future, start, far, ages)
    return future


def _within(
    excess: Callable[..., Floats], future: Floats, start: Floats, far: Floats, ages: Floats
) -> tuple[Floats, Floats]:
    """The `future` and its `far` point, damped until they have no `excess`."""
    direction = np.sign(excess(start, far, ages))
    if not (is_astray := direction != 0).any():
        return future, far
    reached = far.copy()
    start, far, direction = start[is_astray], far[is_astray], direction[is_astray][:, None]
    low, high = np.zeros_like(direction), np.ones_like(direction)
    for _ in range(_BISECTIONS):
        damping = (low + high) / 2
        moved = _damped(far, start, direction, _kept(damping, JUDGED_YEARS)[:, -1:])
        is_over = excess(start, moved, ages)[:, None] * direction > 0
        low, high = np.where(is_over, low, damping), np.where(is_over, damping, high)
    future, kept = future.copy(), _kept(low, future.shape[-2])[..., None]
    future[is_astray] = _damped(future[is_astray], start[:, None], direction[:, None], kept)
    reached[is_astray] = _damped(far, start, direction, _kept(low, JUDGED_YEARS)[:, -1:])
    return future, reached


def _kept(damping: Floats, years: int) -> Floats:
    """What is left of a steady change by each year, if each step is `damping` times the last."""
    steps = np.arange(1.0, years + 1)
    return np.asarray(np.cumsum(damping**steps, axis=-1) / steps)


def _damped(logs: Floats, start: Floats, direction: Floats, kept: Floats) -> Floats:
    change = logs - start
    return start + change * np.where(change * direction < 0, kept, 1)
