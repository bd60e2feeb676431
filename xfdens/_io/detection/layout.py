"""Decide which columns label a table's rows, and which hold the values to read."""

import re
from bisect import bisect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xfdens._io.detection import clues, columns
from xfdens._io.detection.header import Header
from xfdens._io.detection.headings import NAMED, Heading, understand
from xfdens._io.detection.numbers import is_number
from xfdens._io.detection.units import divisor
from xfdens._io.labels import Ints, Labels
from xfdens._io.refusals import Unusable, unusable
from xfdens._io.request import COUNTS, Request
from xfdens._io.words import is_total, is_unknown_age
from xfdens._panel.errors import listing

_DURATION = re.compile(
    r"(?i)(?:dur(?:ation)?s?|policy.years?)[ ._]*\d|select|ult(?:imate)?\b|q.?\[x"
)


class Table(NamedTuple):
    """Columns of values, by position, with the columns that label their rows, by role."""

    origin: str
    # "line" or "row".
    unit: str
    names: list[str]
    labels: dict[str, int]
    values: dict[int, Heading]
    clues: clues.Clues
    # Columns of text or codes, which the rows may need in order to be unique.
    factors: tuple[int, ...]
    # Columns that stand among the values under a name that says nothing. They must hold no number.
    strays: tuple[int, ...]
    # What the sheet fills in: the columns, each row's number, and the lines of notes under them.
    cells: Mapping[int, Any] = {}
    lines: Ints = np.arange(0)
    footer: Sequence[str] = ()
    # The decimal mark, where the format settles it.
    decimal: str = ""

    @property
    def label_columns(self) -> set[int]:
        return {*self.labels.values(), *self.factors, *self.strays}

    @property
    def used(self) -> set[int]:
        return self.label_columns | {*self.values}

    def where(self, row: Any) -> str:
        return f"{self.origin}, {self.unit} {self.lines[row]}"

    def distinct(self, column: int) -> Labels:
        return Labels.of_cells(self.cells[column])

    def recoded(self, columns: Iterable[int], recode: Callable[[Any], object]) -> "Table":
        return self.with_cells({column: self.distinct(column).each(recode) for column in columns})

    def of_rows(self, kept: Any) -> "Table":
        cells = {column: own[kept] for column, own in self.cells.items()}
        return self._replace(cells=cells, lines=self.lines[kept])

    def with_clues(self, **found: Any) -> "Table":
        """With what its publisher knows of the table in place of what was guessed."""
        return self._replace(clues=self.clues._replace(**found))

    def with_cells(self, columns: Mapping[int, Any]) -> "Table":
        return self._replace(cells={**self.cells, **columns})

    def with_labels(self, added: Mapping[str, Any]) -> "Table":
        """With more columns of labels, by name. Each takes over its role, or else is a factor."""
        places = {name: i for i, name in enumerate(added, len(self.names))}
        roles = {r: i for n, i in places.items() if (r := understand(n).role) and n != "code"}
        factors = (*self.factors, *(i for i in places.values() if i not in roles.values()))
        table = self.with_cells({i: np.asarray(added[n], dtype=object) for n, i in places.items()})
        names, labels = [*self.names, *added], self.labels | roles
        return table._replace(names=names, labels=labels, factors=factors)


def find_tables(
    header: Header, request: Request, origin: str, names: Sequence[str], unit: str
) -> list[Table]:
    """One table, or several side by side. `names` are those of the sheet, file and folders."""
    title = [sentence(row) for row in header.above if any(row)][:20]
    first_line = next((i for i, row in enumerate(header.above, 1) if any(row)), 1)
    found = clues.gather(title, names, origin, f"{origin}, {unit} {first_line}")
    where = f"{origin}, {unit} {len(header.above) + 1}" if names else origin
    # Under such a title, a column of "rates" is not of deaths.
    is_fertility = found.measure == "asfr" and not request.measure
    asked = replace(request, measure="asfr") if is_fertility else request
    headings = columns.settled_headings(header, asked)
    _refuse_other_kinds(header.names, headings, where)
    _require_named(header, headings, request, where)
    values = columns.value_columns(header, headings, request, found.measure, where)
    if all(heading.measure is None for heading in values.values()):
        texts = [*title, *(" ".join(row) for row in header.below), *header.names[:50]]
        stated = columns.stated_measure(found.measure, request.measure)
        divisors = (divisor(text[:500].replace("_", " "), stated) for text in (*texts, *names))
        per = next((number for number in divisors if number != 1), 1)
        if not any(cell.endswith(("%", "‰")) for cell in header.first_row):
            values = {column: heading._replace(per=per) for column, heading in values.items()}
    values = columns.grouped(header, values, where)
    counted = clues.day_of_count(header.names[i] for i in values if values[i].measure == "exposure")
    found = found._replace(day=counted or found.day)
    blocks: dict[tuple[tuple[str, int], ...], dict[int, Heading]] = {}
    candidates = _label_columns(headings)
    for column, heading in values.items():
        # Tables side by side repeat their labels, each to the left of its own values.
        labels = tuple(
            (role, positions[max(bisect(positions, column) - 1, 0)])
            for role, positions in candidates.items()
        )
        blocks.setdefault(labels, {})[column] = heading
    used = {column for positions in candidates.values() for column in positions}
    spare = _spare_columns(header, headings, values, used)
    return [
        Table(origin, unit, header.names, dict(labels), columns.without_twins(own), found, *spare)
        for labels, own in blocks.items()
    ]


