"""Counts that cannot be, beside their exposure and the ages and years around them."""

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

from .wild_years import Mask, median, typical_rates

# A count is impossible at these multiples of what both its age and its year would lead one to
# expect. Faults of single cohorts in the Human Mortality Database stay well inside them.
_MOST, _LEAST = 2.0, 0.1
# Without other years, only the neighbouring ages tell, and less surely.
_AGES_ALONE = 3.0
# It must also lie seven standard deviations away, each of which is half a unit of its root.
_ROOTS_APART = 3.5
# With `_MOST`, an event may multiply the deaths at some ages by twenty.
_WORST_EVENT = 10.0
_NEIGHBOURS = np.array([-2, -1, 1, 2])


def impossible(deaths: Floats, exposure: Floats, ages: Floats) -> Mask:
    """From counts (..., year, age) that are both zero where unknown."""
    rates = deaths / np.where(exposure > 0, exposure, np.nan)
    # Few cells differ much from the year before or after, and only those need their medians.
    by_last_year = rates[..., :-1, :] * exposure[..., 1:, :]
    is_steady = np.abs(deaths[..., 1:, :] - by_last_year) < 0.4 * by_last_year + 2 * _ROOTS_APART
    is_odd = np.full(deaths.shape, deaths.shape[-2] == 1)
    is_odd[..., 1:, :] |= ~is_steady
    is_odd[..., :-1, :] |= ~is_steady
    at = np.nonzero(is_odd & (exposure > 0))

    typical = typical_rates(ages)
    by_years = exposure[at] * median(_neighbours(rates, at, -2))
    shape = typical[at[-1], None] / _neighbours(typical, at[-1:], -1)
    beside = _neighbours(rates, at, -1) * shape
    by_ages = exposure[at] * median(beside)
    margin = np.where(np.isnan(by_years), _AGES_ALONE, 1)
    high, low = np.fmax(by_years, by_ages) * margin, np.fmin(by_years, by_ages) / margin
    # A rise that the next age shares may be a war or an epidemic, which is judged with its year.
    shared = exposure[at] * np.fmax.reduce(beside[:, np.abs(_NEIGHBOURS) == 1], axis=-1)
    high = np.fmax(high, np.minimum(shared, _WORST_EVENT * by_years))
    # Nobody dies twice, so the exposure alone sets a limit.
    count, high = deaths[at], np.fmin(high, exposure[at])
    is_high = (count > _MOST * high) & (np.sqrt(count) > np.sqrt(high + 1) + _ROOTS_APART)
    is_low = (count < _LEAST * low) & (np.sqrt(count) < np.sqrt(low) - _ROOTS_APART)
    result = np.zeros(deaths.shape, dtype=bool)
    result[at] = is_high | is_low
    return result


def _neighbours(values: Floats, at: tuple[NDArray[np.intp], ...], axis: int) -> Floats:
    """The values (cell, neighbour) along an axis, and NaN beyond its ends."""
    index = [each[:, None] for each in at]
    wanted = index[axis] + _NEIGHBOURS
    index[axis] = np.clip(wanted, 0, values.shape[axis] - 1)
    return np.where(wanted == index[axis], values[tuple(index)], np.nan)
