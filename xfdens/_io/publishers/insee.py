"""France's statistical office, INSEE: the life tables that it numbers 68."""

import re

import numpy as np

from xfdens._io.detection.layout import Table
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.refusals import AGE_REACHED, unusable
from xfdens._io.words import parse_age, parse_period

_COLUMNS = {r"\bQ\(x": "qx per 100,000", r"\bS\(x\)": "lx", r"\bE\(x\)": "ex"}
# The tables stop at this age on the sheets up to this year, and at 104 on the later ones.
_OLD_LAST_AGE, _OLD_LAST_SHEET = 99, 2010


def _plain_header(row: list[str]) -> list[str]:
    names = [next((n for s, n in _COLUMNS.items() if re.search(s, cell)), "") for cell in row]
    if len(set(names) - {""}) > 1:
        return ["age", *names[1:]]
    # The older sheets spread their header over several rows.
    return [""] * len(row) if "".join(row) in ("Âge", "x") else row


def _amend(table: Table, page: Page) -> Table:
    # A sheet is named after the last of its three years.
    if years := re.search(r"(?i)ann[ée]es? (\d{4}(?: ?[-à] ?\d{4})?)", " ".join(page.title)):
        table = table.with_clues(period=parse_period(years[1]))
    if area := re.search(r"Champ ?: (France(?: métropolitaine)?)", " ".join(table.footer)):
        table = table.with_clues(state=area[1])
    sheets = [year.first for year in map(parse_period, page.sheets) if year]
    if sheets and min(sheets) <= _OLD_LAST_SHEET < max(sheets) and "age" in table.labels:
        ages = map(parse_age, table.cells[table.labels["age"]])
        table = table.of_rows(np.array([not age or age.start <= _OLD_LAST_AGE for age in ages]))
        page.request.remark(f"Kept the ages that every sheet has, up to {_OLD_LAST_AGE}.")
    return table


BY_AGE_REACHED = Publisher(
    sign=r"(?i)[aâ]ge\W+atteint\W+(?:dans|au\W+cours)",
    refusal=lambda file: unusable(file, AGE_REACHED, "INSEE's table 68"),
)
PUBLISHER = Publisher(
    name="INSEE, France",
    sign=r"(?i)table\W+de\W+mortalit\S*\W+de\S*\W+(?:l.)?ann|Q\(x, ?x\+1\)",
    plain_header=_plain_header,
    amend=_amend,
)
