"""PxWeb, the software behind the databases of the Nordic statistical offices and many others."""

import re

from xfdens._io.detection.clues import day_of_count
from xfdens._io.detection.layout import Table
from xfdens._io.detection.nested import nested_header
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.refusals import AGE_REACHED, unusable
from xfdens._io.words import plain

_AGE = r"\b(?:age|ålder|alder|ikä)\b"
_CODED = re.compile(r"([A-Z]{0,2}-?\d{2,8}) (\D.*)")
_DAY = r"(?i)(?:reference (?:period|time)|referenstid|referansetid)\W*(.{1,40})"
_BY_BIRTH_YEAR = r"(?i)\bage refers to[^.]{0,40}\bend of (?:the )?year|ålder[^.]{0,40}årets slut"


def _amend(table: Table, page: Page) -> Table:
    clues, footer = table.clues, " ".join(table.footer)
    if clues.measure == "deaths" and re.search(_BY_BIRTH_YEAR, footer):
        raise unusable(page.origin, AGE_REACHED, "that by age at death")
    if said := re.search(_DAY, footer):
        table = table.with_clues(day=clues.day or day_of_count([f"Population {said[1]}"]))
    if (column := table.labels.get("state")) is None:
        return table
    # In CSV, an area's code and name share a cell.
    areas = table.distinct(column).each(lambda cell: _CODED.fullmatch(plain(cell)))
    if not areas.all():
        return table
    return table.with_labels({"code": [a[1] for a in areas], "state": [a[2] for a in areas]})


PUBLISHER = Publisher(
    # A title such as "Deaths by region, age, sex and year", or such a header in lower case.
    sign=rf"(?i:\b(?:by|efter|etter|muuttujina)\b(?=.*{_AGE}).*\b(?:year|time|år|tid|vuosi)\b)"
    rf"|^\W?region\W.*{_AGE}",
    find_header=nested_header,
    amend=_amend,
)
