"""How the open group dies out: a rate for each single year of age. Arrays end in age.

The last rate holds for ever. `open_ex` is the group's life expectancy, NaN or None if unknown.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import kannisto, within
from xfdens._lifetable.kernels.hazards import probabilities
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, dot

# The open group's rate is fitted to the last closed groups: this many years of age, in three
# groups at least. A longer span reaches ages where mortality rises more slowly.
_FITTED_SPAN = 5
# It follows the fit up to this age, and for some years at least. Then it stays level.
_PLATEAU_AGE = 125
_FEWEST_YEARS = 10
# With deaths at mid-year, no rate gives a life of half a year or less.
_SHORTEST_LIFE = 0.51
# With deaths at mid-year, nobody outlives a year of age at this rate.
NO_SURVIVORS = 2.0
_STEPS = 8
# Wide groups below this open age tell the slope of ages too young to stand for the open group.
_STEERED_UP_TO = 90
# Nobody outlives such a hazard, and a larger one would overflow.
_LARGEST_LOG_HAZARD = 5.0
# No population has died at this mean age. An open group that few reach may, but in the tables of
# the US states none lives this long from age 110.
_OLDEST_MEAN, _LONG_LIFE = 114.5, 10.0
# A second difference of log deaths this large takes a count of a few deaths, or of none.
_ADULT_AGE, _LARGEST_BEND = 30, 1.0


def years(ages: Floats) -> int:
    """How many single years `rates` covers."""
    return max(int(_PLATEAU_AGE - ages[-1]), _FEWEST_YEARS)


def rates(deaths: Floats, ages: Floats, open_ex: Floats | None = None) -> Floats:
    """Kannisto's logistic through the oldest closed groups, scaled to give `open_ex` if known."""
    found, _ = _believable(deaths, ages)
    if open_ex is None or not _is_told(open_ex):
        return found
    return np.where(np.isnan(open_ex)[..., None], found, _scaled(found, open_ex))


def typical_rates(ages: Floats) -> Floats:
    """The rates of an open group of which nothing is known."""
    return kannisto.TYPICAL.rates(_middles(ages))


def open_expectancy(deaths: Floats, ages: Floats, open_ex: Floats | None = None) -> Floats:
    """The life expectancy of those who reach the open group."""
    if open_ex is None or not _is_told(open_ex):
        return _believable(deaths, ages)[1]
    result = np.where(np.isnan(deaths[..., -1]), np.nan, open_ex)
    if (unknown := np.isnan(result)).any():
        result[unknown] = _believable(deaths[unknown], ages)[1]
    return result


def merged_expectancy(deaths: Floats, ages: Floats, open_ex: Floats) -> Floats | None:
    """As `open_expectancy`, with groups merged before `first_fitted`. None if those matter."""
    if _is_told(open_ex) and not np.isnan(open_ex).any():
        return open_ex
    life = expectancy(extrapolated(deaths, ages))
    if _is_doubtful(life, deaths, ages).any():
        return None
    return np.where(np.isnan(open_ex), life, open_ex)


def first_fitted(ages: Floats) -> int:
    """The first of the groups that the open group's rates are fitted to."""
    first = max(min(int(np.searchsorted(ages, ages[-1] - _FITTED_SPAN)), ages.size - 4), 0)
    if within.is_wide(ages[first:]).any():
        # Three very wide groups can reach back to the young, who follow another law.
        return max(first, min(int(np.searchsorted(ages, _ADULT_AGE)), ages.size - 2))
    return first


def expectancy(rates: Floats) -> Floats:
    """The life expectancy under these rates."""
    # Counted from the start of the year, each life is half a year longer, which saves a step.
    to_live = 1 / rates[..., -1] + 0.5
    for year in reversed(range(rates.shape[-1] - 1)):
        to_live *= yearly_survival(rates[..., year])
        to_live += 1
    return np.asarray(to_live - 0.5)


def yearly_survival(rates: Floats) -> Floats:
    """The chance of living through one year of age at each rate."""
    return (2 - rates) / (2 + rates)


def yearly_rates(surviving: Floats) -> Floats:
    """The rate of one year of age, with its deaths at mid-year as in the rest of the table."""
    return 2 * (1 - surviving) / (1 + surviving)


def _is_told(open_ex: Floats) -> bool:
    if (wrong := (open_ex <= 0) | np.isinf(open_ex)).any():
        raise FdensError(
            f"The coordinate open_ex holds {open_ex[wrong].flat[0]}, and must be years of life "
            "above zero. Correct it, or remove it with .drop_vars('open_ex')."
        )
    return not np.isnan(open_ex).all()


