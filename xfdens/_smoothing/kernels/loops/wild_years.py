"""How far each year of a population lies from the years around it, in standard deviations.

The *normal* years are those that others are compared with: the known ones outside the pandemic.
Logs are of deaths over those expected, by (band, year), and NaN is unknown.
"""

import math
from typing import Any

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.elementary import exp
from xfdens._panel.kernels.lanes import compiled, entry

from .medians import median, middles, sort

# A year is compared with so many on each side. To tell if it is partial, with so many around it.
_BESIDE, _AROUND = 5, 9
_OUT_OF_LINE = 2.0
# A median of five counts adds 0.3 of a count's variance to the comparison.
_WITH_REFERENCE = 1.3
# A history's own swings and pace are measured from so many years on.
_ENOUGH_YEARS = 8
_USUAL_PACE, _PACE_SD = -0.015, 0.01
# Deaths never fall to half of their level. The margin is for a half year's chance and season.
_PARTIAL, _NEXT_TO_NONE = math.log(0.65), math.log(0.1)
_EVEN = 2.0
# No history swings so much that half a year could pass for a whole one.
_WIDEST_SWING = 0.08
# No large population's deaths rose more than this in a year of the pandemic.
_PANDEMIC_RISE = math.log(2.5)
_MAD_TO_SD = 1.4826


@entry(4, 1, "b1[::1]", 1, float, 3, 3, 2)
def deviations(
    summaries: Floats,
    years: Floats,
    is_pandemic: Any,
    least_swing: Floats,
    agreeing: float,
    scratch: Floats,
    far: Floats,
    excess: Floats,
) -> None:
    """Fill in how `far` (population, 3, year) each band is out, and how far short all deaths fall.

    Two years are `agreeing` within so many deviations. `scratch` has five sets of logs.
    """
    seen, logs, packed, times, spare = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4, 0]
    for population in range(len(summaries)):
        own, count = summaries[population], 0
        for year in range(len(years)):
            for band in range(2):
                # Half a death keeps the log of none finite.
                seen[band, year], expected = own[year, band, 0] + 0.5, own[year, band, 1]
                ratio = seen[band, year] / expected if expected > 0 else math.nan
                logs[band, year] = packed[band, count] = math.log(ratio)
            times[0, count], times[1, count] = years[year] - years[-1], year
            count += own[year, 0, 1] > 0 and not is_pandemic[year]
        normal, swing = times[1, :count], 0.0
        for band in (1, 0):
            pace, swing = _pace_and_swing(packed[band, :count], times[0], spare)
            for year in range(len(years)):
                logs[band, year] -= pace * (years[year] - years[-1])
            for place in range(count):
                packed[band, place] -= pace * times[0, place]
            far[population, band, 0] = max(swing, least_swing[band])
        swings = far[population, 0, 0], far[population, 1, 0]
        history = seen, logs, packed, normal, swings
        _out_of_line(history, is_pandemic, agreeing, spare, far[population])
        _short(history, spare, far[population, 2], excess[population])


@entry(4, 2, "b1[::1]", 4)
def pair(summaries: Floats, weight: Floats, is_pandemic: Any, pairs: Floats) -> None:
    """Fill in the `pairs` of `wild_years.paired`, which start as zeros."""
    for population in range(len(summaries)):
        own, last = summaries[population], -1
        for year in range(len(own)):
            if last >= 0 and weight[population, year] * weight[population, last] > 0:
                for band in range(2):
                    now, then = own[year, band], own[last, band]
                    both = 2 / max(now[1] + then[1], 1e-300)
                    pairs[population, year, band, 0] = now[0] * then[1] * both
                    pairs[population, year, band, 1] = then[0] * now[1] * both
            if own[year, 0, 1] > 0 and not is_pandemic[year]:
                last = year


@compiled
def _pace_and_swing(logs: Floats, times: Floats, spare: Floats) -> tuple[float, float]:
    """The yearly change, and a year's standard deviation, which no wild year sways."""
    for place in range(len(logs) - 1):
        spare[place] = (logs[place + 1] - logs[place]) / (times[place + 1] - times[place])
    changes = spare[: sort(spare[: max(len(logs) - 1, 0)], spare)]
    if len(changes) + 1 < _ENOUGH_YEARS:
        return _USUAL_PACE, 0.0
    pace = median(changes, spare)
    for place in range(len(changes)):
        changes[place] = abs(changes[place] - pace)
    sd = _MAD_TO_SD * median(changes, spare)
    trust = _PACE_SD**2 / (_PACE_SD**2 + sd**2 / len(changes))
    return _USUAL_PACE + trust * (pace - _USUAL_PACE), sd / math.sqrt(2)


