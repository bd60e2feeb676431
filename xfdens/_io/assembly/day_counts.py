"""People who were counted on one day, as the exposures of the years on either side of it."""

from collections.abc import Iterator
from dataclasses import replace

from xfdens._io.assembly.curves import Curves
from xfdens._io.labels import Mask
from xfdens._io.refusals import Unusable

# The measures of people on a year's first day, and on its last.
OPENING, CLOSING = "opening", "closing"


def at_both_ends(people: Curves, is_old: Mask, is_new: Mask) -> Iterator[Curves]:
    """Where borders changed, the old territory closes a year, and the new one opens the next."""
    years = people.years + (people.source.clues.day == "december")
    for measure, own, kept in ((OPENING, years, ~is_old), (CLOSING, years - 1, ~is_new)):
        if kept.any():
            yield replace(people, measure=measure, years=own)[kept]


def exposures(merged: list[Curves]) -> list[Curves]:
    """Those that are given, and the means of the years whose two ends are both known."""
    found = [curves for curves in merged if curves.measure == "exposure"]
    closings = {curves.ages.tobytes(): curves for curves in merged if curves.measure == CLOSING}
    for opening in (c for c in merged if c.measure == OPENING and c.ages.tobytes() in closings):
        closing = closings[opening.ages.tobytes()]
        partners = opening.twins_in(closing)
        opening, closing = opening[partners >= 0], closing[partners[partners >= 0]]
        mean = replace(opening, measure="exposure", values=(opening.values + closing.values) / 2)
        found.append(replace(mean, is_averaged=True, partners=frozenset(closing.files)))
    return [curves for curves in found if len(curves)]


def one_day_only(people: Curves) -> Unusable:
    is_january = people.source.clues.day == "january"
    day, other = ("1 January", "next January") if is_january else ("31 December", "December before")
    return Unusable(
        f"{people.where()}: these are population counts on {day}, and a year's exposure needs "
        f"the {other} too. Download one more year.",
        "population counts",
    )
