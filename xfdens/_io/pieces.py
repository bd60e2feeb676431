"""Sort a table's cells into one matrix of years by ages for each population and measure."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._errors import FdensError, listing
from xfdens._io import clues, words
from xfdens._io.headings import Heading, squashed, understand
from xfdens._io.layout import Block, Table, unusable_measure
from xfdens._io.numbers import to_numbers
from xfdens._io.request import MEASURES, Unusable
from xfdens._kernels import Floats

Ints: TypeAlias = NDArray[np.int64]

_SUMMARY = re.compile(r"(?i)(?:grand |sub)?tot(?:als?)?|sum|all(?: ages)?")
# Statistical offices pool three years, and publish such a table every year.
_WINDOW = 3
_PARSERS: dict[str, tuple[Callable[[object], Any], str]] = {
    "age": (words.parse_age, "Write a whole age, or a group such as 1-4 or 110+."),
    "year": (words.parse_period, "Write a year with four digits."),
    "sex": (words.parse_sex, "Write female, male or total: numeric codes differ between offices."),
    "state": (words.parse_state, "Fill it in. If pandas read it, use keep_default_na=False."),
    "indicator": (lambda cell: understand(words.plain(cell)).measure or "other", ""),
    "horizon": (words.plain, ""),
}


@dataclass
class Piece:
    """What one table holds of one measure for one population."""

    state: str | None
    sex: str | None
    measure: str | None
    years: Ints
    ages: Ints
    values: Floats
    # Where each year came from, such as "x.csv, line", and the number to add for each cell.
    origins: NDArray[Any]
    lines: Ints
    # Whether the last age is marked as an open group.
    is_open: bool = False
    # Whether the years are the middles of three-year windows.
    is_pooled: bool = False
    # Whether the column is headed Lx or LX, which may mean person-years.
    is_capital: bool = False
    guessed_state: str | None = None
    horizons: dict[int, str] | None = None
    exposure: Floats | None = None
    files: frozenset[str] = frozenset()

    @property
    def population(self) -> str:
        return " ".join(filter(None, (self.state, self.sex))) or "the table"

    @property
    def is_abridged(self) -> bool:
        return bool(self.ages[-1] - self.ages[0] >= self.ages.size)

    def where(self, year: int = 0, age: int = 0) -> str:
        """The file and line of the cell at these positions."""
        line = self.lines[year, age]
        return f"{self.origins[year]} {line}" if line >= 0 else str(self.origins[year])


class _Labels(NamedTuple):
    """For every cell, the position of its label among the distinct ones."""

    codes: Ints
    distinct: list[Any]


def split(table: Table) -> list[Piece]:
    return [piece for block in table.layout.blocks for piece in _block_pieces(table, block)]


def _block_pieces(table: Table, block: Block) -> Iterator[Piece]:
    rows, by_row = _row_labels(table, block)
    columns = list(block.values)
    lines = table.lines[rows]
    cells = (
        table.cells[columns] if len(rows) == len(table.cells) else table.cells[columns].iloc[rows]
    )
    values = to_numbers(
        cells,
        lambda row, i: (
            f"{table.origin}, {table.unit} {lines[row]}, column {table.layout.names[columns[i]]!r}"
        ),
    ).ravel()
    lines = np.repeat(lines, len(columns))
    headings, found = list(block.values.values()), table.layout.clues

    def labels(role: str, field: str, default: object) -> _Labels:
        own = [getattr(heading, field) for heading in headings]
        if role in by_row and not any(own):
            return _Labels(np.repeat(by_row[role].codes, len(columns)), by_row[role].distinct)
        codes, distinct = _distinct([label or default for label in own])
        return _Labels(np.tile(codes, len(rows)), distinct)

    measures = labels("indicator", "measure", None)
    states, sexes = labels("state", "state", found.state), labels("sex", "sex", found.sex)
    periods, ages = labels("year", "period", found.period), labels("age", "age", None)
    years = _years(periods, lines, table)
    wanted = _wanted_measures(measures.distinct, table.origin)
    is_old_territory = np.array([period.side == "-" for period in periods.distinct])
    starts = np.array([age.start for age in ages.distinct])
    is_open = np.array([age.is_open for age in ages.distinct])
    key = (measures.codes * len(states.distinct) + states.codes) * len(sexes.distinct) + sexes.codes
    order = np.argsort(key, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        first = group[0]
        if measures.distinct[measures.codes[first]] not in wanted:
            continue
        if is_old_territory.any():
            old, of_year = is_old_territory[periods.codes[group]], years[periods.codes[group]]
            group = group[~(old & np.isin(of_year, of_year[~old]))]
        age_codes = ages.codes[group]
        piece = Piece(
            states.distinct[states.codes[first]],
            sexes.distinct[sexes.codes[first]],
            measures.distinct[measures.codes[first]],
            years[periods.codes[group]],
            starts[age_codes],
            values[group],
            np.array([f"{table.origin}, {table.unit}"], dtype=object),
            lines[group],
            is_open=bool(is_open[age_codes].any()),
            is_pooled=any(period.first != period.last for period in periods.distinct),
            is_capital=headings[0].rank == 1,
            guessed_state=found.guessed_state,
        )
        _refuse_early_open_group(piece, is_open[age_codes])
        if "horizon" in by_row:
            codes, texts = by_row["horizon"]
            firsts = np.unique(piece.years, return_index=True)[1]
            piece.horizons = {
                int(piece.years[i]): texts[codes[group[i] // len(columns)]] for i in firsts
            }
        yield _as_matrix(piece, table)


def _distinct(labels: list[Any]) -> _Labels:
    positions: dict[Any, int] = {}
    codes = [positions.setdefault(label, len(positions)) for label in labels]
    return _Labels(np.array(codes, dtype=np.int64), list(positions))


def _row_labels(table: Table, block: Block) -> tuple[Ints, dict[str, _Labels]]:
    """The rows that hold data, and their labels. Each distinct label is parsed once."""
    parsed: dict[str, tuple[Ints, list[Any], list[Any]]] = {}
    for role, column in block.labels.items():
        codes, cells = pd.factorize(table.cells[column], use_na_sentinel=False)
        raw = cells.tolist()
        parsed[role] = (codes, raw, [_PARSERS[role][0](cell) for cell in raw])
    unreadable = np.zeros(len(table.cells), dtype=bool)
    for codes, _, labels in parsed.values():
        if None in labels:
            unreadable |= np.array([label is None for label in labels])[codes]
    if unreadable.any():
        _refuse_unless_filler(table, block, parsed, unreadable)
    rows = np.flatnonzero(~unreadable)
    if not rows.size:
        raise FdensError(f"{table.origin}: there are no rows of data under the header.")
    result = {}
    for role, (codes, _, labels) in parsed.items():
        used = codes[rows]
        counts = np.bincount(used, minlength=len(labels))
        if role == "state":
            labels = _one_spelling(labels, counts)
        present = np.flatnonzero(counts)
        merged, distinct = _distinct([labels[i] for i in present])
        lookup = np.zeros(len(labels), dtype=np.int64)
        lookup[present] = merged
        result[role] = _Labels(lookup[used], distinct)
    return rows, result


def _refuse_unless_filler(
    table: Table,
    block: Block,
    parsed: dict[str, tuple[Ints, list[Any], list[Any]]],
    unreadable: NDArray[np.bool_],
) -> None:
    """Only empty rows, totals over age and repeats of the header may be passed over."""

    def rows_where(role: str, test: Callable[[str], object]) -> NDArray[np.bool_]:
        codes, raw, _ = parsed[role]
        return np.array([bool(test(words.plain(cell))) for cell in raw])[codes]

    values = table.cells[list(block.values)]
    is_empty = (values.isna() | values.isin(["", " "])).all(axis=1).to_numpy().copy()
    is_filler = np.zeros_like(is_empty)
    for role, column in block.labels.items():
        if role in ("age", "year"):
            is_empty &= rows_where(role, lambda text: not text)
            is_filler |= rows_where(role, _SUMMARY.fullmatch)
            name = table.layout.names[column]
            is_filler |= rows_where(role, name.__eq__) & bool(name)
    faulty = np.flatnonzero(unreadable & ~is_empty & ~is_filler)
    for role, (codes, raw, labels) in parsed.items():
        if faulty.size and labels[code := codes[faulty[0]]] is None:
            text = words.plain(raw[code])[:40]
            problem = f"cannot read {text!r} as the {role}" if text else f"the {role} is empty"
            raise FdensError(
                f"{table.origin}, {table.unit} {table.lines[faulty[0]]}: {problem}. "
                + _PARSERS[role][1]
            )


def _one_spelling(labels: list[str | None], counts: Ints) -> list[str | None]:
    """States that differ only in letter case or width take their commonest spelling."""
    commonest: dict[str, str | None] = {}
    for i in np.argsort(-counts, kind="stable"):
        commonest.setdefault(words.plain(labels[i]).casefold(), labels[i])
    return [commonest[words.plain(label).casefold()] for label in labels]


def _years(periods: _Labels, lines: Ints, table: Table) -> Ints:
    for code, period in enumerate(periods.distinct):
        if period is None:
            raise Unusable(
                f"{table.origin}: no year is given. Add a year column, name it with "
                "columns={'year': ...}, or put the year in the title or the file's name.",
                "no year",
            )
        if period.last - period.first + 1 not in (1, _WINDOW):
            where = f"{table.origin}, {table.unit} {lines[np.argmax(periods.codes == code)]}"
            raise clues.period_refusal(where, f"{period.first}-{period.last}")
    return np.array([(period.first + period.last) // 2 for period in periods.distinct])


def _wanted_measures(present: list[str | None], origin: str) -> set[str | None]:
    if {"deaths", "exposure"} <= set(present) and not {"qx", "lx", "dx"} & set(present):
        return {"deaths", "exposure"}
    for measure in (*MEASURES[:3], "mx", "deaths", "exposure", None):
        if measure in present:
            return {measure}
    raise unusable_measure(origin, "ex" if "ex" in present else None)


def _refuse_early_open_group(piece: Piece, is_open: NDArray[np.bool_]) -> None:
    early = np.flatnonzero(is_open & (piece.ages < piece.ages.max()))
    if early.size:
        i = early[0]
        raise FdensError(
            f"{piece.origins[0]} {piece.lines[i]}: the open group of {piece.population} is "
            f"{piece.ages[i]}+ in {piece.years[i]}, but its ages go on to {piece.ages.max()}. Keep "
            "one set of ages, or put each set in its own file and pass join='inner'."
        )


def _as_matrix(piece: Piece, table: Table) -> Piece:
    """From a list of cells to years by ages. Every cell must be there, and say one thing."""
    (years, year_at), (ages, age_at) = _ranks(piece.years), _ranks(piece.ages)
    position = year_at * ages.size + age_at
    values = np.full(years.size * ages.size, np.nan)
    lines = np.full(values.size, -1)
    values[position[::-1]], lines[position[::-1]] = piece.values[::-1], piece.lines[::-1]
    if np.count_nonzero(lines >= 0) < position.size:
        conflicts = ~np.isclose(values[position], piece.values, 1e-9, 0, equal_nan=True)
        if conflicts.any():
            i = np.argmax(conflicts)
            raise _conflict(piece, table, i, values[position[i]], lines[position[i]])
    piece.years, piece.ages = years, ages
    piece.values, piece.lines = values.reshape(years.size, -1), lines.reshape(years.size, -1)
    piece.origins = np.repeat(piece.origins, years.size)
    if lines.min() < 0:
        raise _incomplete(piece, table)
    return piece


def _ranks(labels: Ints) -> tuple[Ints, Ints]:
    """As numpy.unique with its inverse, without sorting: years and ages are small numbers."""
    least = labels.min()
    present = np.bincount(labels - least) > 0
    return np.flatnonzero(present) + least, (np.cumsum(present) - 1)[labels - least]


def _conflict(
    piece: Piece, table: Table, i: Any, first_value: float, first_line: int
) -> FdensError:
    layout = table.layout
    used = layout.label_columns | layout.value_columns
    unread = [
        name
        for column, name in enumerate(layout.names)
        if column not in used
        and squashed(name)
        and understand(name)._replace(role=None, rank=0) == Heading()
    ]
    hint = (
        f" If another column ({listing(unread)}) tells them apart, name it, as in "
        "columns={'state': ...}."
    )
    return FdensError(
        f"{piece.origins[0]} {piece.lines[i]}: conflicting duplicates. For {piece.population} in "
        f"{piece.years[i]} at age {piece.ages[i]} it gives {piece.values[i]:g}, and {table.unit} "
        f"{first_line} gives {first_value:g}. Keep one." + (hint if unread else "")
    )


def _incomplete(piece: Piece, table: Table) -> FdensError:
    absent = piece.lines < 0
    year = int(np.argmax(absent.any(axis=1)))
    # Where only a few years have an age, those years are the odd ones.
    stray = np.flatnonzero(2 * absent.sum(axis=0) > piece.years.size + 1)
    if stray.size:
        year = int(np.argmin(absent[:, stray[0]]))
        return FdensError(
            f"{piece.where(year, stray[0])}: {piece.population} has age {piece.ages[stray[0]]} in "
            f"{piece.years[year]}, which most years are missing. Every year needs the same ages."
        )
    last_line = piece.lines[year].max()
    lost = piece.ages[absent[year]]
    is_cut = last_line == table.lines[-1] and absent[year, -1]
    return FdensError(
        f"{piece.origins[0]} {last_line}: {piece.population} in {piece.years[year]} is incomplete, "
        f"with age {listing(lost, 4)} missing. "
        + (
            "The file is cut off (truncated): download it again."
            if is_cut
            else "Every year needs the same ages: look for a lost row or a misspelt label."
        )
    )
