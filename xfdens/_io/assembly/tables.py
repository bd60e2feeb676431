"""Turn one piece into life-table deaths, refusing what cannot be a life table."""

import numpy as np

from xfdens._io.assembly.pieces import Piece
from xfdens._io.request import Notes
from xfdens._lifetable.kernels import rates
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, close
from xfdens._panel.kernels.faults import TOTALS_TOLERANCE
from xfdens._panel.sexes import MALE_SHARES

# Printed dx misses its radix by up to 0.02% through rounding.
_ROUNDING = 1e-3
# The survivors past an old last age are at most a few times the deaths at it.
_MOST_SURVIVORS_PER_DEATH = 6


def apparent_measure(values: Floats) -> str | None:
    """One of "lx", "dx" and "qx", where the values can be nothing else."""
    values = values[~np.isnan(values).all(axis=-1)]
    if not values.size or values.shape[-1] < 3:
        return None
    if _is_radix(values[:, 0], 1e-9) and np.all(np.diff(values) <= 0):
        return "lx"
    if _is_radix(values.sum(axis=-1), _ROUNDING) and values.min() >= 0:
        return "dx"
    return "qx" if np.all(values[:, -1] == 1) and values.max() == 1 else None


def life_table_deaths(piece: Piece, notes: Notes) -> Floats:
    """Deaths at radix 100,000, years by ages."""
    measure, ages = piece.measure or "", piece.ages.astype(np.float64)
    _refuse_stump(piece)
    for flaw in rates.flaws(measure, piece.values, ages, piece.exposure):
        year, age = np.argwhere(flaw.cells)[0]
        raise FdensError(
            f"{piece.where(year, age)}: {flaw.cause}, for {piece.population} in "
            f"{piece.years[year]} at age {piece.ages[age]}. {flaw.remedy}"
        )
    if measure == "dx":
        return _rescaled(piece, notes)
    if measure == "lx" and piece.is_doubtful and not _is_radix(piece.values[:, 0], 1e-9):
        raise FdensError(
            f"{piece.where()}: this looks like Lx, the person-years lived, and not the survivors "
            f"lx: it starts at {piece.values[0, 0]:g}. Use the lx or qx column. If these are "
            "survivors, name the column with columns={'lx': ...}."
        )
    male = MALE_SHARES[piece.sex or "total"]
    deaths, smoothed = rates.build(measure, piece.values, ages, male, piece.exposure)
    notes.smoothed += int(smoothed.sum())
    notes.zeros += int(np.count_nonzero(deaths == 0))
    ends_at_one = measure == "qx" and not np.any(piece.values[:, -1] < 1)
    if not ends_at_one and (measure == "qx" or not piece.is_open) and deaths[:, -1].any():
        notes.closed_at.add(int(ages[-1]))
    return deaths


def _is_radix(numbers: Floats, tolerance: float) -> bool:
    """Whether they all equal one power of ten."""
    if not 0 < numbers[0] < np.inf:
        return False
    radix = 10.0 ** np.round(np.log10(numbers[0]))
    return bool(np.all(np.abs(numbers / radix - 1) <= tolerance))


def _refuse_stump(piece: Piece) -> None:
    """With one year there is no other to show that the old ages were cut off."""
    if piece.ages.size < 2:
        raise FdensError(
            f"{piece.where()}: {piece.population} has only age {piece.ages[0]}, and a life table "
            "needs two or more. Look for a misspelt label, or a download that was cut off."
        )
    is_whole = piece.is_open or apparent_measure(piece.values) in ("qx", "dx")
    if piece.years.size == 1 and piece.ages[-1] < rates.OLD_AGE and not is_whole:
        raise FdensError(
            f"{piece.where(0, -1)}: the table stops at age {piece.ages[-1]}. If it was cut off "
            f"(truncated), download it again. If that is the open group, write {piece.ages[-1]}+."
        )


def _rescaled(piece: Piece, notes: Notes) -> Floats:
    deaths = piece.values.copy()
    totals = deaths.sum(axis=-1)
    left = 10.0 ** np.round(np.log10(totals.max())) - totals
    # A table that stops at 100 without an open group leaves its survivors out of the total.
    is_unclosed = np.any(left > _ROUNDING * totals) and not piece.is_open and piece.ages[0] == 0
    is_plausible = (left > -_ROUNDING * totals) & (
        left < _MOST_SURVIVORS_PER_DEATH * deaths[:, -1] + _ROUNDING * totals
    )
    if is_unclosed and is_plausible.all() and piece.ages[-1] >= 100:
        deaths[:, -1] += np.maximum(left, 0)
        totals = deaths.sum(axis=-1)
        notes.closed_at.add(int(piece.ages[-1]))
    if piece.ages[0] == 0 and totals.max() > totals.min() * (1 + TOTALS_TOLERANCE):
        odd = int(np.argmax(np.abs(totals - np.median(totals))))
        raise FdensError(
            f"{piece.where(odd)}: dx of {piece.population} sums to {totals[odd]:.6g} in "
            f"{piece.years[odd]}, and its totals run from {totals.min():.6g} to "
            f"{totals.max():.6g}. Life-table deaths have the same total every year. Registered "
            "deaths need exposures: columns={'deaths': ..., 'exposure': ...}. A table that is cut "
            "at an old age needs its qx or lx."
        )
    return close(deaths)
