"""Find a table among titles and footnotes: its header, its first row and its last."""

import re
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple, TypeAlias

from xfdens._io.detection.headings import NAMED, Heading, squashed, understand
from xfdens._io.detection.numbers import MISSING, is_number
from xfdens._io.detection.units import divisor
from xfdens._io.refusals import NO_TABLE, Unusable
from xfdens._io.request import VALUE_ROLES, Request
from xfdens._io.words import parse_age, parse_period, plain
from xfdens._panel.errors import listing

Row: TypeAlias = Sequence[Hashable]

_SEARCHED_ROWS = 5000
_FEWEST_ACROSS = 3
_MOST_COLUMNS = 20_000
_MARKED_NUMBER = re.compile(r"\d+[.,]\d+ ?[^\d\s.,]|(?:\d+|:) [a-z@]{1,3}$")
_NOTE = re.compile(r"(?i)[©#*]|(?:sources?|notes?|quelle|stand|fuente|notas?|champ)\b|[^:]+:(?!\d)")


class Header(NamedTuple):
    names: list[str]
    headings: list[Heading]
    # The rows above the names, and those between them and the data, such as units.
    above: list[list[str]]
    below: list[list[str]]
    # The first row of data, if there is any, with a cell for each name.
    first_row: list[str]
    # Whether a label stands only on the first of its rows, or on a row of its own.
    is_nested: bool = False

    @property
    def rows_before_data(self) -> int:
        return len(self.above) + 1 + len(self.below)

    def cell(self, row: Row, role: str) -> Hashable:
        """The row's cell in the column with this role, if there is one."""
        ranks = [(h.rank, i) for i, h in enumerate(self.headings[: len(row)]) if h.role == role]
        return row[min(ranks)[1]] if ranks else None

    def holds_data(self, row: Row) -> bool:
        """Whether a row belongs to the table, even cut short, rather than to the notes."""
        if parse_period(self.cell(row, "year")):
            return True
        filled = [cell for cell in row if plain(cell)]
        numeric = sum(map(is_number, filled))
        age = self.cell(row, "age")
        if parse_age(age):
            missing = sum(plain(cell) in MISSING for cell in filled)
            return len(filled) == 1 or numeric + missing > is_number(age) or self._has_values(row)
        return (numeric > 1 and 2 * numeric > len(filled)) or self._has_values(row)

    def _has_values(self, row: Row) -> bool:
        """Whether numbers stand where values do. Such a row is data whatever its labels say."""
        cells = list(map(plain, row))
        others = [(h, cell) for h, cell in zip(self.headings, cells, strict=False) if not h.role]
        known = [cell for heading, cell in others if heading != Heading()]
        values = [cell for cell in known or [cell for _, cell in others] if cell not in MISSING]
        is_note = _NOTE.match(next(filter(None, cells), "")) or any(cells[len(self.names) :])
        are_numbers = all(is_number(cell) or _MARKED_NUMBER.match(cell) for cell in values)
        return bool(values) and are_numbers and not is_note


def find_header(rows: Iterable[list[str]], request: Request) -> Header | None:
    """The last row that names an age column, or has ages across, before the first row of data."""
    seen: list[list[str]] = []
    header = None
    for cells in islice(rows, _SEARCHED_ROWS):
        has_age = header is not None and parse_age(header.cell(cells, "age"))
        has_label = has_age or (header and parse_period(header.cell(cells, "year")))
        if not has_label and (headings := headings_of(cells, request)):
            header = Header(cells, headings, seen.copy(), [], [])
        elif header is not None:
            # A first row whose values are unreadable is still data, and is refused as such.
            if header.holds_data(cells) or (has_age and sum(map(bool, cells)) > 1):
                width = len(header.names)
                return header._replace(first_row=[*cells, *[""] * width][:width])
            header.below.append(cells)
        seen.append(cells)
    return header


def headings_of(names: Sequence[str], request: Request) -> list[Heading] | None:
    """What each name means, if the names can head a table."""
    if len(names) > _MOST_COLUMNS:
        return None
    chosen = {squashed(name): role for role, name in request.columns.items()}
    exact = {plain(name): role for role, name in request.columns.items() if plain(name) in names}
    headings = []
    for name in names:
        role = exact.get(name) or (chosen.get(squashed(name)) if chosen and name else None)
        if role is None or (role in exact.values() and name not in exact):
            sex = request.sex_of(name) if request.sex_codes else None
            headings.append(Heading(sex=sex) if sex else understand(name[:200]))
        elif role in VALUE_ROLES:
            headings.append(Heading(measure=role, per=divisor(name[:200], role), rank=NAMED))
        else:
            headings.append(Heading(role, rank=NAMED))
    roles = {heading.role for heading in headings}
    # Weekly data is to be refused by name, whatever its ages look like.
    if "age" in roles or {"year", "week"} <= roles:
        return headings
    # A saved matrix has no name above its row labels.
    has_corner = bool(names) and not names[0]
    years = [heading.period for heading in headings if heading.period]
    if has_corner and len(years) == sum(map(bool, names)) >= _FEWEST_ACROSS:
        return [Heading("age"), *headings[1:]]
    ages = [heading.age for heading in headings if heading.age]
    if len(ages) < _FEWEST_ACROSS or ages != sorted(set(ages)):
        return headings if len(ages) >= _FEWEST_ACROSS and ("year" in roles or years) else None
    if has_corner and not roles & {"year", "state", "sex"} and len(ages) == sum(map(bool, names)):
        return [Heading("year"), *headings[1:]]
    return headings if roles - {None} else None


def no_header(origin: str, first_row: Row) -> Unusable:
    shown = listing((repr(plain(cell)[:60]) for cell in first_row), 8)
    return Unusable(
        f"{origin}: found no header with an age column, or with ages across. It starts with "
        f"{shown}. Add a header, or name the columns, as in columns={{'age': 'Alter', 'qx': 'q'}}.",
        NO_TABLE,
    )
