"""Decide which columns label a table's rows, and which hold the values to read."""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xfdens._io.detection import clues, columns
from xfdens._io.detection.header import Header
from xfdens._io.detection.headings import NAMED, Heading, understand
from xfdens._io.detection.numbers import is_number
from xfdens._io.request import COUNTS, Request, Unusable
from xfdens._io.words import is_total, is_unknown_age
from xfdens._panel.errors import listing

Absent: TypeAlias = Literal["suppressed", "zero", "unknown"]

_DURATION = re.compile(
    r"(?i)(?:dur(?:ation)?s?|policy.years?)[ ._]*\d|select|ult(?:imate)?\b|q.?\[x"
)


class Block(NamedTuple):
    """Columns of values, by position, with the columns that label their rows, by role."""

    labels: dict[str, int]
    values: dict[int, Heading]


class TableLayout(NamedTuple):
    names: list[str]
    # Tables side by side have a block each.
    blocks: list[Block]
    clues: clues.Clues
    # Columns of text or codes, which the rows may need in order to be unique.
    factors: tuple[int, ...] = ()
    # Columns that stand among the values under a name that says nothing. They must hold no number.
    strays: tuple[int, ...] = ()

    @property
    def spare(self) -> tuple[int, ...]:
        return *self.factors, *self.strays

    @property
    def label_columns(self) -> set[int]:
        return {column for block in self.blocks for column in block.labels.values()} | {*self.spare}

    @property
    def value_columns(self) -> set[int]:
        return {column for block in self.blocks for column in block.values}


class Table(NamedTuple):
    """The cells under a header, with columns numbered as in the layout."""

    layout: TableLayout
    cells: dict[int, Any]
    origin: str
    # "line" or "row", and the number of each.
    unit: str
    lines: NDArray[np.int64]
    # "." or ",", where the format settles it.
    decimal_mark: str = ""
    # What the deaths of an absent row are, if the publisher leaves rows out on purpose.
    absent: Absent | None = None
    # The publisher's age groups, if it says: some may have no row, and older ages join the last.
    ages: tuple[int, ...] = ()
    # Whether the open group may start at another age in each curve.
    has_open_groups: bool = False
    # Whether its ex supposes that deaths fall in the very middle of each wide age group.
    has_midpoints: bool = False

    def where(self, row: Any) -> str:
        return f"{self.origin}, {self.unit} {self.lines[row]}"

    def of_rows(self, kept: NDArray[np.bool_]) -> "Table":
        cells = {column: own[kept] for column, own in self.cells.items()}
        return self._replace(cells=cells, lines=self.lines[kept])

    def with_clues(self, **found: Any) -> "Table":
        """With what its publisher knows of the table in place of what was guessed."""
        return self._replace(layout=self.layout._replace(clues=self.layout.clues._replace(**found)))

    def with_labels(self, added: Mapping[str, Any]) -> "Table":
        """With more columns of labels, by name. Each takes over its role, or else is a factor."""
        layout = self.layout
        places = {name: i for i, name in enumerate(added, len(layout.names))}
        roles = {r: i for n, i in places.items() if (r := understand(n).role) and n != "code"}
        layout = layout._replace(
            names=[*layout.names, *added],
            blocks=[block._replace(labels=block.labels | roles) for block in layout.blocks],
            factors=(*layout.factors, *(i for i in places.values() if i not in roles.values())),
        )
        cells = {i: np.asarray(added[name], dtype=object) for name, i in places.items()}
        return self._replace(layout=layout, cells=self.cells | cells)


def find_layout(
    header: Header, request: Request, origin: str, names: Sequence[str], unit: str
) -> TableLayout:
    """The layout of a table. `names` are those of its sheet, file and folders."""
    title = [sentence(row) for row in header.above if any(row)][:20]
    first_line = next((i for i, row in enumerate(header.above, 1) if any(row)), 1)
    found = clues.gather(title, names, origin, f"{origin}, {unit} {first_line}")
    where = f"{origin}, {unit} {len(header.above) + 1}" if names else origin
    # Under such a title, a column of "rates" is not of deaths.
    is_fertility = found.measure == "asfr" and not request.measure
    headings = columns.settled_headings(
        header, replace(request, measure="asfr") if is_fertility else request
    )
    _refuse_other_kinds(header.names, headings, where)
    _require_named(header, headings, request, where)
    values = columns.value_columns(header, headings, request, found.measure, where)
    if all(heading.measure is None for heading in values.values()):
        texts = [*title, *(" ".join(row) for row in header.below), *header.names[:50]]
        stated = columns.stated_measure(found.measure, request.measure)
        per = clues.divisor_in_title(texts, names, stated)
        if not any(cell.endswith(("%", "‰")) for cell in header.first_row or []):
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
    return TableLayout(
        header.names,
        [Block(dict(labels), columns.without_twins(own)) for labels, own in blocks.items()],
        found,
        *_spare_columns(header, headings, values, used),
    )


def sentence(cells: list[str]) -> str:
    """A title that was split into cells. If it still has its commas, it was split at spaces."""
    separator = " " if any(cell.endswith(",") for cell in cells) else ", "
    return separator.join(filter(None, cells))


def _refuse_other_kinds(names: list[str], headings: list[Heading], where: str) -> None:
    roles = {
        heading.role for heading in headings if heading.rank != NAMED or heading.role == "year"
    }
    if sum(map(bool, map(_DURATION.match, names))) > 1 and all(h.rank != NAMED for h in headings):
        raise Unusable(
            f"{where}: this is a select table, with a column for each duration since entry. Name "
            f"the column of its ultimate rates, as in columns={{'qx': {names[-1]!r}}}.",
            "select table",
        )
    if "week" in roles or any(map(clues.WEEK.fullmatch, names)):
        raise clues.weekly_refusal(where)
    if "cohort" in roles and "year" not in roles:
        raise clues.cohort_refusal(where)
    if "lexis" in roles or ("cohort" in roles and any(heading.sex for heading in headings)):
        raise clues.lexis_refusal(where)


def _require_named(header: Header, headings: list[Heading], request: Request, where: str) -> None:
    found = {heading.role or heading.measure for heading in headings if heading.rank == NAMED}
    # Deaths and their exposures may be in separate files.
    if found & set(COUNTS):
        found |= set(COUNTS)
    if absent := [name for role, name in request.columns.items() if role not in found]:
        raise Unusable(
            f"{where}: there is no column {listing(map(repr, absent))}. The columns are "
            f"{listing(header.names, 15)}.",
            "without the named columns",
        )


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
    """The layout's factors and strays."""
    factors, strays = [], []
    measures = {heading.measure for heading in values.values()}
    is_wide = any(h.sex or h.period or h.age or h.state for h in values.values())
    start = min(max(labels, default=0), *values)
    for i, (name, cell) in enumerate(zip(header.names, columns.first_cells(header), strict=True)):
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
