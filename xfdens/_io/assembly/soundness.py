"""Make curves fit to be life tables, and refuse those that cannot be."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.shapes import ROUNDING, apparent_measure, is_radix
from xfdens._io.detection.rows import Ints, Mask
from xfdens._io.request import RATES, Blank
from xfdens._lifetable.kernels import plausible, rates, within
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, close
from xfdens._panel.kernels.curve_faults import TOTALS_TOLERANCE
from xfdens._panel.notes import Notes

# The survivors past an old last age are at most a few times the deaths at it.
_MOST_SURVIVORS_PER_DEATH = 6


def refuse_suppressed(curves: Curves) -> None:
    if curves.suppressed[:, (curves.ages < rates.OLD_AGE) & (curves.ages < curves.ages[-1])].any():
        curve, age = np.argwhere(curves.suppressed)[0]
        raise FdensError(
            f"{curves.where(curve, age)}: the deaths of {curves.population(curve)} in "
            f"{curves.years[curve]} at age {curves.ages[age]} are suppressed, and a life table "
            "needs every age. Use xfdens.read_counts, and .fdens.smooth() on its result."
        )


def require_exposures(curves: Curves) -> None:
    """Name the line of an exposure that is no count, or that is missing where people died."""
    if (people := curves.exposure) is None:
        return
    is_impossible = np.isinf(people) | (people < 0)
    is_faulty = is_impossible if is_impossible.any() else np.isnan(people) & (curves.values > 0)
    for curve, age in np.argwhere(is_faulty)[:1]:
        raise FdensError(
            f"{curves.where(curve, age)}: the exposure is {people[curve, age]:g} for "
            f"{curves.population(curve)} in {curves.years[curve]} at age {curves.ages[age]}. "
            "Put the number of people in that cell."
        )


def require_sound(curves: Curves) -> None:
    measure = curves.measure or ""
    _refuse_stump(curves)
    refuse_suppressed(curves)
    _refuse(curves, rates.flaws(measure, curves.values, curves.ages.astype(float), curves.exposure))
    starts = curves.values[:, 0]
    odd = np.flatnonzero(~is_radix(starts, 1e-9))
    if measure == "lx" and odd.size and curves.sources[odd[0]].is_doubtful:
        raise FdensError(
            f"{curves.where(odd[0])}: this looks like Lx, the person-years lived, and not the "
            f"survivors lx: it starts at {starts[odd[0]]:g}. Use the lx or qx column. If these "
            "are survivors, name the column with columns={'lx': ...}."
        )


def with_blank_deaths_filled(curves: Curves, notes: Notes) -> Curves:
    """Life-table deaths sum to their radix, which gives back one blank, or blanks for zeros."""
    is_blank = np.isnan(curves.values)
    if not is_blank.any() or curves.ages[0] > 0:
        return curves
    totals = np.nansum(curves.values, axis=-1)
    left = 10.0 ** np.round(np.log10(np.median(totals) or 1)) - totals
    is_whole = is_radix(totals, ROUNDING)
    if not is_whole[~is_blank.any(axis=-1)].all() or not is_whole.any():
        return curves
    is_lone = (is_blank.sum(axis=-1) == 1) & (left > -ROUNDING * totals)
    is_old = ~is_blank[:, curves.ages < rates.OLD_AGE].any(axis=-1)
    is_filled = is_blank & (is_lone | (is_whole & is_old))[:, None]
    notes.remarks.append("Filled blank cells of dx with what their curves lack of the radix.")
    filling = np.maximum(left * is_lone, 0)[:, None]
    return replace(curves, values=np.where(is_filled, filling, curves.values))


def keeping_ex(curves: Curves, ex: Floats, notes: Notes) -> Curves:
    """The qx that give the printed `ex`, although deaths here fall later than a group's middle."""
    qx, ages = curves.values.copy(), curves.ages.astype(np.float64)
    is_sound = ((qx >= 0) & (qx < 1) & np.roll((ex > 0) & (ex < np.inf), -1, 1))[:, :-1].all(axis=1)
    if not (is_wide := (np.diff(ages) > 1) & (ages[:-1] >= 5)).any() or not is_sound.any():
        return curves
    # ex is qx * ax + (1 - qx) * later, where `later` is what a survivor of the group has to live.
    later = np.diff(ages) + ex[is_sound, 1:]
    ax = within.years_lived(-np.log1p(-qx[is_sound, :-1]), ages)
    qx[is_sound, :-1] *= np.where(is_wide, (later - np.diff(ages) / 2) / (later - ax), 1)
    notes.remarks.append("Moved the qx of wide groups a little, to keep the printed ex.")
    return replace(curves, values=qx)


