"""Counts that cannot be, beside their exposure and the ages and years around them."""

import math
from typing import Any

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.lanes import compiled, entry

from .medians import median

# A count is impossible at these multiples of what both its age and its year would lead one to
# expect. Faults of single cohorts in the Human Mortality Database stay well inside them.
_MOST, _LEAST = 2.0, 0.1
# Without other years, only the neighbouring ages tell, and less surely.
_AGES_ALONE = 3.0
# It must also lie seven standard deviations away, each of which is half a unit of its root.
_ROOTS_APART = 3.5
# With `_MOST`, an event may multiply the deaths at some ages by twenty.
_WORST_EVENT = 10.0
_NEIGHBOURS = (-2, -1, 1, 2)


@entry(3, 3, 1, 1, "b1[:, :, ::1]")
def mark(deaths: Floats, exposure: Floats, typical: Floats, spare: Floats, cells: Any) -> None:
    """Mark the impossible `cells` (population, year, age), and make unknown counts zero."""
    years, ages = deaths.shape[1:]
    for population in range(len(deaths)):
        died, exposed, is_odd = deaths[population], exposure[population], cells[population]
        for year in range(years):
            own, people = died[year], exposed[year]
            for age in range(ages):
                is_known = (people[age] > 0) & (own[age] == own[age])
                own[age], people[age] = (own[age], people[age]) if is_known else (0.0, 0.0)
            # Few cells differ much from the year before or after, and only those need medians.
            is_odd[year] = years == 1
            for age in range(ages * (year > 0)):
                were = exposed[year - 1, age]
                now, then = own[age] * were, died[year - 1, age] * people[age]
                differs = abs(now - then) >= 0.4 * then + 2 * _ROOTS_APART * were
                is_odd[year, age] = differs
                is_odd[year - 1, age] |= differs
        for year in range(years):
            for age in range(ages):
                if is_odd[year, age]:
                    is_odd[year, age] = _is_impossible(died, exposed, typical, year, age, spare)


@compiled
def _is_impossible(
    deaths: Floats, exposure: Floats, typical: Floats, year: int, age: int, spare: Floats
) -> bool:
    count, people = deaths[year, age], exposure[year, age]
    if not people:
        return False
    for place, step in enumerate(_NEIGHBOURS):
        spare[place] = _rate(deaths, exposure, year + step, age)
    by_years = people * median(spare, spare)
    for place, step in enumerate(_NEIGHBOURS):
        other = min(max(age + step, 0), len(typical) - 1)
        spare[place] = _rate(deaths, exposure, year, age + step) * typical[age] / typical[other]
    shared = people * np.fmax(spare[1], spare[2])
    by_ages = people * median(spare, spare)
    margin = _AGES_ALONE if math.isnan(by_years) else 1.0
    high, low = np.fmax(by_years, by_ages) * margin, np.fmin(by_years, by_ages) / margin
    # A rise that the next age shares may be a war or an epidemic, which is judged with its year.
    high = np.fmax(high, np.minimum(shared, _WORST_EVENT * by_years))
    # Nobody dies twice, so the exposure alone sets a limit.
    high, root = np.fmin(high, people), math.sqrt(count)
    is_high = count > _MOST * high and root > math.sqrt(high + 1) + _ROOTS_APART
    return bool(is_high or (count < _LEAST * low and root < math.sqrt(low) - _ROOTS_APART))


@compiled
def _rate(deaths: Floats, exposure: Floats, year: int, age: int) -> float:
    """NaN where it is unknown, and beyond the edges."""
    if 0 <= year < len(deaths) and 0 <= age < deaths.shape[1]:
        return float(deaths[year, age] / exposure[year, age])
    return math.nan
