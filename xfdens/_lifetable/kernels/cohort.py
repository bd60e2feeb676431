"""Cohorts that age by one year in each calendar year. Arrays end in (year, age), `open_ex` in year.

Age groups are split as `groups.split` does it, and a `start` counts years from the first age.
"""

import functools
from collections.abc import Sequence

import numpy as np

from xfdens._lifetable.kernels import groups, lifetable, open_group, tail
from xfdens._lifetable.kernels.hazards import deaths_from, probabilities, survivors
from xfdens._panel.kernels import Floats, Positions

# Past the panel's end, the open group's rates go on falling as they did over this many years.
_PACE_YEARS = 10
# Old-age rates fall by 1% or 2% a year. A pace beyond this is taken for noise or a shock.
_FASTEST_PACE = 0.03
# Most of an open group's years are lived in so many of its first ages.
_FULLEST_AGES = 10


class Cohorts:
    """The mortality that cohorts meet in these tables. With one year, that holds for ever."""

    def __init__(self, deaths: Floats, open_ex: Floats, ages: Floats) -> None:
        self._deaths, self._open_ex, self._ages = deaths, open_ex, ages
        # The position of the open group among single ages.
        self.top = round(ages[-1] - ages[0])

    @functools.cached_property
    def single(self) -> Floats:
        """The deaths by single ages, up to the same open group."""
        return groups.by_single_ages(self._deaths, self._ages)

    def dying(self, start: int, span: int, *, is_period: bool) -> Floats:
        """The `qx` in each of `span` years of those at `start` in the first year.

        It is NaN in the years that the deaths do not reach, unless the first year `is_period`.
        """
        to_open_age, n_years = max(self.top - start, 0), self._deaths.shape[-2]
        reach = span if is_period else min(span, n_years)
        qx = np.full((*self._deaths.shape[:-2], span), np.nan)
        for step in range(min(reach, to_open_age)):
            older = self.single[..., min(step, n_years - 1), start + step :]
            qx[..., step] = probabilities(older[..., 0], older.sum(axis=-1))
        if to_open_age < reach:
            arrival = np.array([min(to_open_age, n_years - 1)])
            rates = self._open_rates(arrival, max(start - self.top, 0))[..., 0, :]
            steps = np.minimum(np.arange(span - to_open_age), rates.shape[-1] - 1)
            qx[..., to_open_age:] = 1 - tail.yearly_survival(rates[..., steps])
        return qx

    def open_lives(self, first: int) -> Floats:
        """The life expectancy of those who reach the open group in each year from `first` on."""
        if open_group.is_large(self._ages):
            return tail.expectancy(self._open_rates(np.arange(first, self._deaths.shape[-2]), 0))
        return tail.open_expectancy(
            self._deaths[..., first:, :], self._ages, self._open_ex[..., first:]
        )

    def _open_rates(self, arrivals: Positions, past: int) -> Floats:
        """The rates (..., arrival, age) of those who are `past` the open age by so many years.

        A small open group keeps the rates of the year in which it is reached.
        """
        if not open_group.is_large(self._ages):
            return tail.rates(
                self._deaths[..., arrivals, :], self._ages, self._open_ex[..., arrivals]
            )
        rates, last, pace = self._rates_by_year
        places = np.arange(past, rates.shape[-1])
        steps = np.minimum(places, round(groups.TOP_AGE - self._ages[-1])) - past
        years, last = arrivals[:, None] + steps, last[..., None, None]
        # A cohort that arrives in a year with no table is unknown.
        known = np.minimum(years, np.maximum(last, arrivals[:, None]))
        found = np.take_along_axis(rates[..., past:], known, axis=-2)
        moved = found * np.exp(pace[..., None, None] * (years - known))
        return np.asarray(np.minimum(moved, tail.NO_SURVIVORS))

    @functools.cached_property
    def _rates_by_year(self) -> tuple[Floats, Positions, Floats]:
        """The open group's rates, the last year that has any, and their pace of change."""
        rates = tail.rates(self._deaths, self._ages, self._open_ex)
        level = np.log(rates[..., :_FULLEST_AGES].sum(axis=-1))
        last = np.where(np.isnan(level), 0, np.arange(level.shape[-1])).max(axis=-1, keepdims=True)
        now, then = (
            np.take_along_axis(level, np.maximum(last - n, 0), -1) for n in (0, _PACE_YEARS)
        )
        pace = np.clip(np.nan_to_num(now - then) / _PACE_YEARS, -_FASTEST_PACE, _FASTEST_PACE)
        return rates, last[..., 0], pace[..., 0]


def expectancy(
    deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats, starts: Sequence[int]
) -> Floats:
    """Life expectancy at `starts`, for the years in which all their cohorts reach the open age."""
    cohorts, youngest = Cohorts(deaths, open_ex, ages), min(starts)
    deaths, top = cohorts.single, cohorts.top
    n_years = deaths.shape[-2] - (top - youngest)
    alive, in_open_group = survivors(deaths[..., youngest:]), cohorts.open_lives(top - max(starts))
    result = np.empty((*deaths.shape[:-2], n_years, len(starts)))
    for column, start in enumerate(starts):
        offset = max(starts) - start
        to_live = in_open_group[..., offset : offset + n_years]
        for age in reversed(range(start, top)):
            years = slice(age - start, age - start + n_years)
            qx = probabilities(deaths[..., years, age], alive[..., years, age - youngest])
            ax = lifetable.a0_from_q0(qx, male[..., None]) if ages[0] + age == 0 else 0.5
            to_live = qx * ax + (1 - qx) * (1 + to_live)
        result[..., column] = to_live
    return result


def tables(deaths: Floats, open_ex: Floats, *, ages: Floats) -> tuple[Floats, Floats]:
    """The deaths in each group, and the `open_ex`, of each cohort that reaches the open age."""
    cohorts = Cohorts(deaths, open_ex, ages)
    closed = np.arange(cohorts.top)
    years = np.arange(deaths.shape[-2] - cohorts.top)[:, None] + closed
    qx = probabilities(cohorts.single, survivors(cohorts.single))[..., years, closed]
    lives = cohorts.open_lives(cohorts.top)
    is_whole = ~np.isnan(qx.sum(axis=-1) + lives)
    grouped = np.add.reduceat(deaths_from(qx), np.round(ages - ages[0]).astype(int), axis=-1)
    return np.where(is_whole[..., None], grouped, np.nan), np.where(is_whole, lives, np.nan)
