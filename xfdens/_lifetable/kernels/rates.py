"""Life-table deaths from probabilities, rates and counts. Arrays end in age.

The last age group is open: everyone who reaches it dies in it. Its own rate says how soon.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import kannisto, lifetable, open_rate, plausible, tail
from xfdens._lifetable.kernels.hazards import deaths_from
from xfdens._lifetable.kernels.plausible import Flaw
from xfdens._panel.kernels import RADIX, Floats

Mask = NDArray[np.bool_]

# Rates are smoothed from the first unsound one at this age or above.
OLD_AGE = 80
_FEWEST_FITTED_GROUPS = 4
# Most rates between these ages are far below 1, unless they are per 100 or per 1,000.
_SCALE_AGES = (50, 90)


class Table(NamedTuple):
    """Deaths at radix 100,000, and which curves had their old ages smoothed."""

    deaths: Floats
    smoothed: Mask


def flaws(
    measure: str, values: Floats, ages: Floats, exposure: Floats | None = None
) -> Iterator[Flaw]:
    """What is wrong with "qx", "mx", "lx", "dx" or, given their exposure, "deaths"."""
    for cells, cause, remedy in _checks(measure, values, ages, exposure):
        if cells.any():
            yield Flaw(cells, cause, remedy)


def build(
    measure: str, values: Floats, ages: Floats, male: Floats | float, exposure: Floats | None = None
) -> Table:
    """The table from flawless "qx", "mx", "lx" or "deaths". `male` is as in `lifetable`."""
    if measure == "lx":
        deaths = np.abs(np.diff(np.nan_to_num(values), append=0)) * (RADIX / values[..., :1])
        return Table(deaths, np.zeros(values.shape[:-1], dtype=bool))
    if measure == "qx":
        return _from_probabilities(values[..., :-1], ages)
    rates = values if exposure is None else _ratio(values, exposure)
    return _from_rates(rates[..., :-1], ages, male, exposure)


def bounded(deaths: Floats, exposure: Floats) -> Floats:
    """Rates that `build` takes, of any counts: 1 at most, and zero where nobody is exposed."""
    return np.minimum(deaths / np.where(exposure > 0, exposure, np.inf), 1)


def _checks(
    measure: str, values: Floats, ages: Floats, exposure: Floats | None
) -> Iterator[tuple[Mask, str, str]]:
    missing = np.isnan(values)
    young = ((ages < OLD_AGE) & (ages < ages[-1])) | (ages == ages[0])
    fill = f"Fill it in: only rates and probabilities from age {OLD_AGE} on can be extrapolated."
    yield np.isinf(values), f"{measure} is infinite", "Correct it."
    yield values < 0, f"{measure} is negative", "Correct it. If these are logarithms, undo them."
    if measure == "qx":
        yield values > 1, "qx is above 1", "If it is per 100 or 1,000, divide; if a rate, it is mx."
        yield missing & young & ~_after(values == 1), "qx is missing", fill
    elif measure == "lx":
        yield missing & ~_after(values == 0), "lx is missing", fill
        yield (values == 0) & (ages == ages[0]), "lx starts at zero", "Start it at the radix."
        rising = np.diff(values, prepend=np.inf) > 0
        yield rising, "lx rises with age", "Survivors cannot. Check that this is lx, and not Lx."
    elif measure == "dx":
        yield missing, "dx is missing", fill
        yield np.broadcast_to(~values.any(-1, keepdims=True), values.shape), "dx is all zero", fill
    else:
        rates = values
        if exposure is not None:
            yield (exposure < 0) | np.isinf(exposure), "the exposure is negative or infinite", fill
            smooth = f"{fill} For a small place, use .fdens.smooth() on the counts."
            yield ~(exposure > 0) & young, "the exposure is zero or missing", smooth
            rates = _ratio(values, exposure)
        yield missing & young, f"{measure} is missing", fill
        judged = (ages >= _SCALE_AGES[0]) & (ages < _SCALE_AGES[1])
        judged = judged if judged.any() else young
        high = (rates > 1) & judged
        is_scaled = high.sum(axis=-1) > judged.sum() / 2
        yield (
            high & is_scaled[..., None],
            "the death rate is above 1, as at most adult ages",
            "Rates must be per person-year, and exposures in person-years, not in thousands.",
        )
        yield (
            plausible.impossible_rates(rates, ages, None if exposure is None else values),
            "the death rate is higher than any population has had",
            "If a code such as 999 stands for a missing value, make it NaN or leave it blank.",
        )


def _ratio(deaths: Floats, exposure: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(exposure > 0, deaths / exposure, np.nan)


def _after(cells: Mask) -> Mask:
    """Each curve's cells from its first true one on."""
    return np.logical_or.accumulate(cells, axis=-1)


