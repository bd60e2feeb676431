"""What stands in where deaths are few or hidden: rough rates that are smooth in age and year."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import neighbours
from xfdens._smoothing.kernels.poisson import Counts, slopes

# The US National Center for Health Statistics calls a rate unreliable under this many deaths.
RELIABLE_DEATHS = 20

# In years, of age and of time. Wide enough to hold a few deaths in a village.
_BANDWIDTH = 5.0
# Each pass replaces the hidden counts by what the last pass expects of them.
_PASSES_IF_HIDDEN = 15


def rough_rates(
    deaths: Floats, exposure: Floats, hidden: NDArray[np.bool_], middles: Floats, below: int
) -> tuple[Floats, Floats]:
    """A level for each year times a rate for each age, and the deaths with hidden ones filled.

    Unknown cells have no deaths and no exposure. `middles` are the age groups' middle ages.
    """
    near_ages = neighbours(middles, _BANDWIDTH, np.ones(middles.size))
    near_years = neighbours(np.arange(float(len(deaths))), _BANDWIDTH, np.ones(len(deaths)))
    # A source that shows its zeros hides only the counts from 1 up.
    bounds = int(((deaths == 0) & (exposure > 0) & ~hidden).any()), below - 1
    typical = _typical_rates(middles)
    rates = typical * _ratio(deaths.sum(), (exposure * typical)[~hidden].sum())
    for _ in range(_PASSES_IF_HIDDEN if hidden.any() else 1):
        if hidden.any():
            # The score of a hidden count is its conditional mean less its expectation.
            score = slopes(Counts(deaths, exposure, hidden, bounds), np.log(rates))[0]
            deaths = np.where(hidden, exposure * rates + score, deaths)
        by_age, by_year = deaths.sum(axis=0), deaths.sum(axis=1)
        shape = typical * _ratio(by_age.sum(), (exposure @ typical).sum())
        level = _ratio(by_year @ near_years, exposure @ shape @ near_years)
        at_risk = level @ exposure
        shape = shape * _ratio(by_age @ near_ages, (at_risk * shape) @ near_ages)
        rates = np.outer(level, shape * _ratio(by_age, at_risk * shape))
    return rates, deaths


def shortfall(deaths: Floats, groupings: Sequence[NDArray[np.intp]]) -> Floats:
    """The deaths to add to each cell, so that each group of each grouping has a reliable number.

    An age, a year or a cohort without deaths would otherwise have a rate of zero for ever.
    """
    added = np.zeros(deaths.size)
    for groups in groupings:
        lacking = RELIABLE_DEATHS - np.bincount(groups, deaths)
        added = np.maximum(added, lacking[groups] / np.bincount(groups)[groups])
    return added


def _typical_rates(middles: Floats) -> Floats:
    """Round figures for a rich country: infants, a floor, and a logistic rise. Only a start."""
    return np.asarray(0.005 * (middles < 1) + 2e-4 + 1 / (1 + np.exp(-0.11 * (middles - 104))))


def _ratio(actual: Floats, expected: Floats) -> Floats:
    """Actual over expected deaths, drawn toward 1 by a few more of each."""
    return (actual + 3) / (expected + 3)
