"""How far to trust each year of a population, by how it stands to the years around it.

A *summary* is (..., year, band, 2): the deaths that were seen in each band of ages, and those that
a fixed law expects. The first band is all ages, and the second the young, among whom a disaster
shows most. Where nothing is expected the year is unknown.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import as_rows

from . import loops
from .age_priors import cells

Mask = NDArray[np.bool_]

# A year's weight falls from 1 to 0 between these numbers of standard deviations. Chance reaches the
# second about once in 3,000 counties' twenty years.
_FAR_OUT = (3.5, 5.0)
# The least standard deviation of each band's log rate. A bad winter then keeps its weight, and a
# year loses it by 22% more deaths in one population, or by 12% more in all together.
OWN_SWING, POOL_SWING = np.array([0.04, 0.09]), np.array([0.022, 0.05])
# The young are those in this first share of the ages up to 100.
_YOUNG_SHARE = 0.45


class Verdict(NamedTuple):
    """Each year's `weight` from 0 to 1, and the log of its deaths over their normal level.

    A year `is_rise` if it lost weight by too many deaths, which may well have happened.
    """

    weight: Floats
    excess: Floats
    is_rise: Mask


def typical_rates(ages: Floats) -> Floats:
    return np.asarray(np.exp(cells(tuple(ages.tolist()), (0.5,)).typical))


def summary(deaths: Floats, exposure: Floats, ages: Floats) -> Floats:
    """From counts (..., year, age) that are both zero where unknown."""
    typical = typical_rates(ages)[:, None]
    bands = np.stack([ages >= 0, ages < ages[0] + _YOUNG_SHARE * (100 - ages[0])], axis=-1) * 1.0
    both = [as_rows(deaths) @ bands, as_rows(exposure) @ (typical * bands)]
    return np.stack(both, axis=-1).reshape(*deaths.shape[:-1], 2, 2)


def judged(summaries: Floats, years: Floats, is_pandemic: Mask, swing: Floats) -> Verdict:
    """A year is wild if it agrees neither with the years before it nor with those after it.

    So the first year of a lasting change counts once the next one agrees with it. The pandemic's
    years may rise at all ages alike, and no other year is compared with them.
    """
    own, shape = as_rows(summaries, 3), summaries.shape[:-2]
    far, excess = np.empty((len(own), 3, years.size)), np.empty(own.shape[:2])
    given = own, years.copy(), is_pandemic.copy(), swing, _FAR_OUT[0]
    loops.run("wild_years.deviations", *given, np.empty((5, 2, years.size)), far, excess)
    above, below = far.max(axis=1).reshape(shape), -far.min(axis=1).reshape(shape)
    weight = np.interp(np.maximum(above, below), _FAR_OUT, (1, 0))
    return Verdict(weight, excess.reshape(shape), (above > below) & (weight < 1))


def paired(summaries: Floats, weight: Floats, is_pandemic: Mask) -> Floats:
    """The deaths (..., year, band, 2) of the same people in a year and in the normal one before.

    These add up over populations, whichever of them have each year. A year that is in doubt
    counts in full, so that the others can settle it.
    """
    pairs = np.zeros_like(own := as_rows(summaries, 3))
    loops.run("wild_years.pair", own, as_rows(weight), is_pandemic.copy(), pairs)
    return pairs.reshape(summaries.shape)


def judged_together(pairs: Floats, years: Floats, is_pandemic: Mask) -> Verdict:
    """From the sum of all areas' `paired` deaths, which shows what each alone is too small to."""
    now, before = np.moveaxis(pairs, -1, 0).copy()
    changes, is_known = np.log((now + 0.5) / (before + 0.5)), now + before > 0
    lasting = changes * ~is_pandemic[:, None]
    level = np.cumsum(lasting, axis=-2) + changes - lasting
    # The first normal year has no pair of its own, and is the other half of the first pair.
    first, start = is_known.argmax(axis=-2)[..., None, :], is_pandemic.argmin()
    now[..., start, :] = np.take_along_axis(before, first, -2)[..., 0, :]
    is_known[..., start, :] = is_known.any(axis=-2)
    summaries = np.stack([now, is_known * (now + 0.5) * np.exp(-level)], axis=-1)
    return judged(summaries, years, is_pandemic, POOL_SWING)


def median(values: Floats) -> Floats:
    """Of those along the last axis that are known. It is NaN, with no warning, if none is."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    count = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    middles = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.asarray(np.take_along_axis(np.sort(values), middles, axis=-1).mean(axis=-1))