def _middles(ages: Floats) -> Floats:
    return np.asarray(ages[-1] + 0.5 + np.arange(years(ages)))


def _believable(deaths: Floats, ages: Floats) -> tuple[Floats, Floats]:
    """The extrapolated rates and their life expectancy, unless noise makes that life absurd."""
    found = extrapolated(deaths, ages)
    life = expectancy(found)
    if (is_absurd := _is_doubtful(life, deaths, ages)).any():
        is_absurd[is_absurd] = _is_ragged(deaths[is_absurd], ages)
        found[is_absurd] = typical_rates(ages)
        life[is_absurd] = expectancy(typical_rates(ages))
    return found, life


def _is_doubtful(life: Floats, deaths: Floats, ages: Floats) -> NDArray[np.bool_]:
    """Whether the open group lives longer than any real one."""
    if (is_long := np.asarray(life > _OLDEST_MEAN - ages[-1])).any():
        curves = deaths[is_long]
        is_full = curves[:, -1] > curves.sum(axis=-1) / 4
        is_long[is_long] = is_full | (life[is_long] > _LONG_LIFE)
    return is_long


def _is_ragged(deaths: Floats, ages: Floats) -> NDArray[np.bool_]:
    """Whether adults' deaths jump from age to age, as no law of mortality makes them."""
    adult = ages[:-1] >= _ADULT_AGE
    density = (deaths[..., :-1] / np.diff(ages))[..., adult]
    with np.errstate(divide="ignore", invalid="ignore"):
        bends = np.abs(np.diff(np.log(density), n=2))
    return np.asarray((density == 0).any(axis=-1) | (bends > _LARGEST_BEND).any(axis=-1))


def extrapolated(deaths: Floats, ages: Floats) -> Floats:
    """Kannisto's logistic through the oldest closed groups, whatever comes of it."""
    first = first_fitted(ages)
    # Age is the slowest axis in memory, since NumPy is slow along a short last one.
    oldest = np.moveaxis(np.moveaxis(deaths[..., first:], -1, 0).copy(), 0, -1)
    alive, widths = oldest.copy(order="K"), np.diff(ages[first:])
    for group in reversed(range(widths.size)):
        alive[..., group] += alive[..., group + 1]
    surviving = probabilities(alive[..., 1:], alive[..., :-1])
    if np.any(widths != 1):
        surviving **= 1 / widths
    closed = np.where(alive[..., 1:] > 0, yearly_rates(surviving), 0)
    # Kannisto's law levels off at 1. A table that is already near or above that needs more room.
    ceiling = np.maximum(1.1 * closed.max(axis=-1, keepdims=True, initial=0), 1)
    fit = kannisto.fit_rates(closed / ceiling, oldest[..., :-1], within.centres(ages[first:]))
    if widths[-1] > 1 and ages[-1] <= _STEERED_UP_TO:
        fit = kannisto.steered(fit, within.centres(ages)[-1])
    tail = fit.rates(_middles(ages))
    tail *= np.where(np.isnan(deaths[..., -1:]), np.nan, np.minimum(ceiling, NO_SURVIVORS))
    return tail


def _scaled(rates: Floats, open_ex: Floats) -> Floats:
    """The rates moved so as to give `open_ex`, by Newton's method on their log hazards.

    They rise by a steeper slope, which stays near the closed groups' rates. They fall alike at
    all ages, since mortality must not come to fall with age.
    """
    logs = np.log(-np.log(np.maximum(yearly_survival(rates), 1e-9)))
    whole_years = np.maximum(open_ex, _SHORTEST_LIFE) - 0.5
    shift = np.log(np.log1p(1 / whole_years) / np.log1p(1 / (expectancy(rates) - 0.5 + 1e-9)))
    since = np.arange(rates.shape[-1]) + _FITTED_SPAN / 2
    shares = np.where(shift[..., None] > 0, since / _FITTED_SPAN, 1)

    def moved_by(shift: Floats) -> Floats:
        return np.exp(np.minimum(logs + shift[..., None] * shares, _LARGEST_LOG_HAZARD))

    for _ in range(_STEPS):
        moved = moved_by(shift)
        alive, pull = np.exp(-np.cumsum(moved, axis=-1)), np.cumsum(moved * shares, axis=-1)
        beyond = 1 / np.expm1(moved[..., -1])
        lived = alive.sum(axis=-1) + alive[..., -1] * beyond
        last_pull = pull[..., -1] + moved[..., -1] * shares[..., -1] * (1 + beyond)
        fall = dot(alive, pull) + alive[..., -1] * beyond * last_pull
        shift = shift + np.clip(np.log(lived / whole_years) * lived / fall, -2, 2)
    return yearly_rates(np.exp(-moved_by(shift)))
