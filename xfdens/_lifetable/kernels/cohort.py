"""Cohorts that age by one year in each calendar year. Arrays end in (year, age), single ages.

A cohort that reaches the open age lives on by the open group's rates of the year it gets there.
`open_ex` ends in year.
"""

from collections.abc import Sequence

import numpy as np

from xfdens._lifetable.kernels import lifetable, tail
from xfdens._lifetable.kernels.hazards import deaths_from, probabilities, survivors
from xfdens._panel.kernels import Floats


def expectancy(
    deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats, starts: Sequence[int]
) -> Floats:
    """Life expectancy at the positions `starts`, for the years in which all their cohorts end."""
    top, youngest = ages.size - 1, min(starts)
    n_years = deaths.shape[-2] - (top - youngest)
    alive = survivors(deaths[..., youngest:])
    arrivals = slice(top - max(starts), None)
    in_open_group = tail.open_expectancy(deaths[..., arrivals, :], ages, open_ex[..., arrivals])
    result = np.empty((*deaths.shape[:-2], n_years, len(starts)))
    for column, start in enumerate(starts):
        offset = max(starts) - start
        to_live = in_open_group[..., offset : offset + n_years]
        for age in reversed(range(start, top)):
            years = slice(age - start, age - start + n_years)
            qx = probabilities(deaths[..., years, age], alive[..., years, age - youngest])
            ax = lifetable.a0_from_q0(qx, male[..., None]) if ages[age] == 0 else 0.5
            to_live = qx * ax + (1 - qx) * (1 + to_live)
        result[..., column] = to_live
    return result


def tables(deaths: Floats, open_ex: Floats, *, ages: Floats) -> tuple[Floats, Floats]:
    """The deaths and the `open_ex` of each cohort that is followed through all the ages."""
    top = ages.size - 1
    closed = np.arange(top)
    years = np.arange(deaths.shape[-2] - top)[:, None] + closed
    qx = probabilities(deaths, survivors(deaths))[..., years, closed]
    lives = tail.open_expectancy(deaths[..., top:, :], ages, open_ex[..., top:])
    is_whole = ~np.isnan(qx.sum(axis=-1) + lives)
    return np.where(is_whole[..., None], deaths_from(qx), np.nan), np.where(is_whole, lives, np.nan)


def dying(deaths: Floats, open_ex: Floats, ages: Floats, start: int, span: int) -> Floats:
    """The `qx` in each of `span` years of those at the position `start` in the first year.

    It is NaN in the years that the deaths do not reach.
    """
    to_open_age, n_years = ages.size - 1 - start, deaths.shape[-2]
    qx = np.full((*deaths.shape[:-2], span), np.nan)
    for year in range(min(span, to_open_age, n_years)):
        older = deaths[..., year, start + year :]
        qx[..., year] = probabilities(older[..., 0], older.sum(axis=-1))
    if to_open_age < min(span, n_years):
        rates = tail.rates(deaths[..., to_open_age, :], ages, open_ex[..., to_open_age])
        years = np.minimum(np.arange(span - to_open_age), rates.shape[-1] - 1)
        qx[..., to_open_age:] = 1 - tail.yearly_survival(rates[..., years])
    return qx
