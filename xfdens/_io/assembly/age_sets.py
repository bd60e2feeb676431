"""The ages of a table's curves: which sets there are, and what an absent row means."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xfdens._io.assembly.curves import Curves
from xfdens._io.detection.layout import Table
from xfdens._io.detection.rows import Ints, Labels, Mask
from xfdens._io.request import COUNTS
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.notes import Notes

# Fewer ages than these could be what is left of a tiny population's rows.
_FEWEST_GROUPS = 5


def age_sets(
    ages: Ints, is_given: Mask, is_marked: Mask, is_used: Mask, populations: Ints, may_lack: bool
) -> Iterator[tuple[Mask, Mask]]:
    """The used curves that share each set of ages, and that set.

    The masks of cells that are given, and marked as an open group, are curves by ages.
    """
    if is_given[is_used].all():
        yield is_used, np.ones(ages.size, dtype=bool)
        return
    has_age = np.zeros((populations.max() + 1, ages.size), dtype=bool)
    curves, columns = np.nonzero(is_given)
    has_age[populations[curves], columns] = True
    sets = Labels.of(row.tobytes() for row in has_age)
    if may_lack:
        every, opens = has_age.any(axis=0).tobytes(), np.asarray(is_marked.any(axis=0))
        sets = sets.renamed(
            own if _are_groups(own, ages, opens) else every for own in sets.distinct
        )
    for code, own in enumerate(sets.distinct):
        if (rows := is_used & (sets.codes[populations] == code)).any():
            yield rows, np.frombuffer(own, dtype=bool)


def completed(curves: Curves, table: Table, may_lack: bool, notes: Notes) -> Curves:
    """The curves with their absent rows accounted for, in the publisher's age groups."""
    is_absent = curves.lines < 0
    if is_absent.any() and not may_lack:
        raise _incomplete(curves, table)
    if is_absent.any() and curves.measure in ("deaths", "births"):
        meaning = curves.source.absent or "unknown"
        curves.suppressed[is_absent] = meaning == "suppressed"
        curves.values[is_absent] = 0 if meaning == "zero" else np.nan
        curve, age = np.argwhere(is_absent)[0]
        notes.remarks.append(
            f"{is_absent.sum():,} rows are absent from {table.origin}, such as "
            f"{curves.population(curve)} in {curves.years[curve]} at age {curves.ages[age]}. "
            f"Their {curves.measure} are taken as {meaning}, and their exposure as unknown."
        )
    return curves.folded(curves.ages[curves.ages <= max(table.ages, default=np.inf)])


def with_open_group(curves: Curves, is_marked: Mask) -> Curves:
    """The curves with their open group noted. It must be the last."""
    if is_marked[:, :-1].any():
        curve, age = np.argwhere(is_marked[:, :-1])[0]
        raise FdensError(
            f"{curves.where(curve, age)}: the open group of {curves.population(curve)} is "
            f"{curves.ages[age]}+ in {curves.years[curve]}, but its ages go on to "
            f"{curves.ages[-1]}. Keep one set of ages, or put each set in its own file and pass "
            "join='inner'."
        )
    return replace(curves, is_open=np.full(len(curves), is_marked.any()))


def _incomplete(curves: Curves, table: Table) -> FdensError:
    is_absent = curves.lines < 0
    curve = np.argmax(is_absent.any(axis=1))
    is_same = np.all([own == own[curve] for own in curves.labels.values()], axis=0)
    # Where only a few years have an age, those years are the odd ones.
    stray = np.flatnonzero(2 * is_absent[is_same].sum(axis=0) > is_same.sum() + 1)
    if stray.size:
        curve = np.argmax(is_same & ~is_absent[:, stray[0]])
        return FdensError(
            f"{curves.where(curve, stray[0])}: {curves.population(curve)} has age "
            f"{curves.ages[stray[0]]} in {curves.years[curve]}, which most years are missing. "
            "Every year needs the same ages."
        )
    last_line = curves.lines[curve].max()
    remedy = "Every year needs the same ages: look for a lost row or a misspelt label."
    if last_line == table.lines[-1] and is_absent[curve, -1]:
        remedy = "The file is cut off (truncated): download it again."
    elif curves.measure in COUNTS:
        remedy += " xfdens.read_counts takes absent rows as unknown, unless join= is changed."
    return FdensError(
        f"{curves.source.origin} {last_line}: {curves.population(curve)} in {curves.years[curve]} "
        f"is incomplete, with age {listing(curves.ages[is_absent[curve]], 4)} missing. {remedy}"
    )


def _are_groups(own: bytes, every: Ints, opens: Mask) -> bool:
    """Whether a population's ages are groups of its own, and not the table's ages with holes."""
    has_age = np.frombuffer(own, dtype=bool)
    ages = every[has_age]
    if ages.size < _FEWEST_GROUPS or ages[0] != every[0]:
        return False
    widths, skipped = np.diff(ages), np.diff(np.flatnonzero(has_age)) > 1
    is_grouped = np.all(np.diff(widths) >= 0) and 2 * skipped.sum() > skipped.size
    return bool(is_grouped or (opens[has_age][-1] and not skipped.any()))