def require_plausible(curves: Curves) -> None:
    """Refuse sound curves whose life table no population has had."""
    measure = curves.measure or ""
    _refuse(curves, implausible(measure, curves.values, curves.ages, curves.exposure))


def implausible(
    measure: str, values: Floats, ages: Ints | Floats, exposure: Floats | None = None
) -> Iterator[plausible.Flaw]:
    bounds = ages.astype(np.float64)
    deaths = values if measure == "dx" else rates.build(measure, values, bounds, 0.5, exposure)[0]
    return plausible.flaws(measure, values, deaths, bounds, exposure)


def rescaled(curves: Curves, notes: Notes) -> Floats:
    """Life-table deaths at radix 100,000."""
    deaths, own = curves.values.copy(), curves.populations
    totals = deaths.sum(axis=-1)
    if curves.ages[0] > 0:
        return close(deaths)
    left = 10.0 ** np.round(np.log10(_most(totals, own))) - totals
    # A table that stops at 100 without an open group leaves its survivors out of the total.
    is_odd = (left <= -ROUNDING * totals) | (
        left >= _MOST_SURVIVORS_PER_DEATH * deaths[:, -1] + ROUNDING * totals
    )
    is_unclosed = _most((left > ROUNDING * totals) & ~curves.is_open, own) > _most(is_odd, own)
    if is_unclosed.any() and curves.ages[-1] >= 100:
        deaths[:, -1] += np.maximum(left, 0) * is_unclosed
        totals = deaths.sum(axis=-1)
        notes.closed_at.add(int(curves.ages[-1]))
    if (is_short := _most(totals, own) > totals * (1 + TOTALS_TOLERANCE)).any():
        same = np.flatnonzero(own == own[np.argmax(is_short)])
        odd = same[np.argmax(np.abs(totals[same] - np.median(totals[same])))]
        raise FdensError(
            f"{curves.where(odd)}: dx of {curves.population(odd)} sums to {totals[odd]:.6g} in "
            f"{curves.years[odd]}, and its totals run from {totals[same].min():.6g} to "
            f"{totals[same].max():.6g}. Life-table deaths have the same total every year. "
            "Registered deaths need exposures: columns={'deaths': ..., 'exposure': ...}. A table "
            "that is cut at an old age needs its qx or lx."
        )
    return close(deaths)


def _refuse(curves: Curves, flaws: Iterator[plausible.Flaw]) -> None:
    for flaw in flaws:
        curve, age = np.argwhere(flaw.cells)[0]
        message = (
            f"{curves.where(curve, age)}: {flaw.cause}, for {curves.population(curve)} in "
            f"{curves.years[curve]} at age {curves.ages[age]}. {flaw.remedy}"
        )
        if not np.isnan(value := curves.values[curve, age]):
            raise FdensError(message + unit_remedy(curves.measure, value))
        if curves.measure == "deaths":
            message += " Or use xfdens.read_counts, and .fdens.smooth() on its result."
        raise Blank(message, curves.measure or "")


def unit_remedy(measure: str | None, value: float) -> str:
    return " For values per 1,000, pass per=1000." if measure in RATES and value > 1 else ""


def _most(values: Floats | Mask, populations: Ints) -> Floats:
    """For each curve, the largest value that its population has."""
    largest = np.zeros(populations.max() + 1)
    np.maximum.at(largest, populations, values.astype(np.float64))
    return largest[populations]


def _refuse_stump(curves: Curves) -> None:
    """With one year there is no other to show that the old ages were cut off."""
    last = curves.ages[-1]
    if curves.ages.size < 2:
        raise FdensError(
            f"{curves.where()}: {curves.population()} has only age {last}, and a life table "
            "needs two or more. Look for a misspelt label, or a download that was cut off."
        )
    own = curves.populations
    doubted = curves[(np.bincount(own)[own] == 1) & ~curves.is_open & (last < rates.OLD_AGE)]
    if len(doubted) and apparent_measure(doubted.values) not in ("qx", "dx"):
        raise FdensError(
            f"{doubted.where(0, -1)}: the table stops at age {last}. If it was cut off "
            f"(truncated), download it again. If that is the open group, write {last}+."
        )
