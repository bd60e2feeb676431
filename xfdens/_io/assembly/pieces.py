"""Sort a table's cells into one matrix of years by ages for each population and measure."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._io.detection import clues
from xfdens._io.detection.headings import DOUBTFUL, understand
from xfdens._io.detection.layout import Block, Table, unusable_measure
from xfdens._io.detection.numbers import to_numbers
from xfdens._io.detection.rows import Ints, Labels, row_labels
from xfdens._io.request import MEASURES, Unusable
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats

# Statistical offices pool three years, and publish such a table every year.
_WINDOW = 3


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
    # Whether the measure rests on a title, a file's name or a heading such as LX.
    is_doubtful: bool = False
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


def split(table: Table) -> list[Piece]:
    return [piece for block in table.layout.blocks for piece in _block_pieces(table, block)]


def _block_pieces(table: Table, block: Block) -> Iterator[Piece]:
    rows, by_row = row_labels(table, block)
    columns, headings = list(block.values), list(block.values.values())
    names, found = table.layout.names, table.layout.clues
    values = to_numbers(
        np.stack([table.cells[column][rows] for column in columns], axis=1),
        lambda row, i: f"{table.where(rows[row])}, column {names[columns[i]]!r}",
    ).ravel()

    def by_cell(of_rows: Ints) -> Ints:
        return of_rows if len(columns) == 1 else of_rows.repeat(len(columns))

    def labels(role: str, field: str, default: object) -> Labels:
        """Each cell's label: from its column's name, else from its row, else from the title."""
        own = [getattr(heading, field) for heading in headings]
        if role in by_row and not any(own):
            return Labels(by_cell(by_row[role].codes), by_row[role].distinct)
        codes, distinct = Labels.of([label or default for label in own])
        return Labels(np.tile(codes, len(rows)), distinct)

    measures = labels("indicator", "measure", None)
    states, sexes = labels("state", "state", found.state), labels("sex", "sex", found.sex)
    periods, ages = labels("year", "period", found.period), labels("age", "age", None)
    lines = by_cell(table.lines[rows])
    years = _years(periods, lines, table)[periods.codes]
    starts = np.array([age.start for age in ages.distinct])[ages.codes]
    is_open = ages.where(lambda age: age.is_open)
    is_old_territory = periods.where(lambda period: period.side == "-")
    is_pooled = any(period.first != period.last for period in periods.distinct)
    wanted = _wanted_measures(measures.distinct, table.origin)
    for group in _groups(measures, states, sexes):
        if measures.at(group[0]) not in wanted:
            continue
        if (old := is_old_territory[group]).any():
            group = group[~(old & np.isin(years[group], years[group][~old]))]
        piece = Piece(
            states.at(group[0]),
            sexes.at(group[0]),
            measures.at(group[0]),
            years[group],
            starts[group],
            values[group],
            np.array([f"{table.origin}, {table.unit}"], dtype=object),
            lines[group],
            is_open=bool(is_open[group].any()),
            is_pooled=is_pooled,
            is_doubtful=headings[0].rank == DOUBTFUL,
            guessed_state=found.guessed_state,
        )
        _refuse_early_open_group(piece, is_open[group])
        if "horizon" in by_row:
            firsts = group[np.unique(piece.years, return_index=True)[1]]
            piece.horizons = {
                int(years[i]): by_row["horizon"].at(i // len(columns)) for i in firsts
            }
        yield _as_matrix(piece, table)


def _groups(*labels: Labels) -> list[Ints]:
    """The cells that share each combination of labels."""
    sizes = [len(distinct) for _, distinct in labels]
    if max(sizes) == 1:
        return [np.arange(labels[0].codes.size)]
    keys = np.ravel_multi_index([codes for codes, _ in labels], sizes)
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _years(periods: Labels, lines: Ints, table: Table) -> Ints:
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
        if name and column not in used and understand(name).measure is None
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
