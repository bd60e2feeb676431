"""CDC WONDER, the query service of the United States' Centers for Disease Control."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from xfdens._io.detection.headings import Heading, squashed
from xfdens._io.detection.layout import Table
from xfdens._io.detection.numbers import to_numbers
from xfdens._io.detection.rows import Labels, Mask, recoded
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.words import Age, parse_age, parse_period, plain, sex_of
from xfdens._panel.counts import BELOW
from xfdens._panel.kernels import Floats

_AGES = r"(?:single.year ages|(?:five|ten).year age groups|age groups?)"
_PLAIN_NAMES = {
    _AGES: "Age",
    r"(?:residence |occurrence )?county": "County",
    r"(?:residence |occurrence )?state": "State",
    r"gender|sex": "Sex",
    r"year": "Year",
    r"mmwr week": "Week",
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
_UNKNOWN = ("not applicable", "missing", "unreliable", "not available")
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
    layout, cells = table.layout, dict(table.cells)
    block = layout.blocks[0]
    counts = {heading.measure: i for i, heading in block.values.items()}
    if len(layout.blocks) > 1 or not {"deaths", "exposure"} <= counts.keys():
        return table
    labels = {i: Labels.of_cells(cells[i]) for i in layout.label_columns}
    limits = _limits(page.footer)
    is_kept = _is_data(table, labels, limits, page)
    deaths, is_hidden = _counts(table, counts["deaths"])
    exposure, _ = _counts(table, counts["exposure"])
    cells |= {counts["deaths"]: deaths, counts["exposure"]: exposure, len(layout.names): is_hidden}
    values = {len(layout.names): Heading(measure="suppressed")} | block.values
    ages = labels[block.labels["age"]].distinct
    # The code of the group under 1 is 1, beside that of 1-4.
    if "1" in map(_code, ages) and list(map(parse_age, ages)).count(Age(1)) > 1:
        column = block.labels["age"]
        cells[column] = recoded(cells[column], lambda age: "<1" if _code(age) == "1" else age)
        ages = ["<1" if _code(age) == "1" else age for age in ages]
    is_old = labels[block.labels["age"]].where(_is_within_open_group)
    if "code" in layout.names and (column := layout.names.index("code")) in labels:
        # A spreadsheet drops the zeros that a code starts with.
        digits = 5 if "County" in layout.names else 2
        cells[column] = labels[column].each(lambda code: _code(code).zfill(digits))
    names = [*layout.names, "suppressed"]
    table = table._replace(
        layout=layout._replace(names=names, blocks=[block._replace(values=values)]),
        cells=cells,
        absent=_absent_rows(page.footer, deaths[is_kept], bool(np.any(is_hidden > 0))),
        ages=_groups(ages, lacks_old=bool(np.isnan(exposure[is_kept & is_old]).any())),
    )
    if "Notes" in layout.names and not page.footer:
        page.notes.remarks.append(f"{table.origin} lacks WONDER's closing notes: is it cut off?")
    return table.with_clues(**_clues(limits, page)).of_rows(is_kept)


def _code(cell: object) -> str:
    return plain(cell).removesuffix(".0")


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
    query = "\n".join(footer).partition("Query Parameters:")[2].partition("---")[0]
    # A long line goes on in the next.
    parts = re.split(r"\n(?:Residence |Occurrence )?([\w/ &-]{3,60}): ?", query)
    pairs = zip(parts[1::2], map(plain, parts[2::2]), strict=True)
    return {key: value for key, value in pairs if value not in ("All", "")}


def _clues(limits: dict[str, str], page: Page) -> dict[str, Any]:
    """The labels that the query gives to rows that have none of their own."""
    place = re.sub(r" \(\d+\)", "", limits.get("States", ""))
    if "Query Parameters:" in page.footer and not re.search("Region|Division", " ".join(limits)):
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


def _in_whole_years(table: Table, limits: dict[str, str], page: Page) -> Mask:
    """A year's label may say that it is partial, or only the footer may."""
    column, asked = table.layout.blocks[0].labels.get("year"), limits.get("Year/Month", "")
    years = Labels.of_cells(
        np.full(table.lines.size, asked) if column is None else table.cells[column]
    )
    text = "; ".join([*map(plain, years.distinct), " ".join(page.footer)])
    partial = set(re.findall(r"(?i)\b(20\d\d)[^\d;.]{0,30}\bpartial\b", text))
    partial |= set(re.findall(r"through Last (?:Week|Month).*?Query Date: \D+\d+, (\d{4})", text))
    partial |= {year for year, n in Counter(re.findall(_MONTH, asked)).items() if n < 12}
    is_partial = years.where(lambda label: any(year in plain(label) for year in partial))
    if is_partial.all():
        page.notes.leave_out(page.names[0], "only a partial year")
    elif dropped := sorted({plain(label)[:4] for label in years.distinct} & partial):
        page.notes.remarks.append(f"Left out {', '.join(dropped)}, which is only a partial year.")
    if early := sorted(set(re.findall(r"(\d{4}) \(provisional\)", text)) - partial):
        page.notes.remarks.append(f"The deaths of {', '.join(early)} are provisional.")
    return ~is_partial


