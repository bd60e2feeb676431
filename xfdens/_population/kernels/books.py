"""What a history's people, deaths and births must have in common."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import Rules, locate, refuse_first

# No place has had crude death rates outside these for years, or infants so unlike its births.
_LEAST_DEATH_RATE, _MOST_DEATH_RATE, _MOST_BIRTHS_PER_INFANT = 2e-4, 0.3, 20
# A hamlet can be this many people off by chance.
_BY_CHANCE = 20
# Infants and births differ by so much from year to year only through a fault or through migration.
_ERRATIC, _FEWEST_YEARS = 0.005, 5
# 105 boys are born to 100 girls. So many births tell a ratio as well as that rule does.
_USUAL_GIRLS, _TELLING_BIRTHS = 100 / 205, 10_000


def screen(counts: NDArray[Any], *labels: NDArray[Any], name: str, rules: Rules) -> Floats:
    """One part (..., year, age) of a history as floats, unless it has a hole or a bad value."""
    counts = counts.astype(np.float64)
    missing = np.isnan(counts)
    faults = {
        f"Negative or infinite {name}": ((counts < 0) | np.isinf(counts), "Correct it."),
        f"No {name}": (
            missing & missing.all(axis=-1, keepdims=True),
            "Population, deaths and births must have the same areas and years, but for the last "
            "year, which needs only population. Spell the labels alike, or select those that all "
            "three have.",
        ),
        f"Unknown (NaN) {name}": (
            missing,
            "Migration is what the other counts leave unexplained, so all must be known, in the "
            "same age groups for people and deaths. Use .fillna(0) if there were none, or put "
            "an estimate in.",
        ),
    }
    refuse_first(faults, rules, labels)
    return counts


def in_one_unit(
    people: Floats, deaths: Floats, births: Floats, *labels: NDArray[Any], first_width: float
) -> Floats:
    """The people (..., year, sex, age), unless the deaths or the births count in other units."""
    for is_wrong, cause in _mismatches(people, deaths, births, first_width):
        if is_wrong.any():
            place = locate(np.argwhere(is_wrong)[0].tolist(), is_wrong.shape, labels)
            raise FdensError(
                f"{cause}, for {place}. Population, deaths and births must all count single "
                "people. Multiply the one that is in thousands by 1,000, and check that none is "
                "a rate or is swapped with another."
            )
    return people


def _mismatches(
    people: Floats, deaths: Floats, births: Floats, first_width: float
) -> Iterator[tuple[NDArray[np.bool_], str]]:
    lived, died, born, infants = (
        np.asarray(counts.sum(axis=(-3, -2, -1)))
        for counts in (people[..., 1:, :, :], deaths, births, people[..., 1:, :, :1] / first_width)
    )
    yield died > _MOST_DEATH_RATE * lived + _BY_CHANCE, "There are too many deaths for the people"
    yield died + _BY_CHANCE < _LEAST_DEATH_RATE * lived, "There are too few deaths for the people"
    most = _MOST_BIRTHS_PER_INFANT
    yield born > most * infants + _BY_CHANCE, "There are far more births than infants"
    yield infants > most * born + _BY_CHANCE, "There are far fewer births than infants"


def on_new_year(infants: Floats, births: Floats) -> Floats:
    """1, unless all areas' infants (year) are the births of their own year and not of the last."""
    if births.size >= _FEWEST_YEARS and min(infants.min(), births.min()) > _BY_CHANCE:
        as_given, a_year_on = (np.std(np.log(own / births)) for own in (infants[1:], infants[:-1]))
        if as_given > max(3 * a_year_on, _ERRATIC):
            raise FdensError(
                "The population seems to be that of 31 December: each year's infants follow that "
                "year's births. It is the population of the next 1 January, so add 1 to its years "
                "before you join it to the deaths and births. In the shell, add --december."
            )
    return np.ones(())


def share_of_girls(girls: Floats, births: Floats, all_girls: Floats, all_births: Floats) -> Floats:
    """An area's share, drawn to that of all areas, or to the usual one if they are small too."""
    usual = np.where(all_births < _TELLING_BIRTHS, _USUAL_GIRLS, all_girls / all_births.clip(1))
    return np.asarray((girls + _TELLING_BIRTHS * usual) / (births + _TELLING_BIRTHS))