def _from_probabilities(qx: Floats, ages: Floats) -> Table:
    missing = np.isnan(qx)
    smoothed = np.zeros(qx.shape[:-1], dtype=bool)
    if missing.any():
        qx = np.where(_after(qx == 1), 1.0, qx)
        smoothed = np.asarray(np.isnan(qx).any(axis=-1))
        widths = np.diff(ages)
        surviving = (1 - qx[smoothed]) ** (1 / widths)
        fitted = _fitted(tail.yearly_rates(surviving), ages, None)
        filled = 1 - tail.yearly_survival(fitted) ** widths
        qx[smoothed] = np.where(np.isnan(qx[smoothed]), filled, qx[smoothed])
    return Table(deaths_from(qx), smoothed)


def _from_rates(
    rates: Floats, ages: Floats, male: Floats | float, exposure: Floats | None
) -> Table:
    # Once one old age is unsound, the thinner ages above it are noise too.
    unsound = _after(~((rates > 0) & (rates <= 1)) & (ages[:-1] >= OLD_AGE))
    smoothed = np.asarray(unsound.any(axis=-1))
    if smoothed.any():
        at_risk = None if exposure is None else exposure[..., :-1][smoothed]
        fitted = _fitted(rates[smoothed], ages, at_risk)
        rates = rates.copy()
        rates[smoothed] = np.where(unsound[smoothed], fitted, rates[smoothed])
    return Table(deaths_from(lifetable.closed_qx(rates, ages, male)), smoothed)


def _fitted(rates: Floats, ages: Floats, exposure: Floats | None) -> Floats:
    """Kannisto's rates for every closed group, from those of old age."""
    widths = np.diff(ages)
    middles = ages[:-1] + widths / 2
    # Starting some years early leaves data to fit where every old age is missing.
    first = min(
        int(np.searchsorted(ages, OLD_AGE - 5)), max(widths.size - _FEWEST_FITTED_GROUPS, 0)
    )
    old = rates[..., first:]
    if exposure is None:
        # Zeros are real in a population so small that it has some at younger ages too. Any
        # other zero, a last run of them, or a rate above 1 rests on next to no exposure.
        is_small = (rates[..., ages[:-1] < OLD_AGE] == 0).any(axis=-1, keepdims=True)
        is_real_zero = (old == 0) & is_small & _after(old[..., ::-1] > 0)[..., ::-1]
        old = np.where(((old > 0) & (old <= 1)) | is_real_zero, old, np.nan)
        # The table's own survivors stand in for the exposures.
        hazards = np.fmax.accumulate(np.nan_to_num(old), axis=-1) * widths[first:]
        at_risk = np.exp(-np.cumsum(hazards, axis=-1) + hazards) * widths[first:]
        # In a small population, the smallest count above zero is taken for one death.
        counts = old * at_risk
        fewest = np.min(counts, axis=-1, keepdims=True, where=counts > 0, initial=np.inf)
        is_tiny = open_rate.shows_few_deaths(rates, ages[:-1])[..., None]
        at_risk = at_risk / np.where(is_tiny, fewest, 1)
    else:
        at_risk, is_tiny = np.nan_to_num(exposure[..., first:]), np.array(True)
    fit = kannisto.fit_counts(old * at_risk, at_risk, middles[first:], are_counts=is_tiny)
    return fit.rates(middles)
