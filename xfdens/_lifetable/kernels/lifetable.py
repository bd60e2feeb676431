"""Life-table columns from deaths. Arrays end in age, and the last group is open.

`male` is 0 for females, 1 for males and 0.5 for both or unknown. It broadcasts against the
curves, without their age axis. A curve that is all NaN gives NaN.
"""

from collections.abc import Sequence

import numpy as np

from xfdens._lifetable.kernels import kannisto
from xfdens._lifetable.kernels.hazards import survivors
from xfdens._panel.kernels import Floats, dot

# The open group's rate is fitted to the last closed groups: this many years of age, in three
# groups at least. A longer span reaches ages where mortality rises more slowly.
_FITTED_SPAN = 5
# It follows the fit up to this age, and for some years at least. Then it stays level.
_PLATEAU_AGE = 125
_FEWEST_TAIL_YEARS = 10


def a0_from_m0(m0: Floats, male: Floats | float) -> Floats:
    """The years lived by infants who die (Andreev and Kingkade 2015)."""
    girls = np.where(m0 < 0.01724, 0.14903 - 2.05527 * m0, 0.04667 + 3.88089 * m0)
    boys = np.where(m0 < 0.0230, 0.14929 - 1.99545 * m0, 0.02832 + 3.26021 * m0)
    girls, boys = np.where(m0 >= 0.06891, 0.31411, girls), np.where(m0 >= 0.08307, 0.29915, boys)
    return np.asarray(girls + male * (boys - girls))


def a0_from_q0(q0: Floats, male: Floats | float) -> Floats:
    """The `a0_from_m0` of the rate that gives this probability."""
    a0 = a0_from_m0(q0, male)
    # Each pass gains nearly two digits or more.
    for _ in range(5):
        a0 = a0_from_m0(q0 / (1 - (1 - a0) * q0), male)
    return a0


def ax_from_m0(m0: Floats, ages: Floats, male: Floats | float) -> Floats:
    """The years lived in each closed group by those who die in it, given the first group's rate.

    That is half the group's width, except at age 0 and at ages 1 to 4 taken together.
    """
    ax = np.empty((*np.broadcast(m0, male).shape, ages.size - 1))
    ax[...] = np.diff(ages) / 2
    young = _young_groups(ages)
    if young > 0:
        ax[..., 0] = a0_from_m0(m0, male)
    if young > 1:
        # Coale and Demeny's rule, as Preston, Heuveline and Guillot restate it for rates.
        girls = np.where(m0 >= 0.107, 1.361, 1.522 - 1.518 * m0)
        boys = np.where(m0 >= 0.107, 1.352, 1.651 - 2.816 * m0)
        ax[..., 1] = girls + male * (boys - girls)
    return ax


def ax_from_q0(q0: Floats, ages: Floats, male: Floats | float) -> Floats:
    """As `ax_from_m0`, given the first group's probability of death."""
    return ax_from_m0(q0 / (1 - (1 - a0_from_q0(q0, male)) * q0), ages, male)


def probabilities(deaths: Floats, alive: Floats) -> Floats:
    """`qx`, which is 1 at the ages that nobody reaches."""
    return np.divide(deaths, alive, out=np.ones(np.shape(deaths)), where=alive != 0)


def tail_years(ages: Floats) -> int:
    """How many single years `tail_rates` covers."""
    return max(int(_PLATEAU_AGE - ages[-1]), _FEWEST_TAIL_YEARS)


def tail_rates(deaths: Floats, ages: Floats) -> Floats:
    """Death rates for each single year of age from the open age on. The last holds for ever."""
    first = max(min(int(np.searchsorted(ages, ages[-1] - _FITTED_SPAN)), ages.size - 4), 0)
    oldest, widths = deaths[..., first:], np.diff(ages[first:])
    alive = survivors(oldest)
    surviving = probabilities(alive[..., 1:], alive[..., :-1])
    if np.any(widths != 1):
        surviving **= 1 / widths
    # The rate of one year of age, with its deaths at mid-year as in the rest of the table.
    rates = np.where(alive[..., 1:] > 0, 2 * (1 - surviving) / (1 + surviving), 0)
    # Kannisto's law levels off at 1. A table that is already near or above that needs more room.
    ceiling = np.maximum(1.1 * rates.max(axis=-1, keepdims=True, initial=0), 1)
    fit = kannisto.fit_rates(rates / ceiling, oldest[..., :-1], ages[first:-1] + widths / 2)
    tail = fit.rates(ages[-1] + 0.5 + np.arange(tail_years(ages)))
    tail *= np.where(np.isnan(deaths[..., -1:]), np.nan, np.minimum(ceiling, 2))
    return tail


def yearly_survival(rates: Floats) -> Floats:
    """The chance of living through one year of age at each rate."""
    return (2 - rates) / (2 + rates)


def open_expectancy(deaths: Floats, ages: Floats) -> Floats:
    """The life expectancy of those who reach the open group."""
    rates = tail_rates(deaths, ages)
    surviving = yearly_survival(rates)
    expectancy = 1 / rates[..., -1]
    for year in reversed(range(rates.shape[-1] - 1)):
        expectancy = 0.5 + surviving[..., year] * (expectancy + 0.5)
    return np.asarray(expectancy)


def columns(deaths: Floats, male: Floats, *, ages: Floats) -> tuple[Floats, ...]:
    """`mx`, `qx`, `ax`, `lx`, `Lx`, `Tx` and `ex`."""
    lx = survivors(deaths)
    qx = probabilities(deaths, lx)
    ax = np.empty_like(deaths)
    ax[..., :-1] = ax_from_q0(qx[..., 0], ages, male)
    ax[..., -1] = open_expectancy(deaths, ages)
    ax[np.isnan(deaths)] = np.nan
    years_each = ax * qx
    years_each[..., :-1] += np.diff(ages) * (1 - qx[..., :-1])
    lived = lx * years_each
    to_live = survivors(lived)
    ex = np.divide(to_live, lx, out=ax.copy(), where=lx != 0)
    return qx / years_each, qx, ax, lx, lived, to_live, ex


def period_expectancy(
    deaths: Floats, male: Floats, *, ages: Floats, starts: Sequence[int]
) -> Floats:
    """`ex` at the positions `starts`, with no array the size of the table."""
    young = _young_groups(ages)
    uneven = {ages.size - 1: open_expectancy(deaths, ages)}
    if min(starts) < young:
        ax = ax_from_q0(deaths[..., 0] / deaths.sum(axis=-1), ages[: young + 1], male)
        uneven |= {group: ax[..., group] for group in range(young)}
    halves = np.append(np.diff(ages) / 2, 0)
    result = np.empty((*deaths.shape[:-1], len(starts)))
    for column, start in enumerate(starts):
        older = deaths[..., start:]
        to_live = dot(older, (ages + halves - ages[start])[start:])
        for group, lived in uneven.items():
            if group >= start:
                to_live = to_live + deaths[..., group] * (lived - halves[group])
        alive = older.sum(axis=-1)
        result[..., column] = uneven.get(start, halves[start])
        np.divide(to_live, alive, out=result[..., column], where=alive != 0)
    return result


def _young_groups(ages: Floats) -> int:
    """How many of the first groups have an `ax` of their own: age 0, then ages 1 to 4."""
    bounds = ages[:3].tolist()
    return 2 if bounds == [0, 1, 5] else int(bounds[:2] == [0, 1])
