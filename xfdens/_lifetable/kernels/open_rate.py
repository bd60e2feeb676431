"""`open_ex` from the last group's own rate or counts. Arrays end in age.

`deaths` are life-table deaths. An `open_ex` of NaN is unknown, and is left to extrapolation.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import growth, tail
from xfdens._lifetable.kernels.hazards import probabilities, survivors
from xfdens._lifetable.kernels.open_group import old_groups
from xfdens._panel.kernels import Floats

# Without its own rate, an open group's life is known to about a fifth: as well as from 25 deaths.
_PRIOR_DEATHS = 25.0


def from_rates(rates: Floats, deaths: Floats, ages: Floats, *, is_open: bool = False) -> Floats:
    """`1 / m`, which is exact for a life table's rate. Arrays end in (year, age).

    Rates that show a small population are treated as counts, with the exposures that they imply.
    Unless the source says that its last single age `is_open`, most years' rates must show it.
    """
    last, exposure = np.nan_to_num(rates[..., -1]), implied_exposure(rates, deaths, ages)
    is_small = shows_few_deaths(rates, ages)
    is_exact = ~is_small & (last >= 0.999 * rates[..., -2]) & (last > 0)
    guess = _guess(deaths, ages, np.nansum((rates * exposure)[..., old_groups(ages)], axis=-1))
    found = shrunk(guess, last * exposure[..., -1], exposure[..., -1])
    found = np.divide(1, last, out=found, where=is_exact)
    found[np.isnan(rates[..., -1] + deaths[..., -1])] = np.nan
    if is_open or ages[-1] - ages[-2] > 1:
        return found
    votes = (~is_small & ~np.isnan(found) & _continues_single_ages(last, deaths, ages)).sum(
        axis=-1, keepdims=True
    )
    return np.where(2 * votes > np.isfinite(found).sum(axis=-1, keepdims=True), np.nan, found)


def from_counts(
    counted: Floats,
    exposure: Floats,
    deaths: Floats,
    ages: Floats,
    *,
    years: NDArray[np.number] | None = None,
    is_open: bool = False,
) -> Floats:
    """From registered deaths and exposure, drawn toward the extrapolation if deaths are few.

    It allows for the population's `growth`. If there are `years`, the arrays end in (year, age).
    """
    died, at_risk = counted[..., -1], exposure[..., -1]
    is_known = ~np.isnan(died + at_risk)
    died, at_risk = np.where(is_known, died, 0), np.where(is_known, at_risk, 0)
    guess = _guess(deaths, ages, np.nansum(counted[..., old_groups(ages)], axis=-1))
    crude = shrunk(guess, died, at_risk)
    rise = growth.of_cohorts(crude, exposure, deaths, ages)
    if years is not None and growth.remembers(ages):
        rise = growth.remembered(rise, years)
    found = shrunk(guess, died, at_risk * growth.stationary_share(crude, rise, ages))
    found = np.where(is_known, found, np.nan)
    if is_open or ages[-1] - ages[-2] > 1:
        return found
    # Of those who reach the last age, an open group holds `crude` years' worth, not one.
    surviving = 1 - probabilities(deaths[..., -2], deaths[..., -2] + deaths[..., -1])
    is_closed = at_risk < np.sqrt(crude) * surviving * exposure[..., -2]
    return np.where(is_closed & (exposure[..., -2] > _PRIOR_DEATHS), np.nan, found)


def shows_few_deaths(rates: Floats, ages: Floats) -> NDArray[np.bool_]:
    """Whether some age from 30 to 79 saw no death, which takes a population of a few thousand."""
    return np.asarray((rates[..., (ages >= 30) & (ages < 80)] == 0).any(axis=-1))


def implied_exposure(rates: Floats, deaths: Floats, ages: Floats) -> Floats:
    """The smallest stationary population in which each rate above zero is one death or more."""
    alive = survivors(deaths)
    lived = alive * np.append(np.diff(ages), 0)
    counts = rates * lived
    fewest = np.min(counts, axis=-1, keepdims=True, where=counts > 0, initial=np.inf)
    # The open group's rate is in doubt, so it may lower that group's size, but not raise it.
    typical = 1 / tail.expectancy(tail.typical_rates(ages))
    lived[..., -1] = alive[..., -1] / np.fmax(rates[..., -1], typical)
    return np.asarray(lived / fewest)


def trust(n_deaths: Floats) -> Floats:
    """The weight of a law that was fitted to so many deaths, against the typical one."""
    # A slope is harder to tell than a level, so it takes more deaths to trust.
    return n_deaths / (n_deaths + 10 * _PRIOR_DEATHS)


def shrunk(guess: Floats, died: Floats, at_risk: Floats) -> Floats:
    """`1 / m`, drawn toward a `guess` of it as far as the deaths are few."""
    return (at_risk + _PRIOR_DEATHS * guess) / (died + _PRIOR_DEATHS)


def _guess(deaths: Floats, ages: Floats, n_deaths: Floats) -> Floats:
    """The extrapolation from `n_deaths` at old ages, drawn toward a typical open group's life."""
    typical = tail.expectancy(tail.typical_rates(ages))
    return np.asarray(typical * (tail.open_expectancy(deaths, ages) / typical) ** trust(n_deaths))


def _continues_single_ages(rate: Floats, deaths: Floats, ages: Floats) -> NDArray[np.bool_]:
    """Whether the last rate is that of one more year of age, as in a table that was cut off.

    An open group's rate is well above that, since it holds all the older people too.
    """
    rates = tail.rates(deaths, ages)
    if_closed, if_open = rates[..., 0], 1 / tail.expectancy(rates)
    return np.asarray((rate < np.sqrt(if_closed * if_open)) & (if_open > 1.1 * if_closed))
