"""How the open group dies out: a rate for each single year of age. Arrays end in age.

The last rate holds for ever. `open_ex` is the group's life expectancy, NaN or None if unknown.
"""

import numpy as np

from xfdens._lifetable.kernels import kannisto
from xfdens._lifetable.kernels.hazards import probabilities, survivors
from xfdens._panel.kernels import Floats

# The open group's rate is fitted to the last closed groups: this many years of age, in three
# groups at least. A longer span reaches ages where mortality rises more slowly.
_FITTED_SPAN = 5
# It follows the fit up to this age, and for some years at least. Then it stays level.
_PLATEAU_AGE = 125
_FEWEST_YEARS = 10
# With deaths at mid-year, no rate gives a life of half a year or less.
_SHORTEST_LIFE = 0.51


def years(ages: Floats) -> int:
    """How many single years `rates` covers."""
    return max(int(_PLATEAU_AGE - ages[-1]), _FEWEST_YEARS)


def rates(deaths: Floats, ages: Floats, open_ex: Floats | None = None) -> Floats:
    """Kannisto's logistic through the oldest closed groups, scaled to give `open_ex` if known."""
    extrapolated = _extrapolated(deaths, ages)
    if open_ex is None or np.isnan(open_ex).all():
        return extrapolated
    return np.where(np.isnan(open_ex)[..., None], extrapolated, _scaled(extrapolated, open_ex))


def typical_rates(ages: Floats) -> Floats:
    """The rates of an open group of which nothing is known."""
    return kannisto.TYPICAL.rates(_middles(ages))


def open_expectancy(deaths: Floats, ages: Floats, open_ex: Floats | None = None) -> Floats:
    """The life expectancy of those who reach the open group."""
    if open_ex is None:
        return expectancy(_extrapolated(deaths, ages))
    result = np.where(np.isnan(deaths[..., -1]), np.nan, open_ex)
    if (unknown := np.isnan(result)).any():
        result[unknown] = expectancy(_extrapolated(deaths[unknown], ages))
    return result


def expectancy(rates: Floats) -> Floats:
    """The life expectancy under these rates."""
    surviving = yearly_survival(rates)
    to_live = 1 / rates[..., -1]
    for year in reversed(range(rates.shape[-1] - 1)):
        to_live = 0.5 + surviving[..., year] * (to_live + 0.5)
    return np.asarray(to_live)


def yearly_survival(rates: Floats) -> Floats:
    """The chance of living through one year of age at each rate."""
    return (2 - rates) / (2 + rates)


def yearly_rates(surviving: Floats) -> Floats:
    """The rate of one year of age, with its deaths at mid-year as in the rest of the table."""
    return 2 * (1 - surviving) / (1 + surviving)


def _middles(ages: Floats) -> Floats:
    return np.asarray(ages[-1] + 0.5 + np.arange(years(ages)))


def _extrapolated(deaths: Floats, ages: Floats) -> Floats:
    first = max(min(int(np.searchsorted(ages, ages[-1] - _FITTED_SPAN)), ages.size - 4), 0)
    oldest, widths = deaths[..., first:], np.diff(ages[first:])
    alive = survivors(oldest)
    surviving = probabilities(alive[..., 1:], alive[..., :-1])
    if np.any(widths != 1):
        surviving **= 1 / widths
    closed = np.where(alive[..., 1:] > 0, yearly_rates(surviving), 0)
    # Kannisto's law levels off at 1. A table that is already near or above that needs more room.
    ceiling = np.maximum(1.1 * closed.max(axis=-1, keepdims=True, initial=0), 1)
    fit = kannisto.fit_rates(closed / ceiling, oldest[..., :-1], ages[first:-1] + widths / 2)
    tail = fit.rates(_middles(ages))
    tail *= np.where(np.isnan(deaths[..., -1:]), np.nan, np.minimum(ceiling, 2))
    return tail


def _scaled(rates: Floats, open_ex: Floats) -> Floats:
    """The rates whose hazards are these times one factor, found by Newton's method on logs."""
    hazards = -np.log(np.maximum(yearly_survival(rates), 1e-9))
    total = np.cumsum(hazards, axis=-1)
    whole_years = np.maximum(open_ex, _SHORTEST_LIFE) - 0.5
    factor = np.log1p(1 / whole_years) / np.log1p(1 / (expectancy(rates) - 0.5 + 1e-9))
    for _ in range(8):
        alive = np.exp(-factor[..., None] * total)
        beyond = 1 / np.expm1(np.minimum(factor * hazards[..., -1], 100))
        lived = alive.sum(axis=-1) + alive[..., -1] * beyond
        fall = (alive * total).sum(axis=-1)
        fall += alive[..., -1] * beyond * (total[..., -1] + hazards[..., -1] * (1 + beyond))
        step = np.log(lived / whole_years) * lived / (factor * fall)
        factor = factor * np.exp(np.clip(step, -2, 2))
    return yearly_rates(np.exp(-factor[..., None] * hazards))
