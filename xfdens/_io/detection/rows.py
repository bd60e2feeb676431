"""The labels of a table's rows. Each distinct cell is parsed once."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io import words
from xfdens._io.detection import clues
from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Block, Table
from xfdens._io.detection.measures import settled
from xfdens._io.detection.numbers import is_number, to_numbers
from xfdens._io.request import Request
from xfdens._panel.age_labels import refuse_lost_groups
from xfdens._panel.errors import FdensError

Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# A total differs from the sum of rounded values by about this share.
_PRINTED_SUM = 1e-3
_REMEDIES = {
    "age": "Write a whole age, or a group such as 1-4 or 110+.",
    "year": "Write a year with four digits.",
    "sex": "Write female, male or total, or say what the codes mean, as in sexes={'1': 'male', "
    "'2': 'female'}: they differ between offices.",
    "state": "Fill it in. If pandas took the state NA for missing, give it keep_default_na=False.",
}


class Labels(NamedTuple):
    """For each cell, the position of its label among the distinct ones."""

    codes: Ints
    distinct: list[Any]

    @classmethod
    def of(cls, labels: Iterable[Any]) -> "Labels":
        positions: dict[Any, int] = {}
        codes = [positions.setdefault(label, len(positions)) for label in labels]
        return cls(np.array(codes, dtype=np.int64), list(positions))

    @classmethod
    def of_cells(cls, cells: Any) -> "Labels":
        """From an array or a pandas Categorical. An empty cell has the label None."""
        # A file for one population repeats its state and sex, and counting them beats hashing.
        is_text = isinstance(cells, np.ndarray) and cells.size and isinstance(cells[0], str)
        if is_text and cells[0] is cells[-1] and cells.tolist().count(cells[0]) == cells.size:
            return cls(np.zeros(cells.size, dtype=np.int64), [cells[0]])
        codes, distinct = pd.factorize(cells)
        if codes.min(initial=0) >= 0:
            return cls(codes, distinct.tolist())
        return cls(np.where(codes < 0, len(distinct), codes), [*distinct.tolist(), None])

    def at(self, cell: Any) -> Any:
        return self.distinct[self.codes[cell]]

    def each(self, of_label: Callable[[Any], object], dtype: type = object) -> NDArray[Any]:
        """A value for each cell, worked out once for each label."""
        return np.fromiter(map(of_label, self.distinct), dtype, len(self.distinct))[self.codes]

    def where(self, test: Callable[[Any], object]) -> Mask:
        return self.each(lambda label: bool(test(label)), bool)

    def taken(self, cells: Any) -> "Labels":
        codes, used = pd.factorize(self.codes[cells])
        return Labels(codes, [self.distinct[i] for i in used])

    def renamed(self, labels: Iterable[Any]) -> "Labels":
        """With these in place of the distinct labels. Several may become one, as F and Female."""
        codes, distinct = Labels.of(labels)
        return Labels(self.codes if len(distinct) == codes.size else codes[self.codes], distinct)


def recoded(cells: Any, recode: Callable[[Any], object]) -> NDArray[np.object_]:
    """A new value for each cell, worked out once for each distinct one."""
    return Labels.of_cells(cells).each(recode)


def combined(codes: Iterable[Ints], size: int) -> Ints:
    """A number for each combination of these codes, counted from 0 as they first appear."""
    varying = [(own, count) for own in codes if (count := int(own.max()) + 1) > 1]
    keys, bound = np.zeros(size, dtype=np.int64), 1
    for own, count in varying:
        if bound * count > 2**62:
            keys, bound = pd.factorize(keys)[0], size
        keys, bound = keys * count + own, bound * count
    return pd.factorize(keys)[0] if varying else keys


def row_labels(table: Table, block: Block, request: Request) -> tuple[Any, dict[str, Labels]]:
    """The rows that hold data, as positions or a slice, and their labels by role."""
    cells = {role: Labels.of_cells(table.cells[i]) for role, i in block.labels.items()}
    parsed = {role: _parsed(role, labels, request) for role, labels in cells.items()}
    if any(None in labels.distinct for labels in parsed.values()):
        is_void = np.ones(table.lines.size, dtype=bool)
        is_void = ~cells["age"].where(words.plain) if "age" in cells else is_void
        is_void[is_void] = _has_no_values(table, block, np.flatnonzero(is_void))
        if "age" in cells:
            cells["age"] = _with_skipped_ages(cells["age"], is_void)
        cells = {role: _filled(labels, is_void) for role, labels in cells.items()}
        parsed = {role: _parsed(role, labels, request) for role, labels in cells.items()}
    rows: Any = slice(None)
    if lacking := [labels for labels in parsed.values() if None in labels.distinct]:
        unreadable = np.any([labels.where(lambda one: one is None) for labels in lacking], axis=0)
        suspects = np.flatnonzero(unreadable)
        if (faulty := suspects[~_is_no_data(table, block, cells, suspects)]).size:
            role = next(role for role, labels in parsed.items() if labels.at(faulty[0]) is None)
            raise _unreadable(table.where(faulty[0]), role, words.plain(cells[role].at(faulty[0])))
        if unreadable.all():
            raise FdensError(f"{table.origin}: there are no rows of data under the header.")
        rows = np.flatnonzero(~unreadable)
        parsed = {role: labels.taken(rows) for role, labels in parsed.items()}
    if "year" in parsed and len(cells["year"].distinct) > 3 * len(parsed["year"].distinct) + 3:
        _refuse_parts_of_years(cells["year"], table)
    if "age" in parsed and not table.absent:
        refuse_lost_groups(cells["age"].distinct, f"{table.origin}: ")
    if "state" in parsed and "age" in parsed and not table.absent and request.wants != "counts":
        _refuse_stray_state(parsed["state"], table, rows)
    return rows, parsed


def factor_labels(table: Table, column: int, rows: Any) -> Labels:
    """The labels of a spare column, with None for an empty cell."""
    labels = Labels.of_cells(table.cells[column][rows])
    return _named(_filled(labels, np.zeros(labels.codes.size, dtype=bool)))


def refuse_stray_numbers(table: Table) -> None:
    for column in table.layout.strays:
        if any(map(is_number, Labels.of_cells(table.cells[column]).distinct)):
            name = table.layout.names[column]
            raise FdensError(
                f"{table.origin}: column {repr(name) if name else column + 1} holds numbers, and "
                "its heading is no year, age or sex like those of the columns beside it. Head it "
                "as they are headed, or delete it if it is no part of the table."
            )


def _parsed(role: str, cells: Labels, request: Request) -> Labels:
    parsers: dict[str, Callable[[Any], object]] = {
        "age": words.parse_age,
        "year": words.parse_period,
        "sex": request.sex_of,
        "horizon": words.plain,
    }
    if role in parsers:
        return cells.renamed(map(parsers[role], cells.distinct))
    if role == "indicator":
        names = [words.plain(cell)[:200] for cell in cells.distinct]
        headings = settled(names, list(map(understand, names)), request)
        return cells.renamed(h if name else None for name, h in zip(names, headings, strict=True))
    return _named(cells)


def _named(cells: Labels) -> Labels:
    """Labels as text. Those that differ only in letter case or width take the commonest."""
    labels = cells.renamed(map(words.parse_state, cells.distinct))
    keys = [words.plain(label).casefold() for label in labels.distinct]
    if len(set(keys)) == len(keys):
        return labels
    commonest: dict[str, str] = {}
    for i in np.argsort(-np.bincount(labels.codes), kind="stable"):
        commonest.setdefault(keys[i], labels.distinct[i])
    return labels.renamed(commonest[key] for key in keys)


def _filled(cells: Labels, is_void: Mask) -> Labels:
    """Blanks take the label above, if labels head blocks or the same label stands below too.

    A row that `is_void` holds no data, although it may hold the label of the rows under it.
    """
    if all(map(words.plain, cells.distinct)):
        return cells
    codes, is_blank = cells.codes, ~cells.where(words.plain)
    above = codes[np.maximum.accumulate(np.where(is_blank, 0, np.arange(codes.size)))]
    repeats = np.sum((codes[1:] == codes[:-1]) & ~is_blank[1:])
    if 3 * np.sum(is_blank & ~is_void) < np.sum(~is_void) or 2 * repeats > np.sum(~is_blank):
        above = np.where(above == np.append(codes[1:], -1), above, codes)
    return Labels(np.where(is_void, codes, above), cells.distinct).taken(slice(None))


def _with_skipped_ages(cells: Labels, is_void: Mask) -> Labels:
    """A blank between the ages 29 and 31 is 30."""
    starts = cells.each(lambda cell: getattr(words.parse_age(cell), "start", np.nan), float)
    is_blank = ~cells.where(words.plain) & ~is_void
    rows = 1 + np.flatnonzero(is_blank[1:-1] & (starts[2:] - starts[:-2] == 2))
    if not rows.size:
        return cells
    ages = cells.each(lambda cell: cell)
    ages[rows] = [f"{start + 1:.0f}" for start in starts[rows - 1]]
    return Labels.of(ages)


def _has_no_values(table: Table, block: Block, rows: Ints) -> Mask:
    is_empty = np.ones(rows.size, dtype=bool)
    for column in block.values if rows.size else ():
        is_empty &= ~Labels.of_cells(table.cells[column][rows]).where(words.plain)
    return is_empty


def _is_no_data(table: Table, block: Block, cells: dict[str, Labels], rows: Ints) -> Mask:
    """Which of these rows are empty, totals, of unknown age, or repeats of the header."""
    texts = {role: labels.taken(rows) for role, labels in cells.items()}
    has_blank = np.any([~labels.where(words.plain) for labels in texts.values()], axis=0)
    is_known = _has_no_values(table, block, rows) & has_blank
    for role, labels in texts.items():
        is_total = labels.where(words.is_total)
        if role in ("age", "year"):
            name = table.layout.names[block.labels[role]]
            is_known |= is_total | (labels.each(words.plain) == (name or None))
        elif role != "sex" or "age" not in texts:
            is_known |= is_total & has_blank
        else:
            is_known |= is_total & ~texts["age"].where(words.plain)
    for column in table.layout.factors:
        is_known |= Labels.of_cells(table.cells[column][rows]).where(words.is_total) & has_blank
    if "age" in texts:
        is_known |= texts["age"].where(words.is_unknown_age)
        if (is_bare := ~is_known & ~texts["age"].where(words.plain)).any():
            is_known |= is_bare & _are_sums(table, block, rows)
    return np.asarray(is_known)


def _are_sums(table: Table, block: Block, rows: Ints) -> Mask:
    """Which of these rows hold the sum of a column: from its top, or since the last of them."""
    cells = np.stack([np.asarray(table.cells[column]) for column in block.values], axis=1)
    values = np.nan_to_num(to_numbers(cells, lambda row, _: table.where(row)))
    given = values[rows]
    values[rows] = 0
    sums = values.cumsum(axis=0)[rows]
    since = np.diff(sums, axis=0, prepend=0)
    is_sum = np.isclose(given, sums, _PRINTED_SUM, 0) | np.isclose(given, since, _PRINTED_SUM, 0)
    return np.asarray((is_sum & (given != 0)).any(axis=1))


def _unreadable(where: str, role: str, text: str) -> FdensError:
    if role == "year" and clues.WEEK.fullmatch(text):
        return clues.weekly_refusal(where)
    problem = f"cannot read {text[:40]!r} as the {role}" if text else f"the {role} is empty"
    return FdensError(f"{where}: {problem}. {_REMEDIES.get(role, 'Fill it in.')}")


def _refuse_parts_of_years(dates: Labels, table: Table) -> None:
    counts = Counter(filter(None, map(words.parse_period, dates.distinct)))
    if (most := max(counts.values())) > 3:
        step = "weekly" if most > 12 else "monthly" if most > 4 else "quarterly"
        raise clues.weekly_refusal(table.origin, step)


def _refuse_stray_state(states: Labels, table: Table, rows: Any) -> None:
    counts = np.bincount(states.codes)
    if counts.size > 1 and counts.min() == 1 and states.codes.size > 2 * counts.size:
        lone = np.argmax(states.codes == counts.argmin())
        raise FdensError(
            f"{table.origin}, {table.unit} {table.lines[rows][lone]}: the state "
            f"{states.at(lone)!r} has this one row only. Is it misspelt, or is the file cut off?"
        )
