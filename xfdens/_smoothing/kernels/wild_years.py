"""How far to trust each year of a population, by how it stands to the years around it.

A *summary* is (..., year, band, 2): the deaths that were seen in each band of ages, and those that
a fixed law expects. The first band is all ages, and the second the young, among whom a disaster
shows most. Where nothing is expected the year is unknown.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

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
# A year is compared with so many on each side. To tell if it is partial, with so many around it.
_BESIDE, _AROUND = 5, 9
_OUT_OF_LINE = 2.0
# A median of five counts adds 0.3 of a count's variance to the comparison.
_WITH_REFERENCE = 1.3
# A history's own swings and pace are measured from so many years on.
_ENOUGH_YEARS = 8
_USUAL_PACE, _PACE_SD = -0.015, 0.01
# Deaths never fall to half of their level. The margin is for a half year's chance and season.
_PARTIAL, _NEXT_TO_NONE = np.log([0.65, 0.1])
_EVEN = 2.0
# No history swings so much that half a year could pass for a whole one.
_WIDEST_SWING = 0.08
# No large population's deaths rose more than this in a year of the pandemic.
_PANDEMIC_RISE = np.log(2.5)
_MAD_TO_SD = 1.4826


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
    return np.stack([deaths @ bands, exposure @ (typical * bands)], axis=-1)


def judged(summaries: Floats, years: Floats, is_pandemic: Mask, swing: Floats) -> Verdict:
    """A year is wild if it agrees neither with the years before it nor with those after it.

    So the first year of a lasting change counts once the next one agrees with it. The pandemic's
    years may rise at all ages alike, and no other year is compared with them.
    """
    seen, expected = np.moveaxis(summaries, -1, 0)
    # Half a death keeps the log of none finite.
    seen, normal = seen + 0.5, _Normal((expected[..., 0] > 0) & ~is_pandemic)
    logs = np.log(seen / np.where(expected > 0, expected, np.nan))
    times = np.broadcast_to(years[:, None] - years[-1], logs.shape)
    pace, own_swing = _pace_and_swing(normal.packed(logs), normal.packed(times))
    logs, swing = logs - pace * times, np.fmax(swing, own_swing)

    gaps = logs - normal.medians(logs)
    gaps -= is_pandemic[:, None] * np.clip(gaps[..., :1], 0, _PANDEMIC_RISE)
    each = _in_deviations(gaps, seen, swing)
    far = np.where(np.abs(each) == np.fmin.reduce(np.abs(each)), each, -np.inf).max(axis=0)
    far[np.isinf(far) | (normal.count - normal.mask < 2)[..., None]] = 0
    # The first and the last year have one side alone. They count if the year beside them agrees
    # with them, and is out of line too.
    for is_end, step, side in ((normal.is_last, -1, 0), (normal.is_first, 1, -1)):
        agrees = np.abs(_in_deviations(logs - normal.beside(logs, step), seen, swing)) < _FAR_OUT[0]
        is_out = normal.beside(each[side], step) * np.sign(far) > _OUT_OF_LINE
        far[is_end[..., None] & agrees & is_out] = 0

    total = logs[..., :1]
    excess, to_high = total - normal.around(total), total - normal.high(total)
    # With too few normal years, a partial one must lie as far below the lowest of all the others,
    # and among the young by not much more, or it is the other year that had a disaster.
    to_others = logs - np.sort(logs, axis=-2)[..., [min(1, logs.shape[-2] - 1)], :]
    is_even = to_others[..., 1:] > _EVEN * to_others[..., :1]
    low = np.where((normal.count > 2)[..., None], excess, to_others[..., :1] * is_even)
    is_partial = low < _PARTIAL
    short = np.where(to_high < _NEXT_TO_NONE, to_high, np.where(is_partial, low, 0))
    short = _in_deviations(short, seen[..., :1], np.minimum(swing[..., :1], _WIDEST_SWING))
    far = np.concatenate([far, short], axis=-1)
    weight = np.interp(np.abs(far).max(axis=-1), _FAR_OUT, (1, 0))
    is_rise = (far.max(axis=-1) > -far.min(axis=-1)) & (weight < 1)
    return Verdict(weight, np.nan_to_num(excess[..., 0]), is_rise)


def paired(summaries: Floats, weight: Floats, is_pandemic: Mask) -> Floats:
    """The deaths (..., year, band, 2) of the same people in a year and in the normal one before.

    These add up over populations, whichever of them have each year. A year that is in doubt
    counts in full, so that the others can settle it.
    """
    seen, expected = np.moveaxis(summaries, -1, 0)
    steps = np.where((expected[..., 0] > 0) & ~is_pandemic, np.arange(weight.shape[-1]), -1)
    last = np.roll(np.maximum.accumulate(steps, axis=-1), 1, axis=-1)
    last[..., 0] = -1
    was_seen, was_expected = _at(seen, last), _at(expected, last)
    both = ((weight * np.take_along_axis(weight, last, -1) > 0) & (last >= 0))[..., None]
    both = 2 * both / np.maximum(expected + was_expected, 1e-300)
    return np.stack([seen * was_expected * both, was_seen * expected * both], axis=-1)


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


class _Normal:
    """The years that others are compared with. Values are (..., year, band), and NaN is unknown."""

    def __init__(self, mask: Mask) -> None:
        self.mask, self.count = mask, mask.sum(axis=-1, keepdims=True)
        self._earlier = mask.cumsum(axis=-1) - mask
        self._order = np.argsort(~mask, axis=-1, kind="stable")
        self._is_packed = bool((mask[..., 1:] <= mask[..., :-1]).all())
        self.is_first = mask & (self._earlier == 0)
        self.is_last = mask & (self._earlier == self.count - 1)

    def packed(self, values: Floats, margin: int = 0) -> Floats:
        """The normal years' values with no gap, between margins of NaN."""
        *leading, years, bands = values.shape
        result = np.full((*leading, years + 2 * margin, bands), np.nan)
        own = np.where(self.mask[..., None], values, np.nan)
        result[..., margin : margin + years, :] = own if self._is_packed else _at(own, self._order)
        return result

    def medians(self, values: Floats) -> Floats:
        """Along a new first axis, both middle values of the years before, then of those after."""
        runs = _middles(sliding_window_view(self.packed(values, _BESIDE), _BESIDE, axis=-2))
        sides = self._earlier, self._earlier + self.mask + _BESIDE
        return np.stack([_at(run, side) for side in sides for run in runs])

    def beside(self, values: Floats, step: int) -> Floats:
        """The value of the normal year before, or after."""
        return _at(self.packed(values, 2), self._earlier + 2 + step)

    def around(self, values: Floats) -> Floats:
        """The lower median of the nearest years."""
        runs = _middles(sliding_window_view(self.packed(values, _AROUND), _AROUND, axis=-2))[0]
        first = np.clip(self._earlier - _AROUND // 2, 0, np.maximum(self.count - _AROUND, 0))
        return _at(runs, first + _AROUND)

    def high(self, values: Floats) -> Floats:
        """The upper quartile of all years."""
        return _at(np.sort(self.packed(values), axis=-2), 3 * self.count // 4)


def _at(values: Floats, years: NDArray[np.intp]) -> Floats:
    """As `take_along_axis` over years, in a fifth of its time."""
    *leading, count, bands = values.shape
    firsts = count * np.arange(math.prod(leading)).reshape(*leading, 1)
    return np.asarray(values.reshape(-1, bands).take(firsts + years % count, axis=0))


def _middles(values: Floats) -> tuple[Floats, Floats]:
    """The two middle values of those along the last axis that are known."""
    if not values.shape[-1]:
        values = np.full((*values.shape[:-1], 1), np.nan)
    ordered = np.ascontiguousarray(np.sort(values, axis=-1))
    count = (~np.isnan(ordered) @ np.ones(ordered.shape[-1])).astype(np.intp)
    firsts = np.arange(0, ordered.size, ordered.shape[-1]).reshape(count.shape)
    return ordered.take(firsts + np.maximum(count - 1, 0) // 2), ordered.take(firsts + count // 2)


def median(values: Floats) -> Floats:
    """Of those along the last axis that are known. It is NaN, with no warning, if none is."""
    return np.asarray(np.mean(_middles(values), axis=0))


def _pace_and_swing(logs: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Each band's yearly change, and a year's standard deviation, which no wild year sways."""
    if logs.shape[-2] < _ENOUGH_YEARS:
        return np.array(_USUAL_PACE), np.zeros_like(logs[..., :1, :])
    changes = np.diff(logs, axis=-2).swapaxes(-1, -2) / np.diff(times, axis=-2).swapaxes(-1, -2)
    count, pace = (~np.isnan(changes)).sum(axis=-1), median(changes)
    sd = _MAD_TO_SD * median(np.abs(changes - pace[..., None]))
    is_told = count + 1 >= _ENOUGH_YEARS
    trust = _PACE_SD**2 / (_PACE_SD**2 + sd**2 / np.maximum(count, 1))
    pace = _USUAL_PACE + np.where(is_told, trust * (pace - _USUAL_PACE), 0)
    return pace[..., None, :], np.where(is_told, sd / np.sqrt(2), 0)[..., None, :]


def _in_deviations(gaps: Floats, seen: Floats, swing: Floats) -> Floats:
    """The signed root of Poisson's deviance, from the log ratios of seen to normal deaths.

    Where deaths are so many that the swing is wider than chance, it takes the place of chance.
    """
    normal = seen * np.exp(-gaps)
    deviance = 2 * np.abs(seen * gaps + normal - seen)
    return np.asarray(
        np.sign(gaps) * np.sqrt(deviance / np.maximum(_WITH_REFERENCE, swing**2 * normal))
    )
