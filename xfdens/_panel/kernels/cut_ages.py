"""Tell life-table deaths whose old ages were dropped, and not folded into the open group.

An open group holds all who reach it, so its deaths stand well above the line of the closed
groups' deaths. A cut is the same for every curve, so they are judged together.
"""

import numpy as np

from xfdens._panel.kernels import Floats

# A table that ends later has lost too few to matter. One that ends earlier is an exercise.
_LAST_AGES = (20, 100)
# A table that sums to a radix was not selected from, unless it was rescaled afterwards. Only
# where it ends between these ages is that certain enough, since a few die fast by chance at 100.
_RESCALED, _RADIX_TOLERANCE = (65, 95), 1e-3
# The line runs through so many single ages, whose scatter is the noise, or through three groups.
_SINGLE_AGES, _FEWEST_AGES, _GROUPS = 10, 5, 3
# An open group holds the closed one's deaths over its chance of dying, which is at most 0.67 in
# a year. These ratios part cut tables from whole ones in the eight countries and the US states.
_STEP_OF_AGES, _STEP_OF_GROUPS = 1.35, 1.1
# In a group that is older or wider nearly all die, so an open one is hardly larger than it.
_OLDEST_GROUP, _WIDEST_GROUP = 90, 5
_STANDARD_ERRORS = 4
# The line through three groups misses one large population's next group by about this share.
_MISS = 0.05


def is_cut(deaths: Floats, ages: Floats) -> bool:
    """Whether these curves, which end in age, lack an open group. NaN curves are left out."""
    if ages.size <= _GROUPS or not _LAST_AGES[0] <= ages[-1] <= _LAST_AGES[1]:
        return False
    widths, totals = np.diff(ages)[-_SINGLE_AGES:], deaths.sum(axis=-1)
    powers = np.log10(totals[totals > 0])
    is_selected = np.any(np.abs(powers - np.round(powers)) > _RADIX_TOLERANCE)
    if widths.size >= _FEWEST_AGES and np.all(widths == 1):
        summed = deaths[..., -widths.size - 1 :][totals > 0].sum(axis=0)
        is_telling = is_selected or _RESCALED[0] <= ages[-1] <= _RESCALED[1]
        return bool(is_telling) and _ends_an_age(summed, ages[-1])
    is_telling = ages[-1] <= _OLDEST_GROUP and 1 < widths[-1] <= _WIDEST_GROUP
    if is_selected and is_telling and np.ptp(widths[-_GROUPS:]) == 0:
        return _ends_a_group(deaths[..., -_GROUPS - 1 :].reshape(-1, _GROUPS + 1))
    return False


def _ends_an_age(deaths: Floats, age: float) -> bool:
    """Whether the last deaths lie on the parabola through the others' logs, and are too few."""
    if not np.all(deaths > 0):
        return False
    closed, places = deaths[:-1], np.arange(1 - deaths.size, 0)
    parabola = np.polyfit(places, np.log(closed), 2)
    misses = np.log(closed) - np.polyval(parabola, places)
    # The fewer the deaths the noisier their log, so the misses are scaled to the last ages'.
    margin = _STANDARD_ERRORS * np.sqrt(misses**2 @ closed / closed[-3:].min() / (closed.size - 3))
    # The hazards of 1900, which were 0.33 at 89 and 0.6 at 99, with a margin below that plateau.
    highest = np.clip(0.4 * np.exp(0.07 * (age - 90)), 0.1, 0.62)
    shortfall = np.log(closed[-1] / np.expm1(highest) / deaths[-1])
    return bool(np.log(deaths[-1] / _STEP_OF_AGES) - parabola[-1] < margin < shortfall)


def _ends_a_group(deaths: Floats) -> bool:
    """Whether the curves' last deaths lie on the parabola through the logs of the three before."""
    steps = np.diff(np.log(deaths[(deaths > 0).all(axis=-1)]), n=_GROUPS)
    if not steps.size:
        return False
    error = max(steps.std(), _MISS) / np.sqrt(steps.size)
    return bool(steps.mean() + _STANDARD_ERRORS * error < np.log(_STEP_OF_GROUPS))
