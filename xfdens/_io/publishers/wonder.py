"""CDC WONDER, the query service of the United States' Centers for Disease Control."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from xfdens._io.detection.clues import Absent
from xfdens._io.detection.headings import squashed
from xfdens._io.detection.layout import Table
from xfdens._io.detection.numbers import is_number
from xfdens._io.labels import Labels, Mask
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.words import Age, code_of, parse_age, parse_period, plain, sex_of
from xfdens._panel.counts import BELOW
from xfdens._panel.errors import FdensError

_AGES = r"(?:single.year ages|(?:five|ten).year age groups|age groups?)"
_PLAIN_NAMES = {
    _AGES: "Age",
    r"(?:residence |occurrence )?county": "County",
    r"(?:residence |occurrence )?state": "State",
    r"gender|sex": "Sex",
    r"year": "Year",
    r"mmwr week": "Week",
    r".*(?:\bicd\b|\bcauses?\b|injury (?:intent|mechanism)|induced).*": "Cause",
    r"notes": "Notes",
    r"deaths": "Deaths",
    r"population": "Population",
    r"(?:crude|age.adjusted) rate.*|%? ?of total.*": "",
}
# The limits of a query that pick a part of the deaths or of the people, by the dim that they label.
_PARTS = {
    "cause": r"ICD|Cause|Injury|Induced|Place of Death|Weekday|Autopsy",
    "race": r"Race",
    "hispanic origin": r"Hispanic",
    "urbanization": r"Urbanization",
}
_MONTH = r"\b[A-Z][a-z]{2}\.?, (\d{4})"
_UNSTATED = ("not stated", "ns", "not available", "unknown", "not reported")
# WONDER has no populations for the groups within 85 and over, except in some national tables.
_OLDEST_COUNTED = 85
# Where the groups start: by ten years, as in the compressed files, and by five.
_GROUPINGS = (
    (0, 1, *range(5, 86, 10)),
    (0, 1, *range(5, 25, 5), *range(25, 86, 10)),
    (0, 1, *range(5, 101, 5)),
)


def _plain_header(row: list[str]) -> list[str]:
    """Each dim once: by its name, which is plainer than its code. Of places, the smallest."""
    # R and pandas users save the names with points or underscores for spaces.
    keys = [re.sub(r"[._\s]+", " ", cell).strip().lower() for cell in row]
    if "deaths" not in keys:
        return row
    names = []
    for cell, key in zip(row, keys, strict=True):
        stem = key.removesuffix(" code")
        known = (name for pattern, name in _PLAIN_NAMES.items() if re.fullmatch(pattern, stem))
        names.append(next(known, stem if stem != key and stem in keys else cell))
        names[-1] += " twin" * (stem != key and stem in keys)
    place = "County" if "County" in names else "State"
    names = ["code" if name == f"{place} twin" else name for name in names]
    return ["" if n.endswith(" twin") or n == "State" != place else n for n in names]


def _amend(table: Table, page: Page) -> Table:
    cells = dict(table.cells)
    counts = {heading.measure: i for i, heading in table.values.items()}
    if "age" not in table.labels or not {"deaths", "exposure"} <= counts.keys():
        return table
    labels = {i: Labels.of_cells(cells[i]) for i in table.label_columns}
    limits = _limits(table.footer)
    if (column := table.labels.get("cause")) is not None:
        _require_causes_once(labels[column], page)
        # Unless the query left causes out, a total over them alone is that of all deaths.
        total = "" if any(re.search(_PARTS["cause"], key) for key in limits) else "All"
        cells[column] = labels[column].each(lambda cause: plain(cause).lstrip("#") or total)
        labels[column] = Labels.of_cells(cells[column])
    is_kept = _is_data(table, labels, limits, page)
    ages = labels[column := table.labels["age"]]
    # The code of the group under 1 is 1, beside that of 1-4.
    if list(map(parse_age, ages.distinct)).count(Age(1)) > 1:
        ages = ages.recoded(lambda age: "<1" if code_of(age) == "1" else age)
        cells[column] = ages.each(lambda age: age)
    if "code" in table.names and (column := table.names.index("code")) in labels:
        # A spreadsheet drops the zeros that a code starts with.
        digits = 5 if "County" in table.names else 2
        cells[column] = labels[column].each(lambda code: code_of(code).zfill(digits))
    is_old = is_kept & ages.where(lambda age: (parse_age(age) or Age(0)).start >= _OLDEST_COUNTED)
    lacks_old = not all(map(is_number, pd.unique(cells[counts["exposure"]][is_old])))
    deaths = set(map(code_of, pd.unique(cells[counts["deaths"]][is_kept])))
    absent, groups = _absent_rows(table.footer, deaths), _groups(ages.distinct, lacks_old)
    table = table.with_cells(cells).with_clues(absent=absent, ages=groups)
    if not table.footer and any(name.endswith(("Notes", " Code")) for name in page.header):
        lost = "which tell of partial years and of limits to a cause or a race"
        page.request.remark(f"{table.origin} lacks WONDER's closing notes, {lost}: is it cut off?")
    return table.with_clues(**_clues(table, limits, page)).of_rows(is_kept)


def _require_causes_once(causes: Labels, page: Page) -> None:
    is_multiple = any(name.upper().startswith("MCD") for name in page.header)
    if is_multiple or any(plain(cause).startswith("GR1") for cause in causes.distinct):
        raise FdensError(
            f"{page.origin}: a death may count under several of these causes. Group by the "
            "underlying cause (UCD), and keep the column of its names."
        )


def _groups(labels: list[Any], lacks_old: bool) -> tuple[int, ...]:
    """The starts of the age groups, with those that have no row because every count is hidden."""
    ages = {age.start: label for label in labels if (age := parse_age(label))}
    first, last = min(ages, default=0), max(ages, default=0)
    last = min(last, _OLDEST_COUNTED) if lacks_old else last
    ends = (re.search(r"\d-(\d+)", plain(label)) for label in ages.values())
    bounds = {*ages, *(int(end[1]) + 1 for end in ends if end)}
    are_single = any(age % 5 for age in ages if age > 1)
    starts = next((own for own in _GROUPINGS if bounds <= set(own)), range(last * are_single))
    return tuple(sorted(age for age in {*starts, *ages} if first <= age <= last))


def _limits(footer: Sequence[str]) -> dict[str, str]:
    """What the query was limited to, as in "States: Utah (49)". Older exports also list "All"."""
    notes = "\n".join(line.partition("\t")[0] for line in footer)
    query = notes.partition("Query Parameters:")[2].partition("---")[0]
    # A long line goes on in the next.
    parts = re.split(r"\n(?:Residence |Occurrence )?([\w/ &-]{3,60}): ?", query)
    pairs = zip(parts[1::2], map(plain, parts[2::2]), strict=True)
    return {key: value for key, value in pairs if not re.fullmatch(r"|All(?: [A-Z].*)?", value)}


def _clues(table: Table, limits: dict[str, str], page: Page) -> dict[str, Any]:
    """The labels that the query gives to rows that have none of their own."""
    place = re.sub(r" \(\d+\)", "", limits.get("States", ""))
    is_regional = re.search("Region|Division", " ".join(limits))
    if "Query Parameters:" in "".join(table.footer) and not is_regional:
        place = place or "United States"
    grouped = set(map(squashed, page.header))
    parts = {
        dim: value
        for key, value in limits.items()
        for dim, pattern in _PARTS.items()
        if re.search(pattern, key) and (dim == "cause" or squashed(key) not in grouped)
    }
    found = {
        "guessed_state": place,
        "sex": sex_of(limits.get("Sex", limits.get("Gender"))),
        "period": parse_period(limits.get("Year/Month", limits.get("Year"))),
        "limits": tuple(parts.items()),
    }
    return {clue: value for clue, value in found.items() if value}


def _in_whole_years(table: Table, labels: dict[int, Labels], asked: str, page: Page) -> Mask:
    """A year's label may say that it is partial, or only the footer may."""
    column = table.labels.get("year")
    years = Labels.of([asked] * table.lines.size) if column is None else labels[column]
    text = "; ".join([*map(plain, years.distinct), " ".join(table.footer)])
    partial = set(re.findall(r"(?i)\b(20\d\d)[^\d;.]{0,30}\bpartial\b", text))
    partial |= set(re.findall(r"through Last (?:Week|Month).*?Query Date: \D+\d+, (\d{4})", text))
    partial |= {year for year, n in Counter(re.findall(_MONTH, asked)).items() if n < 12}
    is_partial = years.where(lambda label: any(year in plain(label) for year in partial))
    if is_partial.all():
        page.request.notes.leave_out(page.names[0], "only a partial year")
    elif dropped := sorted({plain(label)[:4] for label in years.distinct} & partial):
        page.request.remark(f"Left out {', '.join(dropped)}, which is only a partial year.")
    if early := sorted(set(re.findall(r"(\d{4}) \(provisional\)", text)) - partial):
        page.request.remark(f"The deaths of {', '.join(early)} are provisional.")
    return ~is_partial


