"""Find and describe faulty values. Arrays end in (year, age)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats, close

TOTALS_TOLERANCE = 0.01
_CLR_TOLERANCE = 1e-4


class Rules(NamedTuple):
    """What the values should be, and the labels of their last two axes."""

    years: tuple[int | None, ...]
    ages: tuple[float, ...]
    kind: str = "density"
    equal_totals: bool = False
    # What may be wholly NaN: nothing, a "curve", or a whole "population".
    may_lack: str | None = None


class Fault(NamedTuple):
    cause: str
    remedy: str


def locate(index: Sequence[int], shape: Sequence[int], labels: Sequence[NDArray[Any]]) -> str:
    """Name the population at an index, from the arrays that `_blocks.label_inputs` made."""
    names = [str(np.broadcast_to(label, tuple(shape))[tuple(index)]) for label in labels]
    return ", ".join(names) or "the data"


def faulty(values: Floats, rules: Rules) -> NDArray[np.bool_]:
    """Which populations break the rules."""
    with np.errstate(invalid="ignore", over="ignore"):
        totals = values.sum(axis=-1)
    if rules.kind == "clr":
        bad = ~_is_centred(values)
    else:
        bad = ~(np.isfinite(totals) & (totals > 0) & (values.min(axis=-1) >= 0))
    if rules.may_lack and bad.any():
        bad &= ~_lacking(values, rules)
    result = bad.any(axis=-1)
    if rules.equal_totals:
        least, most = np.fmin.reduce(totals, axis=-1), np.fmax.reduce(totals, axis=-1)
        result |= most > least * (1 + TOTALS_TOLERANCE)
    return np.asarray(result)


def diagnose(history: Floats, rules: Rules) -> Fault:
    """The first thing that is wrong with one faulty population."""
    present = ~_lacking(history, rules)[:, None]
    if (cells := ~np.isfinite(history) & present).any():
        what = "NaN (missing)" if np.isnan(history[cells][0]) else "Infinite"
        return Fault(
            f"{what} values {_where(cells, rules)}",
            "Fill them in, drop the population, or name the years in exclude_years.",
        )
    if rules.kind == "clr":
        return Fault(
            f"Values that are not a clr, as they do not sum to zero over age, "
            f"{_where(~_is_centred(history)[:, None] & present, rules)}",
            "Make the clr with .fdens.clr(), and do not shift it or slice its ages afterwards.",
        )
    if (cells := history < 0).any():
        return Fault(
            f"Negative values {_where(cells, rules)}",
            "Deaths cannot be negative. If this is a clr, inverse_clr() gives the densities.",
        )
    totals = history.sum(axis=-1)
    if (totals == 0).any():
        return Fault(
            f"An all-zero curve {_where((totals == 0)[:, None], rules)}",
            "Drop the population, or name the years in exclude_years.",
        )
    least, most = np.nanargmin(totals), np.nanargmax(totals)
    return Fault(
        f"Totals over age that differ between years ({totals[least]:.6g} in {rules.years[least]}, "
        f"{totals[most]:.6g} in {rules.years[most]})",
        "Life-table deaths sum to the same radix every year. Convert rates with xfdens.from_mx, "
        "probabilities with from_qx, and registered deaths with from_counts. To cut old ages use "
        "regroup(open_age=...). If these are densities as they stand, rescale them with close().",
    )


def screen(
    values: NDArray[Any], *labels: NDArray[Any], rules: Rules, skip: bool, radix: float | None
) -> Floats:
    """The values as contiguous floats, closed to `radix` if given. Faults raise or become NaN."""
    values = np.ascontiguousarray(values, dtype=np.float64)
    bad = faulty(values, rules)
    if bad.any():
        if not skip:
            raise _error(values, bad, labels, rules)
        values = np.where(bad[..., None, None], np.nan, values)
    return values if radix is None else close(values, radix)


def describe(values: NDArray[Any], *, rules: Rules) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each population's cause and remedy, empty where it is sound."""
    values = np.asarray(values, dtype=np.float64)
    bad = faulty(values, rules)
    causes, remedies = np.full(bad.shape, "", dtype=object), np.full(bad.shape, "", dtype=object)
    for index in map(tuple, np.argwhere(bad)):
        causes[index], remedies[index] = diagnose(values[index], rules)
    return causes, remedies


def _is_centred(values: Floats) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.abs(values.mean(axis=-1)) / (1 + np.abs(values).max(axis=-1)) < _CLR_TOLERANCE
        )


def _lacking(values: Floats, rules: Rules) -> NDArray[np.bool_]:
    """The curves that are wholly NaN and allowed to be."""
    lacking = np.asarray(np.isnan(values).all(axis=-1) & (rules.may_lack is not None))
    if rules.may_lack == "population":
        lacking &= lacking.all(axis=-1, keepdims=True)
    return lacking


def _where(cells: NDArray[np.bool_], rules: Rules) -> str:
    years = [rules.years[i] for i in np.flatnonzero(cells.any(axis=1))]
    parts = [] if years == [None] else [f"in year {listing(years, 4)}"]
    if not cells.any(axis=0).all():
        parts.append(
            f"at age {listing((rules.ages[i] for i in np.flatnonzero(cells.any(axis=0))), 4)}"
        )
    return " ".join(parts) or "over all ages"


def _error(
    values: Floats, bad: NDArray[np.bool_], labels: Sequence[NDArray[Any]], rules: Rules
) -> FdensError:
    first, *others = map(tuple, np.argwhere(bad))
    cause, remedy = diagnose(values[first], rules)
    also = listing((f"({locate(index, bad.shape, labels)})" for index in others), 3)
    return FdensError(
        f"{cause}, for {locate(first, bad.shape, labels)}. {remedy}"
        + (f" Also faulty: {also}." if others else "")
        + " .fdens.check() lists every faulty population, and fitting with errors='skip' leaves"
        " them out."
    )
