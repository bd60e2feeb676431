"""Tell life-table deaths whose old ages were dropped, and not folded into the open group.

Such a table has too few survivors, so its last closed groups seem deadlier than any have been. A
cut is the same for every curve, so they are judged together. The limits below lie past those of all
whole tables of the Human Mortality Database, France since 1900, Japan and the US states.
"""

import numpy as np

from xfdens._panel.kernels import Floats

# A table that ends later has lost too few to matter. One that ends earlier is an exercise.
_LAST_AGES = (20, 100)
# A table that sums to a radix was not selected from, unless it was rescaled afterwards. Only
# where it ends between these ages is that certain enough, since a few die fast by chance at 100.
_RESCALED, _RADIX_TOLERANCE = (65, 95), 1e-3
# The line runs through so many single ages, whose scatter is the noise.
_SINGLE_AGES, _FEWEST_AGES = 10, 5
# An open group holds the closed one's deaths over its chance of dying, which is at most 0.67 in
# a year. This ratio parts cut tables from whole ones.
_STEP = 1.35
_STANDARD_ERRORS = 4
# The last closed group of a cut table has at least this hazard. Where the last group is older or
# wider nearly all die in it, so that a cut hardly shows.
_LEAST_HAZARD, _OLDEST, _WIDEST = 0.27, 90, 10
# The highest yearly hazards by age. Those of the young are from the First World War.
_HIGHEST = ((25, 45, 55, 65, 75, 85, 90), (0.25, 0.036, 0.036, 0.07, 0.17, 0.42, 0.68))
# Where hazards are high they rise slowly, so the line through two groups' logs stays low at 105:
# under these logs, by the age of the older group. War breaks that rule in tables that end younger.
_FAR_AGE, _YOUNGEST_LINE, _HIGHEST_LINES = 105, 40, ((77.5, 85, 87.5), (1.0, 0.8, 0.4))
# The step between two log hazards is known to about this in one curve of a small state.
_NOISE = 0.14


def is_cut(deaths: Floats, ages: Floats, open_age: float | None) -> bool:
    """Whether these curves, which end in age, lack an open group. NaN curves are left out.

    `open_age` is where that group started when their record was written, if it says.
    """
    if ages.size < 2 or open_age == ages[-1] or ages[-1] > _LAST_AGES[1]:
        return False
    widths, totals = np.diff(ages)[-_SINGLE_AGES:], deaths.sum(axis=-1)
    powers = np.log10(totals[totals > 0])
    is_selected = bool(np.any(np.abs(powers - np.round(powers)) > _RADIX_TOLERANCE))
    if is_selected and open_age is not None and open_age > ages[-1]:
        return True
    if ages[-1] < _LAST_AGES[0]:
        return False
    if widths.size >= _FEWEST_AGES and np.all(widths == 1):
        summed = deaths[..., -widths.size - 1 :][totals > 0].sum(axis=0)
        is_telling = is_selected or _RESCALED[0] <= ages[-1] <= _RESCALED[1]
        return is_telling and _ends_an_age(summed, ages[-1])
    return is_selected and _ends_a_group(deaths[..., -3:][totals > 0], ages[-3:])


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
    return bool(np.log(deaths[-1] / _STEP) - parabola[-1] < margin < shortfall)


def _ends_a_group(deaths: Floats, ages: Floats) -> bool:
    """Whether curves of the last two or three groups have hazards too high, or too steep."""
    deaths, widths = deaths[(deaths > 0).all(axis=-1)], np.diff(ages)
    if not deaths.size or ages[-1] > _OLDEST or widths.max() > _WIDEST:
        return False
    hazards = np.log1p(deaths[:, :-1] / np.cumsum(deaths[:, :0:-1], axis=-1)[:, ::-1])
    last, middles = np.median(hazards[:, -1]), ages[:-1] + widths / 2
    if last > max(_LEAST_HAZARD, widths[-1] * np.interp(middles[-1], *_HIGHEST)):
        return True
    if last < _LEAST_HAZARD or widths.size < 2 or widths[-1] <= 1 or ages[-1] < _YOUNGEST_LINE:
        return False
    logs, steps = np.log(hazards / widths), (_FAR_AGE - middles[1]) / (middles[1] - middles[0])
    far = logs[:, 1] + steps * (logs[:, 1] - logs[:, 0])
    error = max(far.std() / np.sqrt(far.size), steps * _NOISE / far.size)
    return bool(far.mean() - _STANDARD_ERRORS * error > np.interp(middles[1], *_HIGHEST_LINES))