@compiled
def _out_of_line(
    history: Any, is_pandemic: Any, agreeing: float, spare: Floats, far: Floats
) -> None:
    """Each band's distance to the nearest middle value of the years before, or of those after."""
    seen, logs, packed, normal, swings = history
    count, earlier = len(normal), 0
    for year in range(len(is_pandemic)):
        is_normal = earlier < count and normal[earlier] == year
        of_all = _references(packed[0, :count], earlier, is_normal, spare)
        for band in range(2):
            nearest, own = math.inf, logs[band, year]
            beside = _references(packed[1, :count], earlier, is_normal, spare) if band else of_all
            for side in range(4):
                if side % 2 and (beside[side], of_all[side]) == (
                    beside[side - 1],
                    of_all[side - 1],
                ):
                    continue
                rise = min(max(logs[0, year] - of_all[side], 0), _PANDEMIC_RISE)
                gap = own - beside[side] - (rise if is_pandemic[year] else 0)
                each = _in_deviations(gap, seen[band, year], swings[band])
                nearest = each if abs(each) < abs(nearest) else nearest
            far[band, year] = 0 if math.isinf(nearest) or count - is_normal < 2 else nearest
        earlier += is_normal
    if count < 2:
        return
    # The first and the last year have one side alone. They count if the year beside them agrees
    # with them, and is out of line too.
    for end, place, side in ((count - 1, count - 2, 0), (0, 1, 3)):
        year, other = int(normal[end]), int(normal[place])
        for band in range(2):
            step = logs[band, year] - logs[band, other]
            gap = logs[band, other] - _references(packed[band, :count], place, True, spare)[side]
            out = _in_deviations(gap, seen[band, other], swings[band]) * np.sign(far[band, year])
            apart = abs(_in_deviations(step, seen[band, year], swings[band]))
            if apart < agreeing and out > _OUT_OF_LINE:
                far[band, year] = 0


@compiled
def _references(
    packed: Floats, earlier: int, is_normal: bool, spare: Floats
) -> tuple[float, float, float, float]:
    """Both middle values of the normal years before a year, then of those after it."""
    before = middles(packed[max(earlier - _BESIDE, 0) : earlier], spare)
    return before + middles(packed[earlier + is_normal :][:_BESIDE], spare)


@compiled
def _short(history: Any, spare: Floats, far: Floats, excess: Floats) -> None:
    """How far all deaths fall short if a year looks partial, and their `excess` in any year."""
    seen, logs, packed, normal, swings = history
    count, earlier = len(normal), 0
    high = spare[3 * count // 4] if sort(packed[0, :count], spare) else math.nan
    for year in range(len(far)):
        first = min(max(earlier - _AROUND // 2, 0), max(count - _AROUND, 0))
        total = logs[0, year]
        low = total - middles(packed[0, first:count][:_AROUND], spare)[0]
        excess[year] = 0 if math.isnan(low) else low
        if count <= 2:
            # With so few normal years, a partial one must lie as far below the lowest of all the
            # others, and among the young by not much more, or the other year had a disaster.
            low = total - _second_lowest(logs[0], spare)
            low *= logs[1, year] - _second_lowest(logs[1], spare) > _EVEN * low
        short = total - high if total - high < _NEXT_TO_NONE else low if low < _PARTIAL else 0.0
        swing = min(swings[0], _WIDEST_SWING)
        far[year] = _in_deviations(short, seen[0, year], swing) if short else 0
        earlier += earlier < count and normal[earlier] == year


@compiled
def _second_lowest(logs: Floats, spare: Floats) -> float:
    return spare[1] if sort(logs, spare) > 1 else math.nan


@compiled
def _in_deviations(gap: float, seen: float, swing: float) -> float:
    """The signed root of Poisson's deviance, from the log ratio of seen to normal deaths.

    Where deaths are so many that the swing is wider than chance, it takes the place of chance.
    """
    normal = seen * exp(-gap)
    deviance = 2 * abs(seen * gap + normal - seen)
    return math.copysign(math.sqrt(deviance / max(_WITH_REFERENCE, swing**2 * normal)), gap)
