"""Germany's Federal Statistical Office: the tables and flat files of its database, GENESIS."""

import re

from xfdens._io.detection.header import Header, find_header
from xfdens._io.detection.layout import Table
from xfdens._io.detection.nested import nested_header
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.request import Request

_FLAT_VARIABLE = re.compile(r"(\d)_(?:variable_attribute|auspraegung)_label")
_FLAT_NAMES = {"time": "year", "zeit": "year", "value": "value", "value_variable_label": "measure"}


def _find_header(top: list[list[str]], request: Request) -> Header | None:
    for i, row in enumerate(top[:-1]):
        if any(_FLAT_VARIABLE.fullmatch(name.lower()) for name in row):
            return find_header([*top[:i], _flat_names(row, top[i + 1]), *top[i + 1 :]], request)
    return nested_header(top, request)


def _flat_names(names: list[str], first: list[str]) -> list[str]:
    """A flat file numbers its columns, and names each one's variable in the cells beside it."""
    header = []
    for i, name in enumerate(names):
        if _FLAT_VARIABLE.fullmatch(name.lower()) and 2 <= i < len(first):
            variable = first[i - 2]
            is_place = re.match(r"Deutschland|Bundesl|Kreise", variable)
            header.append("state" if is_place else "age" if "Alter" in variable else variable)
        elif len(parts := name.split("__")) == 3:
            header.append("" if parts[2] == "q" else parts[1].replace("_", " "))
        else:
            header.append(_FLAT_NAMES.get(name.lower(), ""))
    return header


def _amend(table: Table, page: Page) -> Table:
    """Among counts, a dash means none."""
    if not any(line.startswith(("Gestorbene", "Deaths")) for line in page.title):
        return table
    return table.recoded(table.values, lambda cell: 0 if cell == "-" else cell)


PUBLISHER = Publisher(
    name="the Federal Statistical Office of Germany",
    sign=r"Tab(?:el)?le: ?\d{5}-|GENESIS|\(Periodensterbetafel\)|(?i:1_(?:variable|merkmal)_label)",
    find_header=_find_header,
    state_in_title=r"^[^:]{3,80}: (Deutschland|Germany|Früheres Bundesgebiet|Neue Länder)\b",
    amend=_amend,
)
