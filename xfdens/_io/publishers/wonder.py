"""CDC WONDER, the query service of the United States' Centers for Disease Control."""

import re
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from xfdens._io.detection.headings import Heading
from xfdens._io.detection.layout import Table
from xfdens._io.detection.numbers import to_numbers
from xfdens._io.detection.rows import Labels, Mask
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.request import Unusable
from xfdens._io.words import parse_age, plain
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
    r"(?:single |multi.)?race(?: \d+)?": "Race",
    r"notes": "Notes",
    r"deaths": "Deaths",
    r"population": "Population",
    r"(?:crude|age.adjusted) rate.*|%? ?of total.*": "",
}
_UNKNOWN = ("not applicable", "missing", "unreliable", "not available")
_UNSTATED = ("not stated", "ns", "not available", "unknown", "not reported")
# WONDER has no populations for the groups within 85 and over, except in some national tables.
_OLDEST_COUNTED = 85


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
        names.append("" if stem != key and stem in keys else next(known, cell))
    return ["" if name == "State" and "County" in names else name for name in names]


def _amend(table: Table, page: Page) -> Table:
    layout, cells = table.layout, dict(table.cells)
    block = layout.blocks[0]
    counts = {heading.measure: i for i, heading in block.values.items()}
    if len(layout.blocks) > 1 or not {"deaths", "exposure"} <= counts.keys():
        return table
    labels = {i: Labels.of_cells(cells[i]) for i in layout.label_columns}
    is_kept = _is_data(table, labels, page)
    deaths, is_hidden = _counts(table, counts["deaths"])
    exposure, _ = _counts(table, counts["exposure"])
    cells |= {counts["deaths"]: deaths, counts["exposure"]: exposure, len(layout.names): is_hidden}
    values = {len(layout.names): Heading(measure="suppressed")} | block.values
    is_old = labels[block.labels["age"]].where(_is_within_open_group)
    return table._replace(
        layout=layout._replace(
            names=[*layout.names, "suppressed"],
            blocks=[block._replace(values=values)],
            clues=layout.clues._replace(
                guessed_state=_place(page.footer) or layout.clues.guessed_state
            ),
        ),
        cells={i: column[is_kept] for i, column in cells.items()},
        lines=table.lines[is_kept],
        absent=_absent_rows(page.footer, deaths[is_kept], bool(is_hidden.any())),
        open_age=_OLDEST_COUNTED if np.isnan(exposure[is_kept & is_old]).any() else None,
    )


def _is_data(table: Table, labels: dict[int, Labels], page: Page) -> Mask:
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
    if (column := layout.blocks[0].labels.get("year")) is not None:
        years = list(map(plain, labels[column].distinct))
        if partial := [year[:4] for year in years if "partial" in year.lower()]:
            is_kept &= ~labels[column].where(lambda year: "partial" in plain(year).lower())
            remarks.append(f"Left out {', '.join(partial)}, which is only a partial year.")
        if early := [y[:4] for y in years if "provisional" in y.lower() and y[:4] not in partial]:
            remarks.append(f"The deaths of {', '.join(early)} are provisional.")
    for column, own in labels.items():
        is_unstated = own.where(_is_among(*_UNSTATED)) & is_kept
        if is_unstated.any():
            is_kept &= ~is_unstated
            remarks.append(
                f"Left out the deaths whose {layout.names[column].lower()} is not stated."
            )
    if not is_kept.any():
        raise Unusable(f"{table.origin}: there is no row for a whole year and one age.", "no rows")
    return is_kept


def _place(footer: Sequence[str]) -> str | None:
    """The place that the query was limited to, as in "States: Utah (49)"."""
    text = "\n".join(footer)
    if place := re.search(r"(?m)^(?:Residence |Occurrence )?States: (.+)", text):
        return re.sub(r" \(\d+\)", "", place[1])
    is_limited = re.search(r"(?m)^[\w ]*(?:Region|Division|Urbanization)s?: ", text)
    return "United States" if "Query Parameters:" in text and not is_limited else None


def _is_among(*words: str) -> Callable[[object], bool]:
    return lambda cell: plain(cell).lower() in words


def _is_within_open_group(cell: Any) -> bool:
    age = parse_age(cell)
    return age is not None and age.start >= _OLDEST_COUNTED


def _counts(table: Table, column: int) -> tuple[Floats, Floats]:
    """A column's numbers, NaN for the words that stand in for some, and 1 where suppressed."""
    cells = table.cells[column]
    if cells.dtype.kind in "iuf":
        return cells.astype(np.float64), np.zeros(len(cells))
    codes, found = pd.factorize(cells)
    # An empty cell has the code -1, which picks the None.
    distinct = np.array([*found.tolist(), None], dtype=object)
    words = pd.Index(distinct).astype(str).str.strip().str.lower()
    is_hidden = np.asarray(words == "suppressed")
    distinct[is_hidden | words.isin(_UNKNOWN)] = None
    numbers = to_numbers(
        distinct[:, None],
        lambda i, _: f"{table.where(np.argmax(codes == i))}, column {table.layout.names[column]!r}",
    )
    return numbers[codes, 0], is_hidden[codes].astype(np.float64)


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
    sign=r"(?i)^(?=.{0,2000}\bdeaths\b)(?=.{0,2000}\bpopulation\b).{0,2000}(?:"
    r"\b(year|county|state|gender|sex|race|ages|groups?)\W{1,6}(?:\w{1,12}[\W_]){0,4}\1[ ._]code\b"
    r"|single.year.ages|(?:five|ten).year.age.groups|\bcrude.rate\b)",
    plain_header=_plain_header,
    needs=("Notes",),
    amend=_amend,
)
