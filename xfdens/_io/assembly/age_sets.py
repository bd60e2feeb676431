"""The ages of a table's curves: which sets there are, their open groups, and absent rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xfdens._io.assembly.curves import Curves
from xfdens._io.labels import Ints, Labels, Mask
from xfdens._io.request import COUNTS, Request
from xfdens._io.words import REST
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats

# Fewer ages than these could be what is left of a tiny population's rows.
_FEWEST_GROUPS = 5
# The usual lowest open age. A few curves that stop earlier must not shorten all the others.
_LOWEST_OPEN_AGE = 85
# Survivors and life expectancy are those at a merged group's first age. These are not.
_OF_MERGED = {"qx": 1, "px": 0, "mx": np.nan, "Lx": np.nan}


def of(whole: Curves, is_open: Mask, is_used: Mask, may_lack: bool) -> Iterator[tuple[Mask, Mask]]:
    """The used curves that share each set of ages, and that set. `is_open` is curves by ages."""
    ages, populations = whole.ages, whole.populations
    is_given = (whole.lines >= 0) | bool(whole.source.clues.absent)
    if is_given.all() or is_given[is_used].all():
        yield is_used, np.ones(ages.size, dtype=bool)
        return
    has_age = np.zeros((populations.max() + 1, ages.size), dtype=bool)
    curves, columns = np.nonzero(is_given)
    has_age[populations[curves], columns] = True
    sets = Labels.of(row.tobytes() for row in has_age)
    if may_lack:
        every, opens = has_age.any(axis=0).tobytes(), np.asarray(is_open.any(axis=0))
        sets = sets.recoded(lambda own: own if _are_groups(own, ages, opens) else every)
    for code, own in enumerate(sets.distinct):
        if (rows := is_used & (sets.codes[populations] == code)).any():
            yield rows, np.frombuffer(own, dtype=bool)


def completed(curves: Curves, last_row: int, may_lack: bool, request: Request) -> Curves:
    """The curves with their absent rows accounted for, in the publisher's age groups."""
    is_absent = curves.lines < 0
    if is_absent.any() and not may_lack:
        raise _incomplete(curves, last_row)
    if is_absent.any() and curves.measure in ("deaths", "births"):
        meaning = curves.source.clues.absent or "unknown"
        curves.suppressed[is_absent] = meaning == "suppressed"
        curves.values[is_absent] = 0 if meaning == "zero" else np.nan
        request.remark(
            f"{is_absent.sum():,} rows are absent from {curves.source.origin}, such as "
            f"{curves.named(*np.argwhere(is_absent)[0])}. Their {curves.measure} are taken as "
            f"{meaning}, and their exposure as unknown."
        )
    return curves.folded(curves.ages[curves.ages <= max(curves.source.clues.ages, default=np.inf)])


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


def _incomplete(curves: Curves, last_row: int) -> FdensError:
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
    missing = listing(curves.ages[is_absent[curve]], 4)
    remedy = "Every year needs the same ages: look for a lost row or a misspelt label."
    if curves.lines[curve].max() == last_row and is_absent[curve, -1]:
        remedy = "The file is cut off (truncated): download it again."
    elif curves.measure in COUNTS:
        remedy += " xfdens.read_counts takes absent rows as unknown, unless join= is changed."
    return FdensError(
        f"{curves.where(curve, np.argmax(is_absent[curve]))}: {curves.population(curve)} "
        f"in {curves.years[curve]} is incomplete, with age {missing} missing. {remedy}"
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


def common_open_age(values: Floats, ages: Ints, request: Request) -> int | None:
    """Where open groups vary, `values` are curves by ages by two: closed groups, and open ones."""
    ends = _open_groups(values, ages)[0]
    if not (ends := ends[ends > 0]).size:
        return None
    last = int(ends[ends >= min(_LOWEST_OPEN_AGE, ends.max())].min())
    if short := np.sum(ends < last):
        request.remark(f"Left out {short:,} curves that are open below age {last}.")
    if (ends > last).any():
        request.remark(f"Merged the ages from {last}, where some years are open.")
    return last


def merged_from(last: int, values: Floats, ages: Ints, measure: str | None) -> Floats:
    """Curves by the ages up to an open group at `last`. A sum with an unknown part is unknown."""
    closed, (ends, highest) = values[..., 0], _open_groups(values, ages)
    printed, first = np.fmax.reduce(values[:, ages == last], axis=1, initial=np.nan).T[::-1]
    merged = _OF_MERGED.get(measure or "", first)
    if measure in COUNTS:
        merged = highest + np.where((ages >= last) & (ages < ends[:, None]), closed, 0).sum(axis=1)
    merged = np.where(ends > last, merged, np.where(ends == last, highest, np.nan))
    curves = np.column_stack([closed[:, ages < last], np.where(np.isnan(printed), merged, printed)])
    return np.where(((ends > 0) & (ends < last))[:, None], np.nan, curves)


def _open_groups(values: Floats, ages: Ints) -> tuple[Ints, Floats]:
    """Where each curve's highest open group starts, or 0, and that group's value."""
    oldest, starts = np.where(np.isnan(values), 0, ages[:, None]).max(axis=1).T
    highest = values[np.arange(len(values)), np.searchsorted(ages, starts), 1]
    return np.where(starts == REST, oldest + 1, starts), highest
