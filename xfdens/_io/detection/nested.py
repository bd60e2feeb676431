"""Tables whose labels have no headings, and stand only where they change, as in a pivot table."""

import re
from itertools import pairwise, zip_longest

import numpy as np

from xfdens._io.detection.header import Header, headings_of
from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Table
from xfdens._io.detection.numbers import MISSING, is_number
from xfdens._io.labels import Labels, Mask
from xfdens._io.request import Request
from xfdens._io.words import is_total, parse_age, parse_period, plain, sex_of

SEARCHED_ROWS = 250


def nested_header(top: list[list[str]], request: Request) -> Header | None:
    """The header that the rows above the values, the labels and the title together imply."""
    size = max(map(len, top), default=0)
    top = [[*row, *[""] * (size - len(row))] for row in top]
    margin = min(map(_indent, top), default=0)
    start = next((i for i, row in enumerate(top) if margin < _indent(row) < size), None)
    if start is None:
        return None
    width = _indent(top[start])
    stop = next((i for i in range(start, len(top)) if any(top[i][:width])), start)
    body = [row for row in top[stop:] if any(row[width:])]
    if not body or any(understand(cell).role in ("age", "year") for cell in top[stop][:width]):
        return None
    # Labels that have rows of their own count only in a column that has no others.
    stub = [[r[i] for r in body] for i in range(width)]
    stub = [own if any(own) else [r[i] for r in top[stop:]] for i, own in enumerate(stub)]
    names = _label_names(stub, " ".join(map(" ".join, top[:start])))
    first = [*(next(filter(None, own), "") for own in stub), *body[0][width:]]
    values = [row[width:] for row in body]
    names += _value_names([row[width:] for row in top[start:stop]], values, "age" in names)
    headings = headings_of(names, request)
    above = [*top[:start], *([] for _ in range(start, stop - 1))]
    return Header(names, headings, above, [], first, is_nested=True) if headings else None


def unnested(table: Table) -> Table:
    """With every label on every row. A year or a sex may head its block in another's column."""
    cells = {i: Labels.of_cells(own) for i, own in table.cells.items()}
    is_filled = {i: labels.where(plain) for i, labels in cells.items()}
    has_values = np.any([is_filled[i] for i in table.values], axis=0)
    for i in sorted(table.label_columns):
        is_own, name = is_filled[i], table.names[i]
        if (is_own & has_values).any() and name in ("age", "sex", "year", "state"):
            roles = cells[i].each(lambda label: _role([plain(label)]) or "sex")
            heading = set(roles[is_own & ~has_values]) - {name}
            for role in sorted(heading & {"sex", "year", "state"}):
                heads = is_own & ~has_values & (roles == role)
                table, is_own = table.with_labels({role: _held(cells[i], heads)}), is_own & ~heads
        table = table.with_cells({i: _held(cells[i], is_own)})
    return table.of_rows(has_values)


def _held(cells: Labels, is_given: Mask) -> object:
    """Each given label on the rows down to the next."""
    above = np.maximum.accumulate(np.where(is_given, np.arange(is_given.size), -1))
    return np.where(above < 0, "", cells.each(lambda label: label)[above])


def _indent(row: list[str]) -> int:
    return next((i for i, cell in enumerate(row) if cell), len(row))


def _label_names(stub: list[list[str]], title: str) -> list[str]:
    """By what each column holds, or else by a title such as "Deaths by region, age and year"."""
    used = [i for i, own in enumerate(stub) if any(own)]
    twins = {i for i, j in pairwise(used) if _is_code(stub[i], stub[j])}
    # Two columns of one label each look like twins too, so those count only if all are paired.
    is_paired = len(used) % 2 == 0 and twins >= set(used[::2])
    codes = set(used[::2]) if is_paired else {i for i in twins if len({*stub[i]} - {""}) > 2}
    listed = re.split(r"(?i) (?:by|efter|etter|muuttujina) ", title)[1:]
    titled = iter(re.split(r", | (?:and|och|og|ja) ", listed[-1]) if listed else [])
    names = [""] * len(stub)
    for i in (i for i in used if i not in codes):
        role, word = _role(list(filter(None, stub[i]))), next(titled, "")
        if role in (None, "state"):
            role = understand(word).role or word or role or "sex"
        names[i] = role or ""
        if i - 1 in codes and role == "state":
            names[i - 1] = "code"
    return names


def _is_code(codes: list[str], labels: list[str]) -> bool:
    pairs = set(zip_longest(codes, labels, fillvalue=""))
    # One label may be misspelt.
    are_twins = len(pairs) <= min(len(set(codes)), len(set(labels))) + (len(codes) > 50)
    return are_twins and all(" " not in code and bool(code) == bool(name) for code, name in pairs)


def _role(labels: list[str]) -> str | None:
    """What these labels are, or None if they are only totals."""
    labels = [label for label in labels if not is_total(label) and sex_of(label) != "total"]
    for role, parse in (("year", parse_period), ("age", parse_age), ("sex", sex_of)):
        if any(map(parse, labels[:3])):
            return role
    if any(understand(label[:200]).measure for label in labels[:3]):
        return "indicator"
    return "state" if labels else None


def _value_names(headings: list[list[str]], rows: list[list[str]], has_ages: bool) -> list[str]:
    """A heading stands above the first of its columns. Columns of quality flags get no name."""
    held = dict.fromkeys(("measure", "sex", *(() if has_ages else ("age",)), "period"), "")
    names = []
    sources: dict[str, int] = {}
    for cells, *above in zip(zip(*rows, strict=True), *headings, strict=True):
        for row, text in ((row, text) for row, text in enumerate(above) if text):
            field = next((field for field in held if getattr(understand(text[:200]), field)), None)
            if field:
                held[field], sources[field] = text, row
            elif sources.get("measure") == row:
                held["measure"] = text
        is_value = any(above) and (cells[0] in MISSING or any(map(is_number, cells)))
        names.append((" ".join(filter(None, held.values())) or "value") * is_value)
    return names
