"""What the shape of curves shows: their measure, and whether they can be life tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xfdens._io.assembly.curves import OVERRULED, Curves
from xfdens._io.labels import Ints, Mask
from xfdens._io.refusals import Blank
from xfdens._io.request import RATES, Request
from xfdens._lifetable.kernels import plausible, rates, within
from xfdens._lifetable.kernels.plausible import Flaw
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, close
from xfdens._panel.kernels.curve_faults import TOTALS_TOLERANCE

# The survivors past an old last age are at most a few times the deaths at it.
_MOST_SURVIVORS_PER_DEATH = 6
_PER_THOUSAND = " For values per 1,000, pass per=1000."
# Printed dx misses its radix by up to 0.02% through rounding.
ROUNDING = 1e-3


def refuse_suppressed(curves: Curves) -> None:
    is_young = (curves.ages < rates.OLD_AGE) & (curves.ages < curves.ages[-1])
    if (curves.suppressed & is_young).any():
        curve, age = np.argwhere(curves.suppressed)[0]
        raise FdensError(
            f"{curves.where(curve, age)}: the deaths of {curves.named(curve, age)} are suppressed, "
            "and a life table needs every age. Use xfdens.read_counts, and .fdens.smooth() on that."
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
            f"{curves.named(curve, age)}. Put the number of people in that cell."
        )


def refuse_flaws(curves: Curves) -> None:
    """Name the line of the first value that keeps a life table from being built."""
    measure, exposure = curves.measure or "", [] if curves.exposure is None else [curves.exposure]
    if flaw := first_flaw(measure, curves.ages.astype(np.float64), curves.values, *exposure):
        curve, age = np.argwhere(flaw.cells)[0]
        cause = f"{flaw.cause}, for {curves.named(curve, age)}"
        message = f"{curves.where(curve, age)}: {cause}. {flaw.remedy}"
        if not np.isnan(curves.values[curve, age]):
            raise FdensError(message)
        other = " Or use xfdens.read_counts, and .fdens.smooth() on its result."
        raise Blank(message + other * (measure == "deaths"), measure)


def refuse_person_years(curves: Curves) -> None:
    """With its letter case lost, Lx passes for lx."""
    starts = curves.values[:, 0]
    odd = np.flatnonzero(~is_radix(starts, 1e-9) & (starts > 0))
    if odd.size and curves.sources[odd[0]].is_doubtful:
        raise FdensError(
            f"{curves.where(odd[0])}: this looks like Lx, the person-years lived, and not the "
            f"survivors lx: it starts at {starts[odd[0]]:g}. Use the lx or qx column. If these "
            "are survivors, name the column with columns={'lx': ...}."
        )


def with_blank_deaths_filled(curves: Curves, request: Request) -> Curves:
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
    request.remark("Filled blank cells of dx with what their curves lack of the radix.")
    filling = np.maximum(left * is_lone, 0)[:, None]
    return replace(curves, values=np.where(is_filled, filling, curves.values))


def keeping_ex(curves: Curves, ex: Floats, request: Request) -> Curves:
    """The qx that give the printed `ex`, although deaths here fall later than a group's middle."""
    qx, ages = curves.values.copy(), curves.ages.astype(np.float64)
    is_sound = ((qx >= 0) & (qx < 1) & np.roll((ex > 0) & (ex < np.inf), -1, 1))[:, :-1].all(axis=1)
    if not (is_wide := (np.diff(ages) > 1) & (ages[:-1] >= 5)).any() or not is_sound.any():
        return curves
    # ex is qx * ax + (1 - qx) * later, where `later` is what a survivor of the group has to live.
    later = np.diff(ages) + ex[is_sound, 1:]
    ax = within.years_lived(-np.log1p(-qx[is_sound, :-1]), ages)
    qx[is_sound, :-1] *= np.where(is_wide, (later - np.diff(ages) / 2) / (later - ax), 1)
    request.remark("Moved the qx of wide groups a little, to keep the printed ex.")
    return replace(curves, values=qx)


