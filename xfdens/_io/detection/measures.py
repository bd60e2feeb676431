"""Which of a table's measures to read, whether columns, rows or variables hold them."""

from collections.abc import Collection, Sequence

from xfdens._io.detection.headings import DOUBTFUL, IN_WORDS, NAMED, Heading
from xfdens._io.refusals import NO_MEASURE, Unusable, unusable
from xfdens._io.request import COUNTS, MEASURES, RATES, Request
from xfdens._panel.causes import ALL_DEATHS

# All that a life table can be built from. The chance of surviving, px, is read as 1 - qx.
USABLE = (*MEASURES, "px")
# What can say how long the open group lives, best first. Lx needs the survivors to divide by.
_OPEN_GROUP = (("open_ex",), ("ex",), ("mx",), ("Lx", "lx"), ("Lx", "dx"))
_EXPOSURE_SYMBOLS = ("Ex", "Nx", "Px", "E", "N", "P", "ETR")


def settled(names: Sequence[str], headings: Sequence[Heading], request: Request) -> list[Heading]:
    """The headings, with those that could be two things decided by the others."""
    headings = list(headings)
    free = [i for i, heading in enumerate(headings) if heading.rank != NAMED and not heading.role]
    measures = {heading.measure for heading in headings}
    has_exposure = "exposure" in measures or any(names[i] in _EXPOSURE_SYMBOLS for i in free)
    may_count = request.wants == "counts" or not measures & {"qx", "lx"}
    are_counts = may_count and ("Dx" in names or ("D" in names and has_exposure))
    keeps_case = any(heading.measure and heading.rank == 0 for heading in headings)
    usable = measures & set(USABLE)
    # People say "rates" for probabilities and "deaths" for dx, and the caller knows best.
    is_confused = {*usable, request.measure} in (set(RATES), {"deaths", "dx"}, {"mx", "asfr"})
    for i in free:
        heading = headings[i]
        if are_counts and names[i] in ("Dx", "D") and (has_exposure or keeps_case):
            heading = Heading(measure="deaths", rank=IN_WORDS + 1)
        elif are_counts and names[i] in _EXPOSURE_SYMBOLS:
            heading = Heading(measure="exposure", rank=IN_WORDS + 1)
        elif heading == Heading(sex="female") and "births" in measures and not has_exposure:
            heading = Heading(measure="exposure", rank=IN_WORDS)
        elif keeps_case and heading.measure in ("lx", "dx") and heading.rank == DOUBTFUL:
            heading = heading._replace(measure="Lx" if heading.measure == "lx" else "other")
        elif heading.measure == "dx" and may_count and "exposure" in measures - {"deaths"}:
            # Beside exposures, dx is registered deaths unless it sums to a radix.
            is_count = "deaths" not in measures and request.measure != "dx"
            heading = heading._replace(measure="deaths", rank=DOUBTFUL) if is_count else heading
        elif heading.rank >= IN_WORDS and usable == {heading.measure} and is_confused:
            heading = heading._replace(measure=request.measure)
        headings[i] = heading
    return headings


def best_measures(present: Collection[str | None], request: Request) -> tuple[str, ...]:
    """The measure to read, or deaths and exposure, or nothing."""
    counts = tuple(name for name in COUNTS if name in present)
    named = [name for name in MEASURES if name in request.columns and name in present]
    asked = [name for name in (request.measure, *named) if name in present]
    births = tuple(name for name in ("births", "exposure") if name in present)
    if request.measure == "births" or asked[:1] == ["births"]:
        return births
    if request.wants == "counts" or (asked and asked[0] in COUNTS):
        return counts
    usual = ("qx", "lx", "dx", *(("deaths",) if counts == COUNTS else ()), "mx", "px", "asfr")
    for measure in (*asked, *sorted(usual, key=lambda name: name in request.flawed)):
        if measure and measure in present:
            return counts if measure == "deaths" else (measure,)
    return counts if "deaths" in present else births


def helpers(best: Collection[str], present: Collection[str | None]) -> tuple[str, ...]:
    """The measures that add to the best: the flags of counts, or the open group's expectancy."""
    if "deaths" in best:
        return tuple(name for name in ("suppressed", ALL_DEATHS) if name in present)
    usable = (names for names in _OPEN_GROUP if set(names) <= set(present))
    return next((names for names in usable if not set(names) <= set(best)), ())


def unusable_measure(where: str, measure: str | None, request: Request) -> Unusable:
    reason = "life expectancy only" if measure == "ex" else NO_MEASURE
    return unusable(where, "no deaths or exposures" if request.wants == "counts" else reason)
