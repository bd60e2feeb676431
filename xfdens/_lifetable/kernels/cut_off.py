"""A last age group that is not open, because the older ages were left out. Arrays end in age.

An open group's rate is well above a closed one's, since it holds all the older people too. One
population can be odd, so the evidence of all a panel's populations is summed for one verdict.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import lifetable, open_rate, rates, tail, within
from xfdens._lifetable.kernels.hazards import to_hazards
from xfdens._panel.kernels import Floats

# On the way from the log rate that the law gives a closed group to the one it gives an open group,
# real closed groups lie at about 0 and real open ones at about 0.9.
_DIVIDE = 0.45
# The law misses the log rate by about so much, for a whole panel and for each population in it.
# These, and the divide, are from the Human Mortality Database, Australia, Portugal and Sweden.
_SHARED_ERROR, _OWN_ERROR = 0.03, 0.04
# The law is fitted to counts too, which makes the error's variance this many over the deaths.
_NOISE = 4.0
# Last groups are nearly always open, so it takes these log odds to say otherwise.
_DOUBT = 1.5
# Where the two rates are nearer than this they cannot be told apart, and need not be. The law is
# rougher after groups of over five years, where CDC WONDER's rate of 85+ lies 11% under it.
_LEAST_CONTRAST, _LEAST_IF_WIDER, _USUAL_WIDTH = np.log(1.15), np.log(1.25), 5
# A closed group of five years lies less than this above the line of the two log rates before it.
_LARGEST_BEND = np.log(1.25)
# Rates that show no small population count as those of so many people in the last group.
_COUNTRY = 1e6
# The sums that `_evidence` gives.
SUMS = 4


def if_cut(
    deaths: Floats, values: Floats, *exposure: Floats, ages: Floats
) -> tuple[Floats, Floats]:
    """The `open_ex` if the last group is closed, and each population's evidence of that.

    The life-table `deaths` were made of these rates, or of these counts and their exposure. A last
    rate that rests on few deaths is drawn toward the law's.
    """
    values = np.where(np.isnan(deaths), np.nan, values)
    if exposure:
        died, at_risk = values[..., -1], np.asarray(exposure[0][..., -1], dtype=np.float64)
    else:
        implied = open_rate.implied_exposure(values, deaths, ages)[..., -1]
        at_risk = np.where(open_rate.shows_few_deaths(values, ages), implied, _COUNTRY)
        died = values[..., -1] * at_risk
    expected = closed_rate(tail.rates(deaths, ages), ages)
    typical = closed_rate(tail.typical_rates(ages), ages)
    guess = 1 / (typical * (expected / typical) ** open_rate.trust(2 * died))
    found = expectancy(1 / open_rate.shrunk(guess, died, at_risk), deaths, ages)
    return np.where(np.isnan(died + at_risk), np.nan, found), _evidence(died, at_risk, deaths, ages)


def counts_are_cut(
    died: Floats, exposure: Floats, *, ages: Floats, is_likely: bool
) -> NDArray[np.bool_]:
    """`is_cut`, from the counts of a few populations, each summed over its areas and years."""
    tables = rates.build("mx", rates.bounded(died, exposure), ages, 0.5).deaths
    sums = _evidence(died[..., -1:], exposure[..., -1:], tables[..., None, :], ages)
    return is_cut(sums.reshape(-1, SUMS).sum(axis=0), ages=ages, is_likely=is_likely)


def is_cut(sums: Floats, *, ages: Floats, is_likely: bool) -> NDArray[np.bool_]:
    """Whether the last group is closed, given the evidence summed over populations.

    If the labels say that a cut `is_likely`, it is the open group that takes proof.
    """
    weight = np.maximum(sums[..., 0], 1e-9)
    contrast, shortfall, bend = (sums[..., i] / weight for i in range(1, SUMS))
    log_odds = contrast * shortfall / (_SHARED_ERROR**2 + 1 / weight)
    if is_likely:
        return np.asarray(log_odds > -_DOUBT)
    least = _LEAST_IF_WIDER if ages[-1] - ages[-2] > _USUAL_WIDTH else _LEAST_CONTRAST
    return np.asarray((contrast > least) & (log_odds > _DOUBT) & (bend < _LARGEST_BEND))


def expectancy(rate: Floats, deaths: Floats, ages: Floats) -> Floats:
    """`open_ex`, if the last `rate` is a closed group's and the law of old ages goes on from it.

    One more single age adds little to the law, so there it is NaN, which means extrapolated.
    """
    if ages[-1] - ages[-2] <= 1:
        return np.full(rate.shape, np.nan)
    longer = np.append(ages, 2 * ages[-1] - ages[-2])
    hazard = within.hazards_from(rate[..., None], rate[..., None], longer[-2:])
    # A table that nobody outlives still has a rate for its last group.
    reached = np.maximum(deaths[..., -1:], 1e-9)
    parts = [deaths[..., :-1], -reached * np.expm1(-hazard), reached * np.exp(-hazard)]
    table, start = np.concatenate(parts, axis=-1), [ages.size - 1]
    return lifetable.period_expectancy(table, np.array(0.5), ages=longer, starts=start)[..., 0]


def closed_rate(by_age: Floats, ages: Floats) -> Floats:
    """The rate of one more closed group, under these rates by single years."""
    own = by_age[..., : max(round(ages[-1] - ages[-2]), 1)]
    lived = np.cumprod(tail.yearly_survival(own), axis=-1) / np.maximum(1 - own / 2, 1e-9) + 1e-300
    return np.asarray((own * lived).sum(axis=-1) / lived.sum(axis=-1))


def _evidence(died: Floats, at_risk: Floats, deaths: Floats, ages: Floats) -> Floats:
    """Each population's part of the sums for `is_cut`.

    `died` and `at_risk` are the last group's counts by year, and `deaths` end in (year, age).
    """
    is_known = np.isfinite(died + deaths[..., -1]) & (at_risk > 0)
    died, at_risk = np.where(is_known, died, 0), np.where(is_known, at_risk, 0)
    usual = np.einsum("...y,...ya->...a", at_risk, np.nan_to_num(deaths))
    died, at_risk = died.sum(axis=-1), at_risk.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_age = tail.rates(usual, ages)
        if_closed = closed_rate(by_age, ages)
        contrast = -np.log(tail.expectancy(by_age) * if_closed)
        shortfall = _DIVIDE * contrast - np.log(died / at_risk / if_closed)
        weight = 1 / (_OWN_ERROR**2 + _NOISE / died)
        bend = _bend(died / at_risk, usual, ages)
        sums = np.stack([weight, weight * contrast, weight * shortfall, weight * bend], axis=-1)
    return np.where(np.isfinite(sums).all(axis=-1, keepdims=True), sums, 0)


def _bend(rate: Floats, deaths: Floats, ages: Floats) -> Floats:
    """How far the last log rate lies above the table's own line. Zero unless groups are usual."""
    if np.diff(ages)[-2:].tolist() != [_USUAL_WIDTH] * 2:
        return np.zeros(np.shape(rate))
    logs = np.log(to_hazards(deaths)[..., -2:] / _USUAL_WIDTH)
    bend: Floats = np.log(rate) - 2 * logs[..., 1] + logs[..., 0]
    return np.where(np.isfinite(bend), bend, 0)