def first_flaw(measure: str, ages: Floats, values: Floats, *exposure: Floats) -> Flaw | None:
    """Why these curves give no life table, or one that no population has had."""
    flaw, deaths = next(rates.flaws(measure, values, ages, *exposure), None), values
    if flaw is None and measure != "dx":
        deaths = rates.build(measure, values, ages, 0.5, *exposure)[0]
    flaw = flaw or next(plausible.flaws(measure, values, deaths, ages, *exposure), None)
    is_scaled = flaw and measure in RATES and values[flaw.cells][0] > 1
    return flaw and flaw._replace(remedy=flaw.remedy + _PER_THOUSAND * bool(is_scaled))


def rescaled(curves: Curves, request: Request) -> Curves:
    """Life-table deaths at radix 100,000."""
    if any(rates.flaws("dx", curves.values, curves.ages.astype(np.float64))):
        refuse_flaws(curves)
    deaths, own = curves.values.copy(), curves.populations
    totals = deaths.sum(axis=-1)
    if curves.ages[0] > 0:
        return replace(curves, values=close(deaths))
    left = 10.0 ** np.round(np.log10(_most(totals, own))) - totals
    # A table that stops at 100 without an open group leaves its survivors out of the total.
    most = _MOST_SURVIVORS_PER_DEATH * deaths[:, -1] + ROUNDING * totals
    is_odd = (left <= -ROUNDING * totals) | (left >= most)
    is_unclosed = _most((left > ROUNDING * totals) & ~curves.is_open, own) > _most(is_odd, own)
    if is_unclosed.any() and curves.ages[-1] >= 100:
        deaths[:, -1] += np.maximum(left, 0) * is_unclosed
        totals = deaths.sum(axis=-1)
        request.notes.closed_at.add(int(curves.ages[-1]))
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
    return replace(curves, values=close(deaths))


def _most(values: Floats | Mask, populations: Ints) -> Floats:
    """For each curve, the largest value that its population has."""
    return pd.Series(values, dtype=float).groupby(populations).transform("max").to_numpy()


def refuse_stump(curves: Curves) -> None:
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


def apparent_measure(values: Floats) -> str | None:
    """One of "lx", "dx" and "qx", where the curves can be nothing else."""
    values = values[~np.isnan(values).all(axis=-1)]
    if not values.size or values.shape[-1] < 3:
        return None
    if is_radix(values[:, 0], 1e-9).all() and not np.any(np.diff(values) > 0):
        return "lx"
    if is_radix(np.nansum(values, axis=-1), ROUNDING).all() and np.nanmin(values) >= 0:
        return "dx"
    return "qx" if np.all(values[:, -1] == 1) and np.nanmax(values) == 1 else None


def is_radix(numbers: Floats, tolerance: float) -> Mask:
    """Which of them are the power of ten that is nearest to their median."""
    with np.errstate(all="ignore"):
        radix = 10.0 ** np.round(np.log10(np.median(numbers)))
        return np.asarray(np.abs(numbers / radix - 1) <= tolerance)


def identified(curves: Curves, has_exposure: bool, request: Request) -> Curves:
    """The curves under the measure that their shape shows, where their name leaves a doubt."""
    source, measure, is_doubtful = curves.source, curves.measure, curves.source.is_doubtful
    if has_exposure and source.clues.measure == "deaths" and source.yields_as == OVERRULED:
        # Beside exposures, `measure=` cannot have meant a file of deaths.
        sources = np.full(len(curves), replace(source, yields_as=""))
        return replace(curves, measure="deaths", sources=sources)
    # People say "deaths" for dx and "rates" for qx, and a probability of surviving may be lx.
    possible = {
        None: ("lx", "dx", "qx"),
        "deaths": ("dx",) if is_doubtful or not has_exposure else (),
        "mx": ("lx", "dx", "qx") if is_doubtful and len(curves) > 1 else (),
        "qx": ("lx",) if is_doubtful else (),
        "px": ("lx",),
    }.get(measure)
    if possible and (apparent := apparent_measure(curves.values)) in possible:
        request.remark(f"Took the values for {apparent}, as their shape shows.")
        return replace(curves, measure=apparent)
    return replace(curves, measure="qx", values=1 - curves.values) if measure == "px" else curves
