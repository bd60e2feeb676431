"""Germany's Federal Statistical Office: the tables and flat files of its database, GENESIS."""

import re
from collections.abc import Hashable, Iterator, Sequence

from xfdens._io.detection.headings import understand
from xfdens._io.detection.numbers import is_number
from xfdens._io.publishers.habits import Page, Publisher, Rows
from xfdens._io.request import Unusable
from xfdens._io.words import is_total, parse_age, parse_period, plain, sex_of

_FLAT_VARIABLE = re.compile(r"(\d)_(?:variable_attribute|auspraegung)_label")
_FLAT_NAMES = {
    "time": "year",
    "zeit": "year",
    "value": "value",
    "value_variable_label": "indicator",
}
_GAPS = ("-", ".", "...")
_SEARCHED_ROWS = 60


def _plain_rows(rows: Rows, page: Page) -> Rows:
    rows = list(rows)
    top = [list(map(plain, row)) for row in rows[:_SEARCHED_ROWS]]
    if any(
        re.search(r"^(?:Bevölkerung|Population):.*(?:Stichtag|reference date)", " ".join(row))
        for row in top
    ):
        raise Unusable(
            f"{page.origin}: these are population counts on 31 December, and not the year's "
            "exposure. Use the average population (Durchschnittliche Bevölkerung).",
            "population counts",
        )
    for i, row in enumerate(top[:-1]):
        if any(_FLAT_VARIABLE.fullmatch(name.lower()) for name in row):
            return [*rows[:i], _flat_header(row, top[i + 1]), *rows[i + 1 :]]
        if any(understand(cell).role == "age" for cell in row[:-1]) and any(map(_naming, row)):
            break
        ages = [j for j, cell in enumerate(row) if not is_number(cell) and parse_age(cell)]
        if i and len(ages) == 1 and any(map(is_number, row[ages[0] + 1 :])):
            return _nested(rows, top[:i], row, ages[0])
    return rows


def _flat_header(names: list[str], first: list[str]) -> list[str]:
    """A flat file numbers its columns, and names each one's variable in the cells beside it."""
    header = []
    for i, name in enumerate(names):
        if _FLAT_VARIABLE.fullmatch(name.lower()) and 2 <= i < len(first):
            is_place = re.match(r"Deutschland|Bundesl|Kreise", first[i - 2])
            header.append(
                "state" if is_place else "age" if "Alter" in first[i - 2] else first[i - 2]
            )
        elif len(parts := name.split("__")) == 3:
            header.append("" if parts[2] == "q" else parts[1].replace("_", " "))
        else:
            header.append(_FLAT_NAMES.get(name.lower(), ""))
    return header


def _naming(cell: str) -> str | None:
    """What a cell above the values names: their sex, their year or their measure."""
    heading = understand(cell)
    return next((field for field in ("period", "measure", "sex") if getattr(heading, field)), None)


def _nested(
    rows: list[Sequence[Hashable]], above: list[list[str]], first: list[str], age: int
) -> Iterator[Sequence[Hashable]]:
    """Labels have no headings, and a year or sex may have a row of its own above its block."""
    own_rows = [i for i, row in enumerate(above) if any(row[age + 1 :]) and not any(row[: age + 1])]
    if not own_rows:
        yield from rows
        return
    start = own_rows[-1] + 1
    roles = [_role(row[0]) for row in above[start:] if any(row[:1])]
    blocks = dict.fromkeys(roles, "")
    names = [*blocks, *map(_role, first[:age]), "age"]
    names += _value_names([above[i] for i in own_rows], first, age + 1)
    yield from (row if i not in own_rows else () for i, row in enumerate(rows[: start - 1]))
    yield names
    are_counts = any(row[0].startswith(("Gestorbene", "Deaths")) for row in above if row)
    for i, row in enumerate(rows[start:], start):
        label = plain(row[0]) if row else ""
        if label.startswith("___"):
            yield from ([note[0]] if note else () for note in rows[i:])
            return
        if label and not any(map(plain, row[1 : age + 2])) and _role(label) in blocks:
            blocks[_role(label)] = label
            yield ()
        elif any(map(plain, row)):
            # Among counts, a dash means none.
            yield [*blocks.values(), *(0 if are_counts and cell == "-" else cell for cell in row)]
        else:
            yield ()


def _role(label: str) -> str:
    if parse_period(label):
        return "year"
    return "sex" if sex_of(label) or is_total(label) else "state"


def _value_names(headings: list[list[str]], first: list[str], start: int) -> Iterator[str]:
    """A heading stands above the first of its columns. Columns of quality flags get no name."""
    held = dict.fromkeys(("measure", "sex", "period"), "")
    for column in range(start, len(first)):
        own = [row[column] for row in headings if column < len(row)]
        for cell in own:
            if symbol := re.search(r"\[(\w)\(x\)\]", cell):
                held["measure"] = f"{symbol[1]}x"
            elif field := _naming(cell):
                held[field] = cell
        is_value = any(own) and (is_number(first[column]) or first[column] in _GAPS)
        is_split = held["sex"] and held["period"] and not held["measure"]
        yield " ".join(filter(None, ["value" * bool(is_split), *held.values()])) if is_value else ""


PUBLISHER = Publisher(
    name="the Federal Statistical Office of Germany",
    sign=r"Tab(?:el)?le: ?\d{5}-|GENESIS|\(Periodensterbetafel\)|(?i:1_(?:variable|merkmal)_label)",
    plain_rows=_plain_rows,
    state_in_title=r"^[^:]{3,80}: (Deutschland|Germany|Früheres Bundesgebiet|Neue Länder)\b",
)
