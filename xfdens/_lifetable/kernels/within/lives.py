"""The years lived in wide groups, and the way back, for sixteen curves at once in compiled code.

Curves are (set, group, lane). `groups` has the columns of `within._groups`.
"""

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.elementary import expm1, log
from xfdens._panel.kernels.lanes import (
    Lanes,
    clipped,
    compiled,
    entry,
    every,
    if_less,
    lane,
    row,
    set_row,
)

# Adults' slopes outside these bounds are noise, or the hump of accidents among the young.
_LEAST_SLOPE, _MOST_SLOPE = 1e-9, 0.15
# Such hazards leave everybody and nobody alive, and keep logarithms and quotients finite.
_LEAST, _MOST = 1e-200, 30.0
# A pass gains a digit or two, and less than that only where few survive the group.
_MOST_PASSES, _TOLERANCE = 60, 1e-9


@entry(3, 2, 3, float, int, 3)
def fill_in(
    curves: Floats, groups: Floats, rules: Floats, slope: float, solving: int, scratch: Floats
) -> None:
    """Turn hazards into years lived or, if `solving`, rates times widths into hazards.

    Each curve stops for itself, so that it gets the same bits in any set.
    """
    hazards, lived, dead, logs = scratch[0], scratch[1], scratch[2], scratch[3]
    for number in range(len(curves)):
        own = curves[number]
        for group in range(len(groups)):
            set_row(own, group, clipped(row(own, group), _LEAST, _MOST))
            set_row(hazards, group, row(own, group))
        moving = every(1)
        for _ in range(_MOST_PASSES):
            _years_lived(hazards, groups, rules, slope, lived, dead, logs)
            if not solving:
                break
            moved = every(0)
            for group in range(len(groups)):
                if groups[group, 0] > 1:
                    old, died = row(hazards, group), row(dead, group)
                    each = row(lived, group) / groups[group, 0] + (1 - died) / died
                    new = clipped(row(own, group) * (old * each), _LEAST, _MOST)
                    change = (new - old) / old
                    moved = if_less(_TOLERANCE**2, change * change, moving, moved)
                    set_row(hazards, group, if_less(0, moving, new, old))
            moving, count = moved, 0
            for place in range(WIDTH):
                count += lane(moving, place) > 0
            if not count:
                break
        for group in range(len(groups)):
            set_row(own, group, row(hazards if solving else lived, group))


@compiled
def _years_lived(
    hazards: Floats,
    groups: Floats,
    rules: Floats,
    slope: float,
    lived: Floats,
    dead: Floats,
    logs: Floats,
) -> None:
    """Fill in the years `lived` in each group, and the share of a wide one that is `dead`."""
    for group in range(len(groups)):
        set_row(logs, group, log(row(hazards, group) * (1 / groups[group, 0])))
    for group in range(len(groups)):
        width, last, below, above, apart = groups[group]
        if width <= 1:
            set_row(lived, group, width / 2)
            continue
        own = 0 - row(hazards, group)
        rise = width * _slope(hazards, logs, int(below), int(above), apart, slope)
        # A child's rule gives the shares of its hazard, and an adult's the shares of its years.
        scale, lost = own if below < 0 else own / expm1(rise), every(0)
        for point in range(rules.shape[1]):
            share, years = rules[group, point]
            if years:
                lost += years * expm1(scale * (every(share) if below < 0 else expm1(rise * share)))
        set_row(dead, group, 0 - expm1(own))
        set_row(lived, group, last + lost / row(dead, group))


@compiled
def _slope(
    hazards: Floats, logs: Floats, below: int, above: int, apart: float, typical: float
) -> Lanes:
    """The yearly rise of the log hazard between two groups. It is typical beside an empty one."""
    if not apart:
        return every(typical)
    found = (row(logs, above) - row(logs, below)) / apart
    for side in (above, below):
        found = if_less(row(hazards, side), 2 * _LEAST, typical, found)
    return clipped(found, _LEAST_SLOPE, _MOST_SLOPE)
