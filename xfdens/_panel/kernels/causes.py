"""Between deaths by cause and all deaths. Arrays end in (cause, age) unless they say otherwise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.faults import locate

Mask = NDArray[np.bool_]

ADD_A_TOTAL = (
    "Add all deaths as a cause labelled 'total', and what the named causes leave of it becomes "
    "'other'. If nothing is left out, label one of the causes 'other'."
)
# Rounding lets causes exceed their total by this share of it, and of the curve's largest value.
_ROUNDING, _ROUNDING_OF_PEAK = 0.02, 1e-4
# In fewer cells than this, a cause can be half of all deaths by chance.
_ENOUGH_CELLS = 10
# A printed table misses its radix by a tenth of this.
_RADIX_TOLERANCE = 1e-3
# From 60 to 89 the lowest national rates, those of Japanese women, are near this Gompertz curve.
_OLD_AGES, _RATE_AT_60, _AGEING = (60, 90), 0.0025, 0.118
# No population is thought to have under this share of them.
_LEAST_SHARE = 0.6
# What the year before a hidden count, and the age beside it, count for against its own.
_FORGETTING, _BESIDE = 0.9, 0.4


def with_rest(values: Floats, *labels: NDArray[Any], total: int, other: int | None) -> Floats:
    """The causes less the `total`, with what they leave of it added to `other`, or put last."""
    whole = values[..., total, :].astype(np.float64)
    named = np.delete(values, total, axis=-2).astype(np.float64)
    slack = _ROUNDING * whole + _ROUNDING_OF_PEAK * np.fmax.reduce(whole, axis=-1, keepdims=True)
    if (over := ((np.nansum(named, axis=-2) > whole + slack) & (whole >= 0)).any(axis=-1)).any():
        raise FdensError(
            "The causes add up to more than their total, for "
            f"{locate(np.argwhere(over)[0], over.shape, labels)}. Some of them may be parts of "
            "others. Keep only causes that do not overlap, with .drop_sel(cause=...)."
        )
    rest = np.maximum(whole - named.sum(axis=-2), 0)
    if other is None:
        return np.concatenate([named, rest[..., None, :]], axis=-2)
    given = named[..., other, :]
    derived = np.maximum(whole - np.delete(named, other, axis=-2).sum(axis=-2), 0)
    named[..., other, :] = np.where(np.isnan(derived), given, derived)
    return named


def summed(values: Floats) -> Floats:
    """All causes together. A negative one takes the sum's place, where the usual checks see it."""
    least, total = np.fmin.reduce(values, axis=-2), values.sum(axis=-2, dtype=np.float64)
    _refuse_unnamed_total(values, total)
    return np.asarray(np.where(least < 0, least, total))


def whole_curves(values: Floats) -> Floats:
    """As `summed`, for life-table deaths, which must add up to a radix."""
    curves = summed(values)
    totals = curves.sum(axis=-1)
    if not (sound := np.isfinite(totals) & (totals > 0)).any():
        return curves
    if values.shape[-2] > 1 and np.allclose(
        totals[sound], values.shape[-2] * RADIX, _RADIX_TOLERANCE
    ):
        raise FdensError(
            "Each cause sums to 100,000 on its own, and deaths by cause must do so together. If "
            "these are the tables of populations, rename the dim 'cause'. Otherwise make the "
            "panel again with xfdens.from_counts or from_mx."
        )
    powers = np.log(totals[sound] / 10 ** np.round(np.log10(totals[sound])))
    if np.median(np.abs(powers)) > _RADIX_TOLERANCE:
        raise FdensError(
            f"The deaths sum to {np.median(totals[sound]):,.6g} over cause and age, and not to "
            "100,000, so some causes or ages are left out. Pass the whole table and select from "
            "the result; regroup() cuts ages, and scale_rates() removes a cause. If nothing is "
            "left out, rescale the curves with close()."
        )
    return curves


def of_all_deaths(deaths: Floats, exposure: Floats | None = None, *, ages: Floats) -> Floats:
    """Deaths or rates that end in age, unless together they are too few to be all deaths."""
    lowest = _RATE_AT_60 * np.exp(_AGEING * (ages - _OLD_AGES[0]))
    # Rates count as if each age had this many deaths at the lowest rate.
    people = 1e4 / lowest if exposure is None else exposure
    died = deaths * people if exposure is None else deaths
    is_old = (ages >= _OLD_AGES[0]) & (ages < _OLD_AGES[1]) & (died >= 0) & (people > 0)
    least = _LEAST_SHARE * np.where(is_old, people * lowest, 0).sum()
    if died.sum(where=is_old) + 4 * np.sqrt(least) < least:
        raise FdensError(
            "A life table needs all deaths, and these causes together have fewer than any "
            f"population has had. {ADD_A_TOTAL}"
        )
    return deaths


def common(exposure: Floats) -> Floats:
    """The one exposure that a table repeats for each cause."""
    most = np.fmax.reduce(exposure, axis=-2)
    if (np.fmin.reduce(exposure, axis=-2) < most * (1 - 1e-6)).any():
        raise FdensError(
            "The exposure differs between causes, and all the causes of one population share one. "
            "Give it without 'cause', or rename that dim if it labels populations."
        )
    return np.asarray(most, dtype=np.float64)


