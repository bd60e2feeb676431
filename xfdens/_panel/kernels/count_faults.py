"""Find and describe faulty counts. Arrays end in (year, age), and NaN is unknown."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.batches import batch_size, in_batches
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import Fault, Rules, described, refusal, where

Mask = NDArray[np.bool_]

# Below this age no population has had as many deaths as person-years, over all ages and years.
_OLD_AGE = 90
_COUNTED_AGE = 80
# From 60 on, no population has had a tenth of this rate, which is that of the healthiest at 70.
_OLD_RATE = 0.01
# Fewer deaths than this can outnumber the person-years of a hamlet by chance.
_ENOUGH_DEATHS = 20
# Before old age, an age is not empty by chance between two that each hold this many people.
_ENOUGH_PEOPLE = 100


def screen(
    deaths: Floats, exposure: Floats, hidden: Mask, *labels: NDArray[Any], rules: Rules, skip: bool
) -> tuple[Floats, Floats, Mask]:
    """The counts as floats, with hidden deaths NaN. Faults raise, or make a population unknown."""
    deaths, exposure, hidden = _prepared(deaths, exposure, hidden)
    bad = _faulty(deaths, exposure, hidden, rules)
    if not bad.any():
        return deaths, exposure, hidden
    if not skip:
        first = tuple(np.argwhere(bad)[0])
        raise refusal(
            _first_fault(deaths[first], exposure[first], hidden[first], rules), bad, labels
        )
    lost = bad[..., None, None]
    return np.where(lost, np.nan, deaths), np.where(lost, np.nan, exposure), hidden & ~lost


def describe(*counts: NDArray[Any], rules: Rules) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each population's cause and remedy, empty where it is sound."""
    deaths, exposure, hidden = _prepared(*counts)
    bad = _faulty(deaths, exposure, hidden, rules)
    return described(bad, lambda at: _first_fault(deaths[at], exposure[at], hidden[at], rules))


def is_known(deaths: Floats, exposure: Floats, hidden: Mask) -> Mask:
    """The cells that say something about mortality."""
    return np.asarray((exposure > 0) & (~np.isnan(deaths) | hidden))


def _prepared(deaths: Floats, exposure: Floats, hidden: Mask) -> tuple[Floats, Floats, Mask]:
    # A file may have stored the flags as numbers, and padded them with NaN.
    hidden = hidden > 0
    deaths, exposure = (np.asarray(each, np.float64) for each in (deaths, exposure))
    deaths = np.where(hidden, np.nan, deaths) if hidden.any() else deaths
    return deaths, exposure, np.broadcast_to(hidden, deaths.shape).copy()


def _faulty(deaths: Floats, exposure: Floats, hidden: Mask, rules: Rules) -> Mask:
    def of_batch(died: Floats, lived: Floats, flags: Mask) -> Mask:
        found = [cells.any(axis=(-2, -1)) for cells, _ in _checks(died, lived, flags, rules)]
        return np.asarray(np.logical_or.reduce(found))

    most = batch_size(deaths.shape[-2:])
    return np.asarray(in_batches(of_batch, [2] * 3, most, deaths, exposure, hidden))


def _first_fault(deaths: Floats, exposure: Floats, hidden: Mask, rules: Rules) -> Fault:
    cells, fault = next(one for one in _checks(deaths, exposure, hidden, rules) if one[0].any())
    if cells.size == 1:
        return fault
    year, age = np.argwhere(cells)[0]
    first = np.zeros_like(cells)
    first[year, age] = True
    more = f" and {cells.sum() - 1:,} more cells" if cells.sum() > 1 else ""
    return Fault(f"{fault.cause} {where(first, rules)}{more}", fault.remedy)


def _unexposed(deaths: Floats, exposure: Floats, rules: Rules) -> Mask:
    """The deaths with no exposure that chance cannot explain.

    People are counted on one or two days of the year, so in a small place someone can reach an age
    and die at it uncounted. Sweden's municipalities have up to seven such deaths in a year.
    """
    stray = (deaths > 0) & (exposure == 0)
    if not stray.any():
        return np.asarray(stray)
    is_many = deaths.sum(axis=-1, where=stray, keepdims=True) > _ENOUGH_DEATHS
    is_deserted = ~(exposure > 0).any(axis=-1, keepdims=True)
    beside = np.pad(exposure, [(0, 0)] * (exposure.ndim - 1) + [(1, 1)], mode="reflect")
    is_hole = np.minimum(beside[..., :-2], beside[..., 2:]) >= _ENOUGH_PEOPLE
    is_hole &= np.array(rules.ages) < _COUNTED_AGE
    return np.asarray(stray & (is_many | is_deserted | is_hole))


def _checks(
    deaths: Floats, exposure: Floats, hidden: Mask, rules: Rules
) -> Iterator[tuple[Mask, Fault]]:
    unknown = "Correct it, or make it NaN if it is unknown."
    yield (deaths < 0) | np.isinf(deaths), Fault("Negative or infinite deaths", unknown)
    yield (exposure < 0) | np.isinf(exposure), Fault("Negative or infinite exposure", unknown)
    remedy = f"{unknown} Check too that deaths and exposure are not swapped."
    yield _unexposed(deaths, exposure, rules), Fault("Deaths with an exposure of zero", remedy)
    # Publishers give no population for the oldest ages. Elsewhere a label did not match.
    unmatched = np.isnan(exposure).all(axis=-2, keepdims=True) & (
        np.array(rules.ages) < _COUNTED_AGE
    )
    remedy = "It may be a label that only one of deaths and exposure has. Label them alike."
    yield (deaths > 0) & unmatched, Fault("Deaths at an age with no exposure in any year", remedy)
    known = is_known(deaths, exposure, hidden)
    if rules.may_lack is None:
        remedy = "Nothing can be said of it, so drop the population."
        yield np.asarray(~known.any(axis=(-2, -1), keepdims=True)), Fault("No data at all", remedy)
    counted = known & ~hidden & (np.array(rules.ages) < _OLD_AGE)
    died, lived = (a.sum(axis=(-2, -1), where=counted, keepdims=True) for a in (deaths, exposure))
    remedy = "Exposures must be person-years, not thousands. Check that the two are not swapped."
    yield died > lived + _ENOUGH_DEATHS, Fault("More deaths than person-years", remedy)
    old = known & (np.array(rules.ages) >= 60) & ~hidden.any(axis=(-2, -1), keepdims=True)
    died, lived = (a.sum(axis=(-2, -1), where=old, keepdims=True) for a in (deaths, exposure))
    remedy = "Deaths must count single people, not thousands, and be those of all causes."
    is_low = 10 * (died + _ENOUGH_DEATHS) < _OLD_RATE * lived
    yield is_low, Fault("Fewer deaths than any population has had", remedy)
    remedy = "Make them NaN if they are unknown, or mark them as suppressed."
    is_empty = (died == 0) & (_OLD_RATE * lived > _ENOUGH_DEATHS)
    yield is_empty, Fault("No deaths at all from age 60 on", remedy)
