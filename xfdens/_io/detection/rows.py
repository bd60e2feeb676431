"""The labels of a table's rows, and which rows hold no data."""

from collections import Counter
from typing import Any

import numpy as np

from xfdens._io import words
from xfdens._io.detection import clues
from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Table
from xfdens._io.detection.measures import settled
from xfdens._io.detection.numbers import is_number, to_numbers
from xfdens._io.labels import Ints, Labels, Mask
from xfdens._io.refusals import unusable
from xfdens._io.request import Request
from xfdens._io.words import plain
from xfdens._panel.age_labels import labelled_open_age, refuse_lost_groups
from xfdens._panel.errors import FdensError

# A total differs from the sum of rounded values by about this share.
_PRINTED_SUM = 1e-3
_PARSERS: dict[str, Any] = {"age": words.parse_age, "year": words.parse_period, "horizon": plain}
_REMEDIES = {
    "age": "Write a whole age, or a group such as 1-4 or 110+.",
    "year": "Write a year with four digits.",
    "sex": "Write female, male or total, or say what the codes mean, as in sexes={'1': 'male', "
    "'2': 'female'}: they differ between offices.",
    "state": "Fill it in. If pandas took the state NA for missing, give it keep_default_na=False.",
}


def row_labels(table: Table, request: Request) -> tuple[Table, dict[str, Labels]]:
    """The table with only the rows that hold data, and their labels by role."""
    _refuse_stray_numbers(table)
    cells = {role: table.distinct(i) for role, i in table.labels.items()}
    parsed = {role: _parsed(role, labels, request) for role, labels in cells.items()}
    if any(None in labels.distinct for labels in parsed.values()):
        is_void = ~cells["age"].where(plain) if "age" in cells else np.ones(table.lines.size, bool)
        is_void[is_void] = _has_no_values(table, np.flatnonzero(is_void))
        if "age" in cells:
            cells["age"] = _with_skipped_ages(cells["age"], is_void)
        cells = {role: _filled(labels, is_void) for role, labels in cells.items()}
        parsed = {role: _parsed(role, labels, request) for role, labels in cells.items()}
    if lacking := [labels for labels in parsed.values() if None in labels.distinct]:
        unreadable = np.any([labels.where(lambda one: one is None) for labels in lacking], axis=0)
        suspects = np.flatnonzero(unreadable)
        if (faulty := suspects[~_is_no_data(table, cells, suspects)]).size:
            role = next(role for role, labels in parsed.items() if labels.at(faulty[0]) is None)
            raise _unreadable(table.where(faulty[0]), role, plain(cells[role].at(faulty[0])))
        if unreadable.all():
            raise FdensError(f"{table.origin}: there are no rows of data under the header.")
        table = table.of_rows(~unreadable)
        parsed = {role: labels.taken(~unreadable) for role, labels in parsed.items()}
    if "year" in parsed and len(cells["year"].distinct) > 3 * len(parsed["year"].distinct) + 3:
        _refuse_parts_of_years(cells["year"], table)
    starts = {age.start for age in parsed["age"].distinct} if "age" in parsed else {0}
    if max(starts) - min(starts) >= len(starts) and not table.clues.absent:
        refuse_lost_groups(cells["age"].distinct, f"{table.origin}: ")
        open_age = labelled_open_age(cells["age"].distinct)
        table = table._replace(clues=table.clues._replace(open_age=open_age))
    if (
        "state" in parsed
        and "age" in parsed
        and not table.clues.absent
        and request.wants != "counts"
    ):
        _refuse_stray_state(parsed["state"], table)
    return table, parsed


def factor_labels(table: Table, column: int) -> Labels:
    """The labels of a spare column, with None for an empty cell."""
    return _named(_filled(table.distinct(column), np.zeros(table.lines.size, dtype=bool)))


def _refuse_stray_numbers(table: Table) -> None:
    for column in table.strays:
        if any(map(is_number, table.distinct(column).distinct)):
            name = table.names[column]
            raise FdensError(
                f"{table.origin}: column {repr(name) if name else column + 1} holds numbers, and "
                "its heading is no year, age or sex like those of the columns beside it. Head it "
                "as they are headed, or delete it if it is no part of the table."
            )


def _parsed(role: str, cells: Labels, request: Request) -> Labels:
    if role in _PARSERS or role == "sex":
        return cells.recoded(_PARSERS.get(role, request.sex_of))
    if role == "indicator":
        named = cells.recoded(lambda cell: plain(cell)[:200])
        headings = settled(named.distinct, list(map(understand, named.distinct)), request)
        return named.recoded((dict(zip(named.distinct, headings, strict=True)) | {"": None}).get)
    return _named(cells)