def shares(values: Floats) -> Floats:
    """Each cause's share of each age's deaths. An age with none takes those of one before it."""
    total = values.sum(axis=-2, keepdims=True, dtype=np.float64)
    has_deaths = total > 0
    with np.errstate(invalid="ignore"):
        found = values / np.where(has_deaths, total, np.nan)
    if has_deaths.all():
        return np.asarray(found)
    first = has_deaths.argmax(axis=-1, keepdims=True)
    nearest = np.maximum.accumulate(np.where(has_deaths, np.arange(total.shape[-1]), first), -1)
    return np.take_along_axis(found, nearest, axis=-1)


def completed(
    deaths: Floats, hidden: Mask, total: Floats, *, below: int, has_total: bool
) -> tuple[Floats, Floats, Mask]:
    """Counts by cause with estimates of the hidden ones; all deaths; and where those are hidden.

    The counts end in (year, cause, age). The `total` counts only where some cause is unknown.
    """
    hidden = np.broadcast_to(hidden > 0, deaths.shape)
    deaths = np.where(hidden, np.nan, deaths) if hidden.any() else deaths
    deaths = deaths.astype(np.float64, copy=False)
    whole = summed(deaths)
    if not (is_open := np.isnan(whole)).any():
        return deaths, whole, is_open
    is_lost, shown = np.isnan(deaths) & ~hidden, np.nansum(deaths, axis=-2)
    n_hidden, n_lost, left = hidden.sum(axis=-2), is_lost.sum(axis=-2), np.maximum(total - shown, 0)
    guess = _expected_if_hidden(deaths, hidden, below)
    # The hidden causes share what the total leaves, and one that is unknown takes the rest.
    scale = np.nan_to_num(left / np.maximum(guess.sum(axis=-2), 1e-9), nan=1)
    guess *= np.where(n_lost > 0, np.minimum(scale, 1), scale)[..., None, :]
    rest = np.where(n_lost == 1, np.maximum(left - guess.sum(axis=-2), 0), np.nan)
    filled = np.where(hidden, guess, np.where(is_lost, rest[..., None, :], deaths))
    is_small = has_total & np.isnan(total) & (n_hidden > 0) & (n_lost == 0) & (shown < below)
    whole = np.where(is_open, np.where(np.isnan(total), filled.sum(axis=-2), total), whole)
    # Under a hidden total, "other" is hidden even if it is zero, and would be overrated.
    filled = np.where(is_small[..., None, :], np.nan, filled)
    return filled, np.where(is_small, np.nan, whole), is_small


def _refuse_unnamed_total(values: Floats, total: Floats) -> None:
    """A cause that is half of all deaths everywhere, while the others vary, is their total."""
    # An infinite count is refused later, by its place.
    if (has_deaths := total > 0).sum() < _ENOUGH_CELLS or np.isinf(values).any():
        return
    cells = values.swapaxes(-1, -2)
    largest = cells[np.unravel_index(np.where(has_deaths, total, 0).argmax(), total.shape)].argmax()
    is_half = (abs(2 * cells[..., largest] - total) <= 1e-6 * total).all(where=has_deaths)
    if is_half and np.ptp(cells[has_deaths] / total[has_deaths][:, None], axis=0).max() > 1e-3:
        raise FdensError(
            f"Cause number {largest + 1} is the sum of all the others, so every death would be "
            "counted twice. Label it 'total', or drop it."
        )


def _expected_if_hidden(deaths: Floats, hidden: Mask, below: int) -> Floats:
    """The mean of each hidden count, and zero for the others. No later year shapes it.

    The count is Poisson, and its mean is judged by how often that cause has been zero, hidden or
    shown, at that age and those beside it, in the years up to its own.
    """
    guess = np.zeros(deaths.shape)
    if not hidden.any():
        return guess
    means, small = np.geomspace(0.05, 2 * below, 24), np.arange(below)[:, None]
    factorials = np.cumsum(np.log(np.maximum(small, 1)), axis=0)
    chances = np.exp(small * np.log(means) - means - factorials)
    zero, few = chances[0], chances[1:].sum(axis=0)
    logs = np.log(np.maximum([zero, few, 1 - zero - few], 1e-12))
    given_few = (small * chances).sum(axis=0) / few
    seen = np.zeros((*deaths.shape[:-3], *deaths.shape[-2:], 3))
    places = np.arange(deaths.shape[-1])
    # The first age may be that of infants, who are unlike the children after them.
    places[0] = -places.size
    near = _BESIDE ** np.abs(np.subtract.outer(places, places))
    for year in range(deaths.shape[-3]):
        own, is_hidden = deaths[..., year, :, :], hidden[..., year, :, :]
        seen = _FORGETTING * seen + near @ np.stack([own == 0, is_hidden, own > 0], axis=-1)
        # Rare causes outnumber common ones, so the prior leans to small means.
        weights = np.exp(seen[is_hidden] @ logs) / np.sqrt(means)
        guess[..., year, :, :][is_hidden] = weights @ given_few / weights.sum(axis=-1)
    return guess