def _is_data(table: Table, labels: dict[int, Labels], limits: dict[str, str], page: Page) -> Mask:
    """All rows but totals, partial years, and deaths whose age or group is not stated."""
    is_kept = _in_whole_years(table, labels, limits.get("Year/Month", ""), page)
    for column, own in labels.items():
        # A total is known by the blank labels that it sums over.
        is_filled, name = own.where(plain), table.names[column]
        is_kept &= is_filled | (name == "Notes" or is_filled.mean() < 0.2)
        is_unstated = own.where(lambda cell: plain(cell).lower() in _UNSTATED) & is_kept
        if name != "Cause" and is_unstated.any():
            is_kept &= ~is_unstated
            page.request.remark(f"Left out the deaths whose {name.lower()} is not stated.")
    return is_kept


def _absent_rows(footer: Sequence[str], deaths: set[str]) -> Absent:
    """By default an export has no row for fewer than ten deaths, or for none."""
    settings, small = " ".join(footer).lower(), {"Suppressed", *map(str, range(1, BELOW))}
    if "show suppressed: true" not in settings and not deaths & small:
        return "suppressed"
    return "unknown" if "show zero values: true" in settings or "0" in deaths else "zero"


PUBLISHER = Publisher(
    name="CDC WONDER",
    # Deaths and a population, with a dim beside its Code twin or a name that only WONDER has.
    sign=r"(?i)^(?=.{0,2000}\bdeaths\b)(?=.{0,2000}\bpopulation\b)(?:"
    r"(?=.{0,2000}\b(year|county|state|gender|sex|race|ages|groups?)[ ._]code\b)"
    r".{0,2000}\b\1\b(?![ ._]code)"
    r"|.{0,2000}(?:single.year.ages|(?:five|ten).year.age.groups|\bcrude.rate\b))",
    plain_header=_plain_header,
    amend=_amend,
)