def _named(cells: Labels) -> Labels:
    """Labels as text. Those that differ only in letter case or width take the commonest."""
    labels = cells.recoded(words.parse_state)
    keys = {label: plain(label).casefold() for label in labels.distinct}
    if len(set(keys.values())) == len(keys):
        return labels
    order = np.argsort(-np.bincount(labels.codes), kind="stable")
    commonest = {keys[labels.distinct[i]]: labels.distinct[i] for i in order[::-1]}
    return labels.recoded(lambda label: commonest[keys[label]])


def _filled(cells: Labels, is_void: Mask) -> Labels:
    """Blanks take the label above, if labels head blocks or the same label stands below too.

    A row that `is_void` holds no data, although it may hold the label of the rows under it.
    """
    if all(map(plain, cells.distinct)):
        return cells
    codes, is_blank = cells.codes, ~cells.where(plain)
    above = codes[np.maximum.accumulate(np.where(is_blank, 0, np.arange(codes.size)))]
    repeats = np.sum((codes[1:] == codes[:-1]) & ~is_blank[1:])
    if 3 * np.sum(is_blank & ~is_void) < np.sum(~is_void) or 2 * repeats > np.sum(~is_blank):
        above = np.where(above == np.append(codes[1:], -1), above, codes)
    return Labels(np.where(is_void, codes, above), cells.distinct).taken(slice(None))


def _with_skipped_ages(cells: Labels, is_void: Mask) -> Labels:
    """A blank between the ages 29 and 31 is 30."""
    starts = cells.each(lambda cell: getattr(words.parse_age(cell), "start", np.nan), float)
    is_blank = ~cells.where(plain) & ~is_void
    rows = 1 + np.flatnonzero(is_blank[1:-1] & (starts[2:] - starts[:-2] == 2))
    ages = cells.each(lambda cell: cell)
    ages[rows] = [f"{start + 1:.0f}" for start in starts[rows - 1]]
    return Labels.of(ages) if rows.size else cells


def _has_no_values(table: Table, rows: Ints) -> Mask:
    cells = (Labels.of_cells(table.cells[column][rows]) for column in table.values)
    return np.asarray(~np.any([labels.where(plain) for labels in cells], axis=0))


def _is_no_data(table: Table, cells: dict[str, Labels], rows: Ints) -> Mask:
    """Which of these rows are empty, totals, of unknown age, or repeats of the header."""
    texts = {role: labels.taken(rows) for role, labels in cells.items()}
    has_blank = np.any([~labels.where(plain) for labels in texts.values()], axis=0)
    is_known = _has_no_values(table, rows) & has_blank
    for role, labels in texts.items():
        is_total = labels.where(words.is_total)
        if role in ("age", "year"):
            name = table.names[table.labels[role]]
            is_known |= is_total | (labels.each(plain) == (name or None))
        elif role != "sex" or "age" not in texts:
            is_known |= is_total & has_blank
        else:
            is_known |= is_total & ~texts["age"].where(plain)
    for column in table.factors:
        is_known |= Labels.of_cells(table.cells[column][rows]).where(words.is_total) & has_blank
    if "age" in texts:
        is_known |= texts["age"].where(words.is_unknown_age)
        if (is_bare := ~is_known & ~texts["age"].where(plain)).any():
            is_known |= is_bare & _are_sums(table, rows)
    return np.asarray(is_known)


def _are_sums(table: Table, rows: Ints) -> Mask:
    """Which of these rows hold the sum of a column: from its top, or since the last of them."""
    cells = np.stack([np.asarray(table.cells[column]) for column in table.values], axis=1)
    values = np.nan_to_num(to_numbers(cells, lambda row, _: table.where(row)))
    given = values[rows]
    values[rows] = 0
    sums = values.cumsum(axis=0)[rows]
    since = np.diff(sums, axis=0, prepend=0)
    is_sum = np.isclose(given, sums, _PRINTED_SUM, 0) | np.isclose(given, since, _PRINTED_SUM, 0)
    return np.asarray((is_sum & (given != 0)).any(axis=1))


def _unreadable(where: str, role: str, text: str) -> FdensError:
    if role == "year" and clues.WEEK.fullmatch(text):
        return unusable(where, "parts of years", "weekly")
    problem = f"cannot read {text[:40]!r} as the {role}" if text else f"the {role} is empty"
    return FdensError(f"{where}: {problem}. {_REMEDIES.get(role, 'Fill it in.')}")


def _refuse_parts_of_years(dates: Labels, table: Table) -> None:
    counts = Counter(filter(None, map(words.parse_period, dates.distinct)))
    if (most := max(counts.values())) > 3:
        step = "weekly" if most > 12 else "monthly" if most > 4 else "quarterly"
        raise unusable(table.origin, "parts of years", step)


def _refuse_stray_state(states: Labels, table: Table) -> None:
    counts = np.bincount(states.codes)
    if counts.size > 1 and counts.min() == 1 and states.codes.size > 2 * counts.size:
        lone = np.argmax(states.codes == counts.argmin())
        raise FdensError(
            f"{table.where(lone)}: the state {states.at(lone)!r} has this one row only. Is it "
            "misspelt, or is the file cut off?"
        )
