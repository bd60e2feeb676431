"""The labels of a table's rows. Each distinct cell is parsed once."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io import words
from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Block, Table
from xfdens._panel.errors import FdensError

Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

_SUMMARY = re.compile(r"(?i)(?:grand |sub)?tot(?:als?)?|sum|all(?: ages)?")
_PARSERS: dict[str, Callable[[object], Any]] = {
    "age": words.parse_age,
    "year": words.parse_period,
    "sex": words.parse_sex,
    "state": words.parse_state,
    "indicator": lambda cell: understand(words.plain(cell)).measure or "other",
    "horizon": words.plain,
}
_REMEDIES = {
    "age": "Write a whole age, or a group such as 1-4 or 110+.",
    "year": "Write a year with four digits.",
    "sex": "Write female, male or total: numeric codes differ between offices.",
    "state": "Fill it in. If pandas took the state NA for missing, give it keep_default_na=False.",
}


class Labels(NamedTuple):
    """For each cell, the position of its label among the distinct ones."""

    codes: Ints
    distinct: list[Any]

    @classmethod
    def of(cls, labels: list[Any]) -> "Labels":
        positions: dict[Any, int] = {}
        codes = [positions.setdefault(label, len(positions)) for label in labels]
        return cls(np.array(codes, dtype=np.int64), list(positions))

    def at(self, cell: Any) -> Any:
        return self.distinct[self.codes[cell]]

    def where(self, test: Callable[[Any], object]) -> Mask:
        return np.array([bool(test(label)) for label in self.distinct])[self.codes]


def row_labels(table: Table, block: Block) -> tuple[Ints, dict[str, Labels]]:
    """The positions of the rows that hold data, and their labels by role."""
    cells, parsed = {}, {}
    unreadable = np.zeros(table.lines.size, dtype=bool)
    for role, column in block.labels.items():
        cells[role] = _distinct_cells(table.cells[column])
        parsed[role] = Labels(cells[role].codes, list(map(_PARSERS[role], cells[role].distinct)))
        if None in parsed[role].distinct:
            unreadable |= parsed[role].where(lambda label: label is None)
    if unreadable.any():
        faulty = np.flatnonzero(unreadable & ~_is_filler(table, block, cells))
        if faulty.size:
            role = next(role for role, labels in parsed.items() if labels.at(faulty[0]) is None)
            text = words.plain(cells[role].at(faulty[0]))[:40]
            problem = f"cannot read {text!r} as the {role}" if text else f"the {role} is empty"
            raise FdensError(f"{table.where(faulty[0])}: {problem}. {_REMEDIES[role]}")
        if unreadable.all():
            raise FdensError(f"{table.origin}: there are no rows of data under the header.")
        parsed = {role: _of_rows(labels, ~unreadable) for role, labels in parsed.items()}
    rows = np.flatnonzero(~unreadable)
    if "state" in parsed and len(parsed["state"].distinct) > 1:
        parsed["state"] = _one_spelling(parsed["state"])
        if "age" in parsed and rows.size > 2 * len(parsed["state"].distinct):
            _refuse_stray_state(parsed["state"], table, rows)
    return rows, {role: _merged(labels) for role, labels in parsed.items()}


def _distinct_cells(cells: NDArray[Any]) -> Labels:
    # A file for one population repeats its state and sex, and counting them beats hashing.
    first = cells[0]
    if isinstance(first, str) and first is cells[-1] and cells.tolist().count(first) == cells.size:
        return Labels(np.zeros(cells.size, dtype=np.int64), [first])
    codes, distinct = pd.factorize(cells)
    # An empty cell has the code -1, so it picks the None at the end.
    return Labels(codes, distinct.tolist() + [None] * bool(codes.min() < 0))


def _is_filler(table: Table, block: Block, cells: dict[str, Labels]) -> Mask:
    """Empty rows, totals over age and repeats of the header, which may be passed over."""
    is_empty = np.ones(table.lines.size, dtype=bool)
    for column in block.values:
        values = pd.Series(table.cells[column])
        is_empty &= (values.isna() | values.isin(["", " "])).to_numpy()
    is_other = np.zeros_like(is_empty)
    for role in cells.keys() & {"age", "year"}:
        texts = Labels(cells[role].codes, list(map(words.plain, cells[role].distinct)))
        is_empty &= ~texts.where(bool)
        is_other |= texts.where(_SUMMARY.fullmatch)
        if name := table.layout.names[block.labels[role]]:
            is_other |= texts.where(name.__eq__)
    return is_empty | is_other


def _of_rows(labels: Labels, kept: Mask) -> Labels:
    codes, used = pd.factorize(labels.codes[kept])
    return Labels(codes, [labels.distinct[i] for i in used])


def _merged(labels: Labels) -> Labels:
    """Different cells may mean one label, as F and Female do."""
    if len(set(labels.distinct)) == len(labels.distinct) and labels.codes.min() >= 0:
        return labels
    codes, distinct = Labels.of(labels.distinct)
    return Labels(codes[labels.codes], distinct)


def _one_spelling(states: Labels) -> Labels:
    """States that differ only in letter case or width take their commonest spelling."""
    keys = [words.plain(state).casefold() for state in states.distinct]
    commonest: dict[str, str] = {}
    for i in np.argsort(-np.bincount(states.codes), kind="stable"):
        commonest.setdefault(keys[i], states.distinct[i])
    return _merged(Labels(states.codes, [commonest[key] for key in keys]))


def _refuse_stray_state(states: Labels, table: Table, rows: Ints) -> None:
    lone = np.flatnonzero(np.bincount(states.codes)[states.codes] == 1)
    if lone.size:
        raise FdensError(
            f"{table.where(rows[lone[0]])}: the state {states.at(lone[0])!r} has this one row "
            "only. Is it misspelt, or is the file cut off?"
        )