def sentence(cells: list[str]) -> str:
    """A title that was split into cells. If it still has its commas, it was split at spaces."""
    separator = " " if any(cell.endswith(",") for cell in cells) else ", "
    return separator.join(filter(None, cells))


def _refuse_other_kinds(names: list[str], headings: list[Heading], where: str) -> None:
    roles = {h.role for h in headings if h.rank != NAMED or h.role == "year"}
    if sum(map(bool, map(_DURATION.match, names))) > 1 and all(h.rank != NAMED for h in headings):
        raise Unusable(
            f"{where}: this is a select table, with a column for each duration since entry. Name "
            f"the column of its ultimate rates, as in columns={{'qx': {names[-1]!r}}}.",
            "select table",
        )
    if "week" in roles or any(map(clues.WEEK.fullmatch, names)):
        raise unusable(where, "parts of years", "weekly")
    if "cohort" in roles and "year" not in roles:
        raise unusable(where, "cohort table")
    if "lexis" in roles or ("cohort" in roles and any(heading.sex for heading in headings)):
        raise unusable(where, "Lexis triangles")


def _require_named(header: Header, headings: list[Heading], request: Request, where: str) -> None:
    found = {heading.role or heading.measure for heading in headings if heading.rank == NAMED}
    # Deaths and their exposures may be in separate files.
    if found & set(COUNTS):
        found |= set(COUNTS)
    if absent := [repr(name) for role, name in request.columns.items() if role not in found]:
        names = listing(header.names, 15)
        problem = f"there is no column {listing(absent)}. The columns are {names}."
        raise Unusable(f"{where}: {problem}", "without the named columns")


def _label_columns(headings: list[Heading]) -> dict[str, list[int]]:
    """For each role, the columns with the best claim to it."""
    ranks: dict[str, dict[int, list[int]]] = {}
    for i, heading in enumerate(headings):
        if heading.role and (heading.role != "cohort" or heading.rank == NAMED):
            ranks.setdefault(heading.role, {}).setdefault(heading.rank, []).append(i)
    return {role: by_rank[min(by_rank)] for role, by_rank in ranks.items()}


def _spare_columns(
    header: Header, headings: list[Heading], values: dict[int, Heading], labels: set[int]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The table's factors and strays."""
    factors, strays = [], []
    measures = {heading.measure for heading in values.values()}
    is_wide = any(h.sex or h.period or h.age or h.state for h in values.values())
    start = min(max(labels, default=0), *values)
    for i, (name, cell) in enumerate(zip(header.names, header.first_row, strict=True)):
        heading = headings[i]
        if i in labels or i in values:
            continue
        # "NA" is missing among numbers, and a label among words.
        is_code = is_number(cell) if heading.role else cell.isdecimal() and heading == Heading()
        is_label = is_code or columns.is_text(cell) or cell == "NA"
        if name and is_label and heading.role in (None, "state"):
            factors.append(i)
        # Where the values have a name, such as qx_1990, only a column with that name can be one.
        is_alike = None in measures or (is_wide and not measures.isdisjoint(_measures_in(name)))
        is_known = heading.role or heading.measure or is_total(name) or is_unknown_age(name)
        if is_wide and is_alike and not is_known and heading.sex != "total" and i > start:
            strays.append(i)
    return tuple(factors), tuple(strays)


def _measures_in(name: str) -> set[str]:
    """What a name would hold without its first or its last words, as "Ohio rate" would."""
    words = re.split(r"[\s_.]+", name[:200])[:8]
    parts = (part for i in range(1, len(words)) for part in (words[:i], words[i:]))
    return {measure for part in parts if (measure := understand(" ".join(part)).measure)}
