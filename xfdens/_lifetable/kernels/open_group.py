"""`open_ex`, the life expectancy of those who reach the open group. Arrays end in age.

`deaths` are life-table deaths. An `open_ex` of NaN is unknown, and is left to extrapolation.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import lifetable, tail
from xfdens._lifetable.kernels.hazards import MAX_HAZARD, probabilities, survivors
from xfdens._panel.kernels import Floats

# From this open age on, extrapolation is within 0.03 years of published life expectancies.
EXTRAPOLATED_FROM = 100
# Wide groups tell the law less well: it misses the rate of 100+ by 2%. Few are left at this age.
_EXTRAPOLATED_FROM_GROUPS = 110
# An open group that starts later holds too few years of life to move an annuity at 65 by 0.05%.
_LARGE_UP_TO = 95
# Without its own rate, an open group's life is known to about a fifth: as well as from 25 deaths.
_PRIOR_DEATHS = 25.0
# In a population that grows at r a year, 1/m is e * exp(r * e * (1 - cv**2) / 2), where cv is
# the coefficient of variation of the remaining lives. That is about 0.7 at age 85, and less
# before. These are (1 - cv**2) / 2 by open age, as fitted to the Human Mortality Database.
_YOUTH = ((65, 75, 80, 85), (0.48, 0.42, 0.35, 0.25))
_GROWTH = (-0.02, 0.08)
# An open group from before this age spans so many cohorts that today's neighbours say little of
# its shape. Those of these years ago, who are now inside it, halve the error in the same data.
_LONG_BEFORE, _YEARS_AGO = 85, (2, 11)
# The closed ages that stand for "old-age mortality", and for the cohorts next to the open group.
_OLD_YEARS = 15
_NEIGHBOURING_YEARS = 5
# When old-age hazards fall by 1%, life expectancy at 85 rises by about this many percent: the
# slope in the Human Mortality Database's tables since 1958.
ELASTICITY = 0.4
_LARGEST_CHANGE = 10.0
# Years of epidemics and mild winters move a large country's open_ex by up to about this share.
_REAL_SWING = 0.02
_RECENT_YEARS = 15


def matters(ages: NDArray[np.number]) -> bool:
    """Whether a panel with these ages should carry `open_ex`, if its source tells it."""
    is_abridged = ages.size > 1 and ages[-1] - ages[-2] > 1
    return bool(ages[-1] < (_EXTRAPOLATED_FROM_GROUPS if is_abridged else EXTRAPOLATED_FROM))


def is_large(ages: NDArray[np.number]) -> bool:
    """Whether cohorts and stresses must follow the open group through its single ages."""
    return bool(ages[-1] <= _LARGE_UP_TO)


def from_printed(ex: Floats) -> Floats:
    """From the open group's printed `ex`, or its `Lx` over its `lx`. A blank or zero is unknown."""
    return np.where(np.isfinite(ex) & (ex > 0), ex, np.nan)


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

    A growing population's open group is younger than a life table's, so its rate is too low
    (Horiuchi and Coale 1982). The growth is read from the sizes of the neighbouring cohorts.
    If there are `years`, the arrays end in (year, age).
    """
    died, at_risk = counted[..., -1], exposure[..., -1]
    is_known = ~np.isnan(died + at_risk)
    died, at_risk = np.where(is_known, died, 0), np.where(is_known, at_risk, 0)
    guess = _guess(deaths, ages, np.nansum(counted[..., old_groups(ages)], axis=-1))
    crude = shrunk(guess, died, at_risk)
    rise = growth(crude, exposure, deaths, ages)
    rise = past_growth(rise, years) if years is not None and remembers(ages) else rise
    found = shrunk(guess, died, at_risk * stationary_share(crude, rise, ages))
    found = np.where(is_known, found, np.nan)
    if is_open or ages[-1] - ages[-2] > 1:
        return found
    # Of those who reach the last age, an open group holds `crude` years' worth, not one.
    surviving = 1 - probabilities(deaths[..., -2], deaths[..., -2] + deaths[..., -1])
    is_closed = at_risk < np.sqrt(crude) * surviving * exposure[..., -2]
    return np.where(is_closed & (exposure[..., -2] > _PRIOR_DEATHS), np.nan, found)


def stationary_share(crude: Floats, growth: Floats, ages: Floats) -> Floats:
    """What turns a real open group's `1 / m`, here `crude`, into its life expectancy."""
    youth = np.interp(ages[-1], *_YOUTH)
    return np.asarray(np.exp(-youth * crude * np.clip(np.nan_to_num(growth), *_GROWTH)))


def growth(crude: Floats, exposure: Floats, deaths: Floats, ages: Floats) -> Floats:
    """How much larger each cohort is than the one before, from the open group to its neighbours."""
    near = old_groups(ages, _NEIGHBOURING_YEARS)
    alive = survivors(deaths[..., near.start :])
    lived = (alive[..., 1:] + alive[..., :-1]) @ np.diff(ages[near.start :]) / 2
    if ages[-1] - ages[-2] > 1:
        later = lifetable.closed_ax(deaths, ages, 0.5) - np.diff(ages) / 2
        lived = lived + (later * deaths[..., :-1])[..., near].sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        # People per life-table person-year: the size at birth of the cohorts that they stand for.
        younger = exposure[..., near].sum(axis=-1) / lived
        older = exposure[..., -1] / (alive[..., -1] * crude)
        return np.asarray(np.log(younger / older) / ((ages[-1] - ages[near.start]) / 2 + crude))


