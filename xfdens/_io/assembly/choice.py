"""Choose among the curves of a download: by population, and between twins of the same one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from xfdens._io.assembly.curves import OVERRULED, Curves, spans
from xfdens._io.assembly.day_counts import CLOSING, OPENING, exposures, one_day_only
from xfdens._io.assembly.selection import selected
from xfdens._io.assembly.soundness import identified
from xfdens._io.detection.measures import unusable_measure
from xfdens._io.labels import Mask
from xfdens._io.refusals import Unusable, unusable
from xfdens._io.request import COUNTS, FERTILE, MEASURES, Request
from xfdens._panel.errors import FdensError

_DAYS = (OPENING, CLOSING)
_FUTURE = ("a forecast", "a projection")
_Test = Callable[[Curves], Mask | np.bool_ | bool]


def choose(found: list[Curves], request: Request, named: set[str]) -> list[Curves]:
    """One curve for each population and year. `named` files must be usable; others may go."""
    sieve = _Sieve(named)
    found = sieve.unless_alone(found, lambda c: c.measure in FERTILE, reason="fertility")
    found = selected(found, request)
    has_exposure = any(curves.measure in ("exposure", OPENING) for curves in found)
    kept = [identified(curves, has_exposure, request) for curves in found]
    kept = sieve.unless_alone(kept, lambda c: c.source.yields_as in _FUTURE)
    kept = sieve.unless_alone(kept, lambda c: c.source.yields_as == OVERRULED, True)
    if any(curves.measure == "exposure" for curves in kept):
        kept = sieve.unless_alone(kept, lambda c: c.measure in _DAYS, reason="population counts")
    if any(c.measure == "exposure" and not c.source.yields_as for c in kept):
        kept = sieve.unless_alone(kept, lambda c: c.source.yields_as == "population counts")
    if any(curves.source.yields_as == "a projection" for curves in kept):
        request.remark("These are the publisher's projections, and not observed years.")
    kept = _usable(merged(kept), request, sieve)
    if not request.sexes:
        kept = sieve.unless_alone(kept, lambda c: c.labels["sex"] == "total", reason="both sexes")
    kept = sieve.unless_alone(kept, lambda c: np.ptp(c.ages) >= c.ages.size, True, "abridged twin")
    if not kept:
        others = f" Left out: {request.notes.omissions()}." if request.notes.left_out else ""
        raise FdensError(f"{sieve.refusals[0]}{others}")
    chosen = _best(kept, request, sieve)
    if request.measure in ("qx", "lx", "dx", "mx") and chosen[0].measure != request.measure:
        request.remark(f"There is no {request.measure}, so {chosen[0].measure} was read.")
    every = set(sieve.reasons).union(*(curves.files for curves in found))
    for name in sorted(every.difference(*(curves.files for curves in chosen))):
        request.notes.leave_out(name, sieve.reasons.get(name, "the same data again"))
    return chosen


class _Sieve:
    """Drops curves, and remembers why. A file gets the reason of its curves that went farthest."""

    def __init__(self, named: set[str]) -> None:
        self.named = {"", *named}
        self.reasons: dict[str, str] = {}
        self.refusals: list[Unusable] = []

    def drop(self, curves: Curves, reason: str) -> None:
        self.reasons.update(dict.fromkeys(curves.files, reason))

    def refuse(self, curves: Curves, refusal: Unusable) -> None:
        if curves.files & self.named:
            raise refusal
        self.refusals.append(refusal)
        self.drop(curves, refusal.reason)

    def unless_alone(
        self, found: list[Curves], is_inferior: _Test, by_population: bool = False, reason: str = ""
    ) -> list[Curves]:
        """The curves less the inferior ones, unless they, or their population, have no others."""
        masks = [np.full(len(curves), is_inferior(curves)) for curves in found]
        if not found or np.unique(np.concatenate(masks)).size == 1:
            return found
        if by_population:
            others = np.concatenate([c.populations[~m] for c, m in zip(found, masks, strict=True)])
            masks = [m & np.isin(c.populations, others) for c, m in zip(found, masks, strict=True)]
        for curves, mask in zip(found, masks, strict=True):
            if mask.any():
                self.drop(curves[mask], reason or curves.source.yields_as)
        return [c[~mask] for c, mask in zip(found, masks, strict=True) if not mask.all()]


def merged(found: list[Curves]) -> list[Curves]:
    groups: dict[object, list[Curves]] = {}
    for curves in found:
        groups.setdefault((curves.measure, curves.ages.tobytes()), []).append(curves)
    return list(map(_merged, groups.values()))


def _merged(parts: list[Curves]) -> Curves:
    """Curves of one measure and set of ages as one. Those that come twice must agree."""
    whole = Curves.joined(parts)
    if pd.Index(whole.keys).is_unique:
        return whole
    _, firsts, inverse = np.unique(whole.keys, return_index=True, return_inverse=True)
    differing = ~np.isclose(whole.values, whole.values[firsts[inverse]], 1e-9, 0, equal_nan=True)
    if differing.any():
        curve, age = np.argwhere(differing)[0]
        first = firsts[inverse[curve]]
        raise FdensError(
            f"{whole.where(curve, age)}: conflicting duplicates. For {whole.named(curve, age)} it "
            f"gives {whole.values[curve, age]:g}, and {whole.where(first, age)} gives "
            f"{whole.values[first, age]:g}. Keep one, or tell them apart by a state or sex column."
        )
    return whole[np.sort(firsts)]


def _usable(found: list[Curves], request: Request, sieve: _Sieve) -> list[Curves]:
    """The curves whose measure is known, with deaths and exposures paired."""
    usable, people = [], exposures(found)
    for curves in found:
        if curves.measure in _DAYS:
            if not people:
                sieve.refuse(curves, one_day_only(curves))
        elif curves.measure is None or (request.wants == "counts" and curves.measure not in COUNTS):
            sieve.refuse(curves, unusable_measure(curves.where(), None, request))
        elif curves.measure not in COUNTS:
            usable.append(curves)
    for deaths in (curves for curves in found if curves.measure == "deaths"):
        for exposure in sorted(people, key=lambda own: abs(own.ages.size - deaths.ages.size)):
            has_partner = np.isin(deaths.populations, exposure.populations)
            if has_partner.any() and _can_pair(deaths, exposure):
                usable.append(_paired(deaths[has_partner], exposure, request))
                deaths = deaths[~has_partner]
        if len(deaths):
            refusal = unusable(deaths.where(), "deaths without exposures", deaths.population())
            sieve.refuse(deaths, refusal)
            if any(deaths.files & curves.files for curves in usable):
                request.remark(f"Left out deaths without exposures, as of {deaths.population()}.")
    paired = [curves.populations for curves in usable if curves.measure == "deaths"]
    for exposure in people:
        if len(lone := exposure[~np.isin(exposure.populations, np.concatenate([[], *paired]))]):
            # Offices give the population of more places than they give deaths for.
            if len(lone) == len(exposure) and not any(lone.files & c.files for c in usable):
                sieve.refuse(lone, unusable(lone.where(), "population counts", lone.population()))
            else:
                request.remark(f"Left out exposures without deaths, as of {lone.population()}.")
    return usable


def _can_pair(deaths: Curves, exposure: Curves) -> bool:
    """Whether their ages are the same, or can be summed into the same groups."""
    if np.array_equal(deaths.ages, exposure.ages):
        return True
    are_open = deaths.is_open.all() and exposure.is_open.all()
    shared = np.intersect1d(deaths.ages, exposure.ages)
    return bool(are_open and shared.size > 2 and deaths.ages[0] == exposure.ages[0])


def _paired(deaths: Curves, exposure: Curves, request: Request) -> Curves:
    if not np.array_equal(deaths.ages, exposure.ages):
        ages = np.intersect1d(deaths.ages, exposure.ages)
        deaths, exposure = deaths.folded(ages), exposure.folded(ages)
        request.remark("Summed deaths and exposures into the age groups that both have.")
    partners = deaths.twins_in(exposure)
    is_lone, join = partners < 0, request.joining(True)
    if exposure.is_averaged:
        day = "1 January" if exposure.source.clues.day == "january" else "31 December"
        request.remark(f"A year's exposure is the mean of the people on {day} at its two ends.")
        # People who are counted for the same years as the deaths leave one year without both ends.
        join = "inner" if np.unique(deaths.years[is_lone]).size == 1 else join
    if is_lone.all() or (join == "exact" and is_lone.any()):
        raise FdensError(
            f"The years do not line up: only one of {deaths[is_lone].where()} and "
            f"{exposure.where()} has {spans(np.unique(deaths.years[is_lone]))}. Pass join='inner' "
            "to take the years that they have in common."
        )
    if is_lone.any() or not np.isin(exposure.years, deaths.years).all():
        request.remark("Kept the years that have both deaths and exposures.")
    deaths, exposure = deaths[~is_lone], exposure[partners[~is_lone]]
    files, is_averaged = frozenset(exposure.files), exposure.is_averaged
    return replace(deaths, exposure=exposure.values, partners=files, is_averaged=is_averaged)


def _best(found: list[Curves], request: Request, sieve: _Sieve) -> list[Curves]:
    """Each year of each population from the best measure that has it."""
    order = ("deaths" if request.measure in COUNTS else request.measure, *MEASURES)
    chosen: list[Curves] = []
    # A publisher's own rates rest on better exposures than the mean of two days.
    rough = request.measure not in COUNTS
    for curves in sorted(found, key=lambda c: (rough and c.is_averaged, order.index(c.measure))):
        is_new = np.ones(len(curves), dtype=bool)
        for better in chosen:
            twins = curves.twins_in(better)
            if twins.max() >= 0 and better.measure == curves.measure:
                curve = np.argmax(twins >= 0)
                raise FdensError(
                    f"{curves.where(curve)}: conflicting duplicates. {better.where(twins[curve])} "
                    f"also has {curves.population(curve)} in {curves.years[curve]}, with other "
                    "ages. Keep one."
                )
            if twins.max() >= 0:
                sieve.drop(curves[twins >= 0], f"{better.measure} is preferred")
            is_new &= twins < 0
        chosen += [curves[is_new]] if is_new.any() else []
    return chosen
