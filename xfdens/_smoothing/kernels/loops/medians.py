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
            # Every place is visited, since a branch that the data decide would cost more.
            for place in range(count):
                other = spare[place]
                spare[place] = other if other < value else value
                value = value if other < value else other
            spare[count], count = value, count + 1
    return count


@compiled
def middles(values: Floats, spare: Floats) -> tuple[float, float]:
    count = sort(values, spare)
    return (spare[(count - 1) // 2], spare[count // 2]) if count else (math.nan, math.nan)


@compiled
def median(values: Floats, spare: Floats) -> float:
    lower, upper = middles(values, spare)
    return (lower + upper) / 2
