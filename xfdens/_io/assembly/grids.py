"""Sort a table's cells into curves. Every cell must be there, and say one thing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from xfdens._io import files
from xfdens._io.assembly.ages import age_sets, completed, with_open_group
from xfdens._io.assembly.cells import Cells, labelled_cells
from xfdens._io.assembly.curves import Curves
from xfdens._io.detection import clues
from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Table
from xfdens._io.detection.numbers import is_number
from xfdens._io.detection.rows import (
    Ints,
    Labels,
    Mask,
    combined,
    first_of_each,
    refuse_stray_numbers,
)
from xfdens._io.request import COUNTS, Request, Unusable
from xfdens._io.words import Period
from xfdens._lifetable.kernels import open_group
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.notes import Notes

# Statistical offices pool three years, and publish such a table every year.
_WINDOW = 3


def table_curves(table: Table, request: Request, notes: Notes, file: str = "") -> list[Curves]:
    refuse_stray_numbers(table)
    found: list[Curves] = []
    for block in table.layout.blocks:
        grid = _Grid(labelled_cells(table, block, request, file), table, request)
        for measure in grid.cells.best:
            found += grid.curves(measure, notes)
    return found


class _Grid:
    """The curve and the age of each cell."""

    def __init__(self, cells: Cells, table: Table, request: Request) -> None:
        self.cells, self.table, self.request = cells, table, request
        naming = {r: own for r, own in cells.labels.items() if r not in ("measure", "age")}
        # Rows and columns are numbered apart, which is quicker than numbering every cell.
        keys, firsts = [], []
        for axis, size in enumerate(cells.values.shape):
            varying = (own.codes for own in naming.values() if len(own.distinct) > 1)
            keys.append(combined((own.ravel() for own in varying if own.shape[axis] > 1), size))
            firsts.append(first_of_each(keys[-1]))
        self.keys = keys[0][:, None] * firsts[1].size, keys[1]
        row, column = np.divmod(np.arange(firsts[0].size * firsts[1].size), firsts[1].size)
        corners = firsts[0][row], firsts[1][column]
        self.labels = {
            role: Labels(self._spread(own.codes)[corners], own.distinct)
            for role, own in naming.items()
        }
        self.periods = self.labels.pop("year")
        self.years = self._years()
        ages = cells.labels["age"]
        starts = [age.start for age in ages.distinct]
        self.ages = np.array(sorted({*starts, *table.ages}))
        self.age_of = np.searchsorted(self.ages, starts)[ages.codes]
        self.shape = self.years.size, self.ages.size
        files.require_size(table.origin, math.prod(self.shape), files.MAX_CELLS, "million cells")

    def curves(self, measure: str | None, notes: Notes) -> Iterator[Curves]:
        """The curves of one measure, for each set of ages that some population has."""
        values, lines, is_marked = self._matrices(measure)
        horizons = self.labels.get("horizon")
        labels = {r: own.each(lambda label: label) for r, own in self.labels.items()}
        whole = Curves.of(
            values,
            replace(self.cells.source, yields_as="a forecast") if horizons else self.cells.source,
            measure=measure,
            ages=self.ages,
            labels={dim: labels[dim] for dim in ("state", *labels, "sex") if dim != "horizon"},
            years=self.years,
            lines=lines,
            **({"horizons": horizons.each(_number, float)} if horizons else {}),
        )
        if measure == "deaths" and self.cells.helpers:
            whole.suppressed[:] = self._matrices("suppressed")[0] > 0
        if measure == "deaths" and self.cells.limits.any():
            whole.suppressed[self._matrices(measure, self.cells.limits)[0] > 0] = True
        is_used = (lines >= 0).any(axis=1) & ~self._is_old_territory()
        populations = combined(
            (own.codes for r, own in self.labels.items() if r != "horizon"), len(whole)
        )
        takes_holes = self.request.wants != "tables" and self.request.joining(True) == "outer"
        may_lack = measure in COUNTS and (takes_holes or self.table.absent is not None)
        is_given = (lines >= 0) | bool(self.table.absent)
        sets = age_sets(self.ages, is_given, is_marked, is_used, populations, may_lack)
        for rows, has_age in sets:
            part = whole[rows]
            if not has_age.all():
                cut = {n: vars(part)[n][:, has_age] for n in ("values", "lines", "suppressed")}
                part = replace(part, ages=self.ages[has_age], **cut)
            part = with_open_group(part, is_marked[rows][:, has_age])
            if measure not in COUNTS and self.cells.helpers and open_group.matters(part.ages):
                part = replace(part, open_ex=self._open_ex(part, rows))
            yield completed(part, self.table, may_lack, notes)

    def _spread(self, array: Any) -> Any:
        return np.broadcast_to(array, self.cells.values.shape)

    def _years(self) -> Ints:
        periods, table = self.periods.distinct, self.table
        for code, period in enumerate(periods):
            if period is not None and period.last - period.first + 1 in (1, _WINDOW):
                continue
            if self.request.year is not None and len(periods) == 1:
                return np.full(self.periods.codes.size, self.request.year)
            if period is None:
                raise Unusable(
                    f"{table.origin}: no year is given. Give it with year=, name its column with "
                    "columns={'year': ...}, or put it in the title or the file's name.",
                    "no year",
                )
            first = np.argmax(self.cells.labels["year"].codes == code, axis=0)[0]
            where = f"{table.origin}, {table.unit} {self.cells.lines[first, 0]}"
            raise clues.period_refusal(where, f"{period.first}-{period.last}")
        return self.periods.each(_middle, np.int64)

    def _is_old_territory(self) -> Mask:
        """Where borders changed, a year comes twice, and the new territory is kept."""
        is_old = self.periods.where(lambda period: period and period.side == "-")
        if not is_old.any():
            return is_old
        keys = combined([self.years, *(own.codes for own in self.labels.values())], is_old.size)
        return is_old & np.isin(keys, keys[~is_old])

    def _matrices(
        self, measure: str | None, other: Ints | None = None
    ) -> tuple[Floats, Ints, Mask]:
        """One measure's values, their lines, and which ages are marked open, as curves by ages.

        With `other`, that array's cells stand in for the values.
        """
        cells, kinds = self.cells, self.cells.labels["measure"]
        is_own = kinds.where(lambda heading: heading.measure == measure)
        picked: Any = (slice(None), is_own[0]) if len(is_own) == 1 else (is_own[:, 0],)
        if is_own.all():
            picked = (slice(None),)
        elif len(is_own) == 1 and is_own.sum() == 1:
            picked = (slice(None), np.argmax(is_own))

        def own(array: Any) -> Any:
            return self._spread(array)[picked].ravel()

        given, given_lines = own(cells.values if other is None else other), own(cells.lines)
        if any(heading.per != 1 for heading in kinds.distinct):
            given = given / own(kinds.each(lambda heading: heading.per, float))
        position = (own(self.keys[0]) + own(self.keys[1])) * self.ages.size + own(self.age_of)
        values, lines = np.full(self.shape, np.nan), np.full(self.shape, -1)
        # Backwards, so that the first of any duplicates stays.
        values.ravel()[position[::-1]] = given[::-1]
        lines.ravel()[position[::-1]] = given_lines[::-1]
        if np.count_nonzero(lines >= 0) < position.size:
            conflicts = ~np.isclose(values.flat[position], given, 1e-9, 0, equal_nan=True)
            if conflicts.any() and measure in cells.best:
                i = np.argmax(conflicts)
                raise self._conflict(position[i], given[i], given_lines[i], values, lines)
        is_marked = np.zeros(self.shape, dtype=bool)
        is_marked.flat[position[own(cells.labels["age"].where(lambda age: age.is_open))]] = True
        return values, lines, is_marked

    def _open_ex(self, curves: Curves, rows: Mask) -> Floats:
        """From what is printed at the last age. Only ex holds if that age is not an open group."""
        names, last = self.cells.helpers, np.searchsorted(self.ages, curves.ages[-1])
        first, *survivors = (self._matrices(name)[0][rows, last] for name in names)
        if names[0] in ("ex", "open_ex"):
            return open_group.from_printed(first)
        with np.errstate(divide="ignore", invalid="ignore"):
            ex = first / survivors[0] if survivors else 1 / first
        # A single year of age that is closed has less than a year lived in it.
        is_open = (
            (curves.values[:, -1] == 1) if curves.measure == "qx" else (ex > 1) & bool(survivors)
        )
        return open_group.from_printed(np.where(is_open | curves.is_open, ex, np.nan))

    def _conflict(
        self, position: Any, value: float, line: int, values: Floats, lines: Ints
    ) -> FdensError:
        table, layout = self.table, self.table.layout
        where = f"{table.origin}, {table.unit} {line}"
        if any(understand(name).role == "cohort" for name in layout.names):
            return clues.lexis_refusal(where)
        curve, age = divmod(position, self.ages.size)
        names = (own.at(curve) for role, own in self.labels.items() if role != "horizon")
        population = " ".join(filter(None, names)) or "the table"
        remedy = "Keep one, or add a column that tells them apart."
        if name := self.cells.telling:
            dim = "state" if understand(name).role == "state" else name.lower()
            remedy = (
                f"Another column ({name}) tells them apart: pass columns={{{dim!r}: {name!r}}}."
            )
        return FdensError(
            f"{where}: conflicting duplicates. For {population} in "
            f"{self.years[curve]} at age {self.ages[age]} it gives {value:g}, and {table.unit} "
            f"{lines[curve, age]} gives {values[curve, age]:g}. {remedy}"
        )


def _middle(period: Period) -> int:
    return (period.first + period.last) // 2


def _number(text: str) -> float:
    return float(text) if is_number(text) and text.replace(".", "", 1).isdecimal() else np.nan