def remembers(ages: Floats) -> bool:
    """Whether the open group is long enough to need `past_growth`."""
    return bool(ages[-1] < _LONG_BEFORE)


def past_growth(growth: Floats, years: NDArray[np.number]) -> Floats:
    """The `growth` that shaped each year's open group, from its own and earlier years' only."""
    ago, is_known = np.subtract.outer(years, years), np.isfinite(growth)
    # The latest years stand in where there are no earlier ones.
    weights = np.where(ago < _YEARS_AGO[0], 1e-6, 1) * (ago >= 0) * (ago <= _YEARS_AGO[1])
    total, count = (
        np.einsum("...j,ij->...i", values, weights)
        for values in (np.where(is_known, growth, 0), is_known)
    )
    return np.asarray(total / np.where(count > 0, count, np.nan))


def carried(
    past_deaths: Floats, past_open_ex: Floats, future_deaths: Floats, ages: Floats
) -> Floats:
    """The `open_ex` of future curves: the recent level, moved as their old-age mortality moves.

    Deaths end in (year, age), and `open_ex` in year. Past years may be NaN. The recent level is
    the last year's where `open_ex` is steady, and a mean of more years the noisier it is.
    """
    hazard = _old_hazard(past_deaths[..., -_RECENT_YEARS:, :], ages)
    logs = np.log(past_open_ex[..., -_RECENT_YEARS:])
    is_known = np.isfinite(logs + hazard)
    logs, hazard = np.where(is_known, logs, 0), np.where(is_known, hazard, 0)
    noise = _noise(logs, is_known)
    memory = 1 - _REAL_SWING**2 / np.maximum(noise**2, _REAL_SWING**2)
    years_ago = np.cumsum(is_known[..., ::-1], axis=-1)[..., ::-1] - is_known
    weights = is_known * memory**years_ago
    with np.errstate(invalid="ignore"):
        weights = weights / weights.sum(axis=-1, keepdims=True)
    level, recent = ((weights * values).sum(axis=-1, keepdims=True) for values in (logs, hazard))
    # A change in old-age mortality that is within its yearly noise counts for less.
    slack = memory * _noise(hazard, is_known)
    return _followed(np.exp(level), recent + slack, _old_hazard(future_deaths, ages) + slack)


def shifted(open_ex: Floats, hazards: Floats, moved: Floats, ages: Floats) -> Floats:
    """The `open_ex` of curves whose closed groups' `hazards` have `moved`, as along a path."""
    old = old_groups(ages)
    return _followed(open_ex, hazards[..., old].sum(axis=-1), moved[..., old].sum(axis=-1))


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


def old_groups(ages: Floats, years: float = _OLD_YEARS) -> slice:
    """The closed groups of the last `years` of age."""
    return slice(min(int(np.searchsorted(ages, ages[-1] - years)), ages.size - 2), ages.size - 1)


def _old_hazard(deaths: Floats, ages: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.log1p(deaths[..., old_groups(ages)].sum(axis=-1) / deaths[..., -1])
    return np.where(deaths[..., -1] == 0, MAX_HAZARD, np.minimum(hazard, MAX_HAZARD))


def _followed(open_ex: Floats, hazard: Floats, moved: Floats) -> Floats:
    change = (moved + 1e-12) / (hazard + 1e-12)
    return open_ex * np.clip(change, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE) ** -ELASTICITY


def _noise(values: Floats, is_known: NDArray[np.bool_]) -> Floats:
    """The standard deviation of yearly noise, from second differences, which ignore a trend."""
    is_whole = is_known[..., 2:] & is_known[..., 1:-1] & is_known[..., :-2]
    squares = (np.diff(values, n=2) ** 2 * is_whole).sum(axis=-1, keepdims=True)
    return np.asarray(np.sqrt(squares / 6 / np.maximum(is_whole.sum(axis=-1, keepdims=True), 1)))


def _guess(deaths: Floats, ages: Floats, n_deaths: Floats) -> Floats:
    """The extrapolation from `n_deaths` at old ages, drawn toward a typical open group's life."""
    typical = tail.expectancy(tail.typical_rates(ages))
    return np.asarray(typical * (tail.open_expectancy(deaths, ages) / typical) ** trust(n_deaths))


def trust(n_deaths: Floats) -> Floats:
    """The weight of a law that was fitted to so many deaths, against the typical one."""
    # A slope is harder to tell than a level, so it takes more deaths to trust.
    return n_deaths / (n_deaths + 10 * _PRIOR_DEATHS)


def shrunk(guess: Floats, died: Floats, at_risk: Floats) -> Floats:
    """`1 / m`, drawn toward a `guess` of it as far as the deaths are few."""
    return (at_risk + _PRIOR_DEATHS * guess) / (died + _PRIOR_DEATHS)


def _continues_single_ages(rate: Floats, deaths: Floats, ages: Floats) -> NDArray[np.bool_]:
    """Whether the last rate is that of one more year of age, as in a table that was cut off.

    An open group's rate is well above that, since it holds all the older people too.
    """
    rates = tail.rates(deaths, ages)
    if_closed, if_open = rates[..., 0], 1 / tail.expectancy(rates)
    return np.asarray((rate < np.sqrt(if_closed * if_open)) & (if_open > 1.1 * if_closed))