def _is_data(table: Table, labels: dict[int, Labels], limits: dict[str, str], page: Page) -> Mask:
    """All rows but totals, partial years, and deaths whose age or group is not stated."""
    layout, remarks = table.layout, page.notes.remarks
    is_kept = np.ones(table.lines.size, dtype=bool)
    if "Notes" in layout.names:
        is_kept = ~Labels.of_cells(table.cells[layout.names.index("Notes")]).where(
            _is_among("total")
        )
    else:
        # Without its note, a total is known by the blank labels that it sums over.
        for is_filled in (own.where(plain) for own in labels.values()):
            is_kept &= is_filled | (is_filled.mean() < 0.5)
    is_kept &= _in_whole_years(table, limits, page)
    for column, own in labels.items():
        is_unstated = own.where(_is_among(*_UNSTATED)) & is_kept
        if is_unstated.any():
            is_kept &= ~is_unstated
            remarks.append(
                f"Left out the deaths whose {layout.names[column].lower()} is not stated."
            )
    return is_kept


def _is_among(*words: str) -> Callable[[object], bool]:
    return lambda cell: plain(cell).lower() in words


def _is_within_open_group(cell: Any) -> bool:
    age = parse_age(cell)
    return age is not None and age.start >= _OLDEST_COUNTED


def _counts(table: Table, column: int) -> tuple[Floats, Floats]:
    """A column's numbers, NaN for the words that stand in for some, and 1 where suppressed."""
    cells = table.cells[column]
    if cells.dtype.kind in "iuf":
        return cells.astype(np.float64), np.full(len(cells), np.nan)
    codes, found = pd.factorize(cells)
    # An empty cell has the code -1, which picks the None.
    distinct = np.array([*found.tolist(), None], dtype=object)
    words = pd.Index(distinct).astype(str).str.strip().str.lower()
    is_hidden = np.asarray(words == "suppressed")
    distinct[is_hidden | words.isin(_UNKNOWN)] = None
    numbers = to_numbers(
        distinct[:, None],
        lambda i, _: f"{table.where(np.argmax(codes == i))}, column {table.layout.names[column]!r}",
        table.decimal_mark,
    )
    return numbers[codes, 0], np.where(is_hidden, 1, np.nan)[codes]


def _absent_rows(
    footer: Sequence[str], deaths: Floats, shows_hidden: bool
) -> Literal["suppressed", "zero", "unknown"]:
    """By default an export has no row for fewer than ten deaths, or for none."""
    settings = " ".join(footer).lower()
    shows_small = shows_hidden or "show suppressed: true" in settings
    if not shows_small and not np.any((deaths > 0) & (deaths < BELOW)):
        return "suppressed"
    shows_zeros = "show zero values: true" in settings or np.any(deaths == 0)
    return "unknown" if shows_zeros else "zero"


PUBLISHER = Publisher(
    name="CDC WONDER",
    # Deaths and a population, with a dim beside its Code twin or a name that only WONDER has.
    sign=r"(?i)^(?=.{0,2000}\bdeaths\b)(?=.{0,2000}\bpopulation\b)(?:"
    r"(?=.{0,2000}\b(year|county|state|gender|sex|race|ages|groups?)[ ._]code\b)"
    r".{0,2000}\b\1\b(?![ ._]code)"
    r"|.{0,2000}(?:single.year.ages|(?:five|ten).year.age.groups|\bcrude.rate\b))",
    plain_header=_plain_header,
    needs=("Notes",),
    amend=_amend,
)
