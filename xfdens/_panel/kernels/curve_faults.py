"""Find and describe faulty densities and log-ratios. Arrays end in (year, age)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import RADIX, Floats, births, close
from xfdens._panel.kernels.cut_ages import is_cut
from xfdens._panel.kernels.faults import Fault, Rules, described, refusal, where

TOTALS_TOLERANCE = 0.01
_CLR_TOLERANCE = 1e-4
# A rate of 2 leaves no survivor of a year of age.
_OLD_AGE, _HIGHEST_RATE = 80, 2.0


def faulty(values: Floats, rules: Rules) -> NDArray[np.bool_]:
    """Which populations break the rules."""
    with np.errstate(invalid="ignore", over="ignore"):
        totals = values.sum(axis=-1)
    if rules.kind == "clr":
        bad = ~_is_centred(values, rules)
    else:
        bad = ~(np.isfinite(totals) & (totals > 0) & (values.min(axis=-1) >= 0))
        bad |= _look_like_rates(values, totals, rules)
    if rules.may_lack and bad.any():
        bad &= ~_lacking(values, rules)
    return np.asarray(bad.any(axis=-1) | _are_unequal(totals, rules) | _are_births(values, rules))


def first_fault(history: Floats, rules: Rules) -> Fault:
    """The first thing that is wrong with one faulty population."""
    if _are_births(history, rules):
        return Fault(births.CAUSE, births.REMEDY)
    present = ~_lacking(history, rules)[:, None]
    if (cells := ~np.isfinite(history) & present).any():
        what = "NaN (missing)" if np.isnan(history[cells][0]) else "Infinite"
        return Fault(
            f"{what} values {where(cells, rules)}",
            f"Fill them in, drop the population, or name the {rules.dims[0]}s in exclude_years."
            + " errors='fill' forecasts with whole curves missing." * bool(cells.all(axis=1).any()),
        )
    if rules.kind == "clr":
        return Fault(
            f"Values that are not a clr, as they do not sum to zero over {rules.dims[1]}, "
            f"{where(~_is_centred(history, rules)[:, None] & present, rules)}",
            "Make the clr with .fdens.clr(), and do not shift it or slice its curves afterwards.",
        )
    if (cells := history < 0).any():
        return Fault(
            f"Negative values {where(cells, rules)}",
            "A density cannot be negative. If this is a clr, inverse_clr() gives the densities.",
        )
    totals = history.sum(axis=-1)
    if (totals == 0).any():
        return Fault(
            f"An all-zero curve {where((totals == 0)[:, None], rules)}",
            f"Drop the population, or name the {rules.dims[0]}s in exclude_years.",
        )
    if (curves := _look_like_rates(history, totals, rules)).any() and not _are_unequal(
        totals, rules
    ):
        return Fault(
            f"Values that look like death rates or probabilities {where(curves[:, None], rules)}",
            "Convert rates with xfdens.from_mx, and probabilities with xfdens.from_qx.",
        )
    least, most = np.nanargmin(totals), np.nanargmax(totals)
    return Fault(
        f"Totals over age that differ between years ({totals[least]:.6g} in {rules.years[least]}, "
        f"{totals[most]:.6g} in {rules.years[most]})",
        "Life-table deaths sum to the same radix every year. Convert rates with xfdens.from_mx, "
        "probabilities with from_qx, and registered deaths with from_counts. To cut old ages use "
        "regroup(open_age=...). If these are densities as they stand, rescale them with close().",
    )


def cut_off(ages: Sequence[float]) -> Fault:
    """The fault of a table whose ages past the last of these were dropped."""
    return Fault(
        f"The old ages have been cut off: the last age, {ages[-1]}, lacks the deaths of all who "
        "live past it, and so is no open group",
        f"In place of .sel, use .fdens.regroup(first_age={ages[0]}, open_age={ages[-1]}) on the "
        "whole table, or select the ages from the result. If the old ages are lost, build the "
        "table with xfdens.from_qx or from_mx. Declare densities that are not a life table's "
        "with xfdens.from_densities.",
    )


def screen(
    values: NDArray[Any], *labels: NDArray[Any], rules: Rules, skip: bool, radix: float | None
) -> Floats:
    """The values as floats, closed to `radix` if given. Faults raise or become NaN.

    Heights become masses.
    """
    # What is fitted to is put in one order, so that its sums keep their last bits.
    order: Any = "K" if radix is None and rules.kind == "density" else "C"
    values = np.asarray(values, dtype=np.float64, order=order)
    bad = faulty(values, rules)
    if bad.any():
        # This is a mistake about the whole panel, which skipping would only hide.
        if _are_births(values, rules).any():
            raise FdensError(f"{births.CAUSE}. {births.REMEDY}")
        if not skip:
            raise refusal(first_fault(values[tuple(np.argwhere(bad)[0])], rules), bad, labels)
        values = np.where(bad[..., None, None], np.nan, values)
    if _are_cut(values, rules):
        raise FdensError(". ".join(cut_off(rules.ages)))
    if rules.widths is not None and rules.kind == "density":
        return close(values * np.array(rules.widths), radix or RADIX)
    return values if radix is None else close(values, radix)


def describe(values: NDArray[Any], *, rules: Rules) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each population's cause and remedy, empty where it is sound."""
    values = np.asarray(values, dtype=np.float64)
    bad = faulty(values, rules)
    causes, remedies = described(bad, lambda index: first_fault(values[index], rules))
    if _are_cut(values[~bad], rules):
        causes[~bad], remedies[~bad] = cut_off(rules.ages)
    return causes, remedies


def _are_births(values: Floats, rules: Rules) -> NDArray[np.bool_]:
    return births.look_like_births(values, rules.ages) if rules.are_deaths else np.array(False)


def _are_cut(values: Floats, rules: Rules) -> bool:
    return rules.are_deaths and is_cut(values, np.array(rules.ages), rules.open_age)


def _are_unequal(totals: Floats, rules: Rules) -> NDArray[np.bool_]:
    least, most = np.fmin.reduce(totals, axis=-1), np.fmax.reduce(totals, axis=-1)
    return np.asarray(rules.equal_totals & (most > least * (1 + TOTALS_TOLERANCE)))


def _is_centred(values: Floats, rules: Rules) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        mean = np.average(values, axis=-1, weights=rules.widths)
        return np.asarray(np.abs(mean) / (1 + np.abs(values).max(axis=-1)) < _CLR_TOLERANCE)


def _look_like_rates(values: Floats, totals: Floats, rules: Rules) -> NDArray[np.bool_]:
    """Deaths this small sum to 1 at most, and do not peak in the last closed group of old age."""
    if rules.widths is not None or len(rules.ages) < 3 or rules.ages[-1] < _OLD_AGE:
        return np.zeros(totals.shape, dtype=bool)
    suspect = np.asarray(
        (totals > 1 + TOTALS_TOLERANCE) & (totals < _HIGHEST_RATE * len(rules.ages))
    )
    if suspect.any():
        peak = values.max(axis=-1)
        is_qx = (values[..., -1] == 1) & (peak == 1)
        suspect &= is_qx | ((peak < _HIGHEST_RATE) & (values[..., -3:-1].max(axis=-1) > peak / 2))
    return suspect


def _lacking(values: Floats, rules: Rules) -> NDArray[np.bool_]:
    """The curves that are wholly NaN and allowed to be."""
    lacking = np.asarray(np.isnan(values).all(axis=-1) & (rules.may_lack is not None))
    if rules.may_lack == "population":
        lacking &= lacking.all(axis=-1, keepdims=True)
    return lacking
