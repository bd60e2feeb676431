"""Results that no population has had. Arrays end in age.

A tiny population can be odd by chance, so each rule holds only where chance cannot explain the
result: by the counts if there are any, and otherwise by whether the values show few deaths.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import kannisto, lifetable, open_rate, tail
from xfdens._lifetable.kernels.hazards import survivors, to_hazards
from xfdens._panel.kernels import Floats

# The lowest life expectancy at birth on record is about 7, for Ukraine's men in 1933, and the
# highest is under 90. The upper limit leaves room for a textbook's constant rate of 0.01.
_SHORTEST_LIFE, _LONGEST_LIFE = 4.0, 102.0
# A table of fewer years of age is an excerpt or an exercise, and says little of a population.
_FEWEST_YEARS = 25
# So many deaths, or the lack of them where they were due, are not chance.
_MANY_DEATHS = 50
# The highest rate from each of these ages on. At the oldest ages one death can rest on days of
# exposure, and in a tiny population that can happen at any age.
_RATE_AGES = (0, 80, 100)
_HIGHEST_RATES = np.array([2.0, 50.0, 500.0])
_HIGHEST_BY_CHANCE = np.array([500.0, 500.0, 1e9])


class Flaw(NamedTuple):
    """The cells that keep a table from being built, and why."""

    cells: NDArray[np.bool_]
    cause: str
    remedy: str


def impossible_rates(rates: Floats, ages: Floats, counted: Floats | None) -> NDArray[np.bool_]:
    """The cells whose rate is too high for any population. `counted` holds their deaths."""
    band = np.searchsorted(_RATE_AGES, ages, side="right") - 1
    if counted is None:
        is_chance = open_rate.shows_few_deaths(rates, ages)[..., None]
    else:
        is_chance = counted < _MANY_DEATHS / 5
    return rates > np.where(is_chance, _HIGHEST_BY_CHANCE[band], _HIGHEST_RATES[band])


def flaws(
    measure: str, values: Floats, deaths: Floats, ages: Floats, exposure: Floats | None = None
) -> Iterator[Flaw]:
    """The life-table `deaths`, made of these values, whose life expectancy nobody has had.

    The cells are at the first age. Curves that are NaN pass.
    """
    if ages[-1] - ages[0] < _FEWEST_YEARS:
        return
    open_ex = tail.expectancy(tail.extrapolated(deaths, ages))
    if measure in ("mx", "deaths"):
        # Where the open group's own rate gives it a shorter life, a wild slope is no fault.
        with np.errstate(divide="ignore", invalid="ignore"):
            own = (1 if exposure is None else exposure[..., -1]) / values[..., -1]
        open_ex = np.where((own > 0) & (own < open_ex), own, open_ex)
    life = lifetable.period_expectancy(deaths, np.array(0.5), open_ex, ages=ages, starts=[0])[
        ..., 0
    ]
    is_short = life < _SHORTEST_LIFE * (1 - ages[0] / 100)
    is_long = life > _LONGEST_LIFE - ages[0] / 2
    if not (is_short | is_long).any():
        return
    died_early, were_due = _evidence(measure, values, deaths, ages, exposure)
    for curves, remedy in (
        (
            is_short & (died_early >= _MANY_DEATHS),
            "Check that these are the chances or rates of dying, not of surviving, and per person.",
        ),
        (
            is_long & (were_due >= _MANY_DEATHS),
            "Check the units: deaths and exposure must count single people, and a rate be per one. "
            "Declare rates of another event, such as birth, with xfdens.from_densities.",
        ),
    ):
        if curves.any():
            cause = (
                f"life expectancy would be {life[curves].flat[0]:,.1f}, which no population has had"
            )
            yield Flaw(curves[..., None] & (ages == ages[0]), cause, remedy)


def _evidence(
    measure: str, values: Floats, deaths: Floats, ages: Floats, exposure: Floats | None
) -> tuple[Floats, Floats]:
    """The deaths behind the first half of the table, and those due under typical mortality."""
    typical = kannisto.TYPICAL.rates(ages)
    if exposure is not None:
        is_early = survivors(deaths) > deaths.sum(axis=-1, keepdims=True) / 2
        return np.nansum(values * is_early, axis=-1), np.nansum(exposure * typical, axis=-1)
    is_small = open_rate.shows_few_deaths(values if measure in ("mx", "qx") else deaths, ages)
    rates = np.append(to_hazards(deaths) / np.diff(ages), np.zeros_like(deaths[..., :1]), axis=-1)
    # Extrapolated old ages are no counts, and would imply any population at all.
    implied = open_rate.implied_exposure(np.where(ages < 80, rates, 0), deaths, ages)
    due = (implied * typical)[..., ages < 80].sum(axis=-1)
    return np.where(is_small, 0, np.inf), np.where(is_small, due, np.inf)
