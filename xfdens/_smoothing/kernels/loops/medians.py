"""Medians of a few values, among which NaN is unknown. `spare` has room for them all."""

import math

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.lanes import compiled


@compiled
def sort(values: Floats, spare: Floats) -> int:
    """Put the known values in order in `spare`, which may be their own array, and count them."""
    count = 0
    for value in values:
        if not math.isnan(value):
            place, count = count, count + 1
            while place and spare[place - 1] > value:
                spare[place] = spare[place - 1]
                place -= 1
            spare[place] = value
    return count


@compiled
def middles(values: Floats, spare: Floats) -> tuple[float, float]:
    count = sort(values, spare)
    return (spare[(count - 1) // 2], spare[count // 2]) if count else (math.nan, math.nan)


@compiled
def median(values: Floats, spare: Floats) -> float:
    lower, upper = middles(values, spare)
    return (lower + upper) / 2
