"""Sort a table's cells into curves. Every cell must be there, and say one thing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xfdens._io.assembly.age_sets import age_sets, completed, with_open_group
from xfdens._io.assembly.arrays import printed_open_ex
from xfdens._io.assembly.cells import Cells, labelled_cells
from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.day_counts import at_both_ends
from xfdens._io.assembly.open_groups import common_open_age, merged_from
from xfdens._io.assembly.soundness import keeping_ex
from xfdens._io.detection import clues
from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Table
from xfdens._io.detection.numbers import is_number
from xfdens._io.detection.rows import Ints, Labels, Mask, combined, refuse_stray_numbers
from xfdens._io.files import MAX_CELLS
from xfdens._io.packed import require_size
from xfdens._io.request import COUNTS, FERTILE, Request, Unusable
from xfdens._io.words import REST, Period
from xfdens._lifetable.kernels import open_group
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.notes import Notes

# Statistical offices pool two or three years, and publish such a table every year.
_WINDOW = 3


def table_curves(table: Table, request: Request, notes: Notes, file: str = "") -> list[Curves]:
    refuse_stray_numbers(table)
    found: list[Curves] = []
    for block in table.layout.blocks if table.lines.size else ():
        grid = _Grid(labelled_cells(table, block, request, file), table, request, notes)
        for measure in grid.cells.best:
            found += grid.curves(measure, notes)
    return found


class _Grid:
    """The curve and the age of each cell."""

    def __init__(self, cells: Cells, table: Table, request: Request, notes: Notes) -> None:
        self.cells, self.table, self.request = cells, table, request
        naming = {r: own for r, own in cells.labels.items() if r not in ("measure", "age")}
        # Rows and columns are numbered apart, which is quicker than numbering every cell.
        keys, firsts = [], []
        for axis, size in enumerate(cells.values.shape):
            varying = (own.codes for own in naming.values() if len(own.distinct) > 1)
            keys.append(combined((own.ravel() for own in varying if own.shape[axis] > 1), size))
            # Where each first appears, as `combined` numbers them in that order.
            firsts.append(np.flatnonzero(np.diff(np.maximum.accumulate(keys[-1]), prepend=-1)))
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
        self.starts = self.ages = np.array(sorted({*starts, *table.ages}))
        self.age_of = np.searchsorted(self.starts, starts)[ages.codes]
        self.shape = self.years.size, self.starts.size, 1 + table.has_open_groups
        require_size(table.origin, math.prod(self.shape), MAX_CELLS, "million cells")
        self.open_age, self.is_used = None, np.ones(self.years.size, dtype=bool)
        if table.has_open_groups:
            # Other states' open groups must not decide the ages of those that were asked for.
            if request.states and set(request.states) <= set(self.labels["state"].distinct):
                self.is_used = self.labels["state"].where(lambda state: state in request.states)
            values = self._placed(cells.best[0])[0][self.is_used]
            self.open_age = common_open_age(values, self.starts, notes)
            self.ages = self.starts[self.starts < (self.open_age or REST)]
            self.ages = np.append(self.ages, self.open_age) if self.open_age else self.ages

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
        if measure == "deaths" and "suppressed" in self.cells.helpers:
            whole.suppressed[:] = self._matrices("suppressed")[0] > 0
        if measure == "deaths" and self.cells.limits.any():
            whole.suppressed[self._matrices(measure, self.cells.limits)[0] > 0] = True
        is_of_a_day = measure == "exposure" and self.cells.source.day
        is_old, is_new = self._territories()
        is_used = self.is_used & (lines >= 0).any(axis=1) & ~(is_old & (not is_of_a_day))
        if self.table.has_open_groups:
            is_used &= ~np.isnan(values).all(axis=1)
        if not is_used.any():
            return
        populations = combined(
            (own.codes for r, own in self.labels.items() if r != "horizon"), len(whole)
        )
        takes_holes = self.request.wants != "tables" and self.request.joining(True) == "outer"
        may_lack = measure in (*COUNTS, "births") and (takes_holes or bool(whole.source.absent))
        is_given = (lines >= 0) | bool(whole.source.absent)
        # The youngest mothers may be labelled "12-", which is no open group.
        is_marked = is_marked & (measure not in FERTILE)
        sets = age_sets(self.ages, is_given, is_marked, is_used, populations, may_lack)
        for rows, has_age in sets:
            part = whole[rows]
            if not has_age.all():
                cut = {n: vars(part)[n][:, has_age] for n in ("values", "lines", "suppressed")}
                part = replace(part, ages=self.ages[has_age], **cut)
            part = with_open_group(part, is_marked[rows][:, has_age])
            if measure not in COUNTS and self.cells.helpers and open_group.matters(part.ages):
                part = replace(part, open_ex=self._open_ex(part, rows))
            if self.table.has_midpoints and (measure, *self.cells.helpers) == ("qx", "ex"):
                part = keeping_ex(part, self._matrices("ex")[0][rows][:, has_age], notes)
            part = completed(part, self.table, may_lack, notes)
            yield from at_both_ends(part, is_old[rows], is_new[rows]) if is_of_a_day else [part]

    def _spread(self, array: Any) -> Any:
        return np.broadcast_to(array, self.cells.values.shape)

    def _years(self) -> Ints:
        periods, table = self.periods.distinct, self.table
        for code, period in enumerate(periods):
            if period is not None and period.last - period.first < _WINDOW:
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

    def _territories(self) -> tuple[Mask, Mask]:
        """Where borders changed, a year comes twice: the curves of the old land, and of the new."""
        is_old = self.periods.where(lambda period: period and period.side == "-")
        if not is_old.any():
            return is_old, is_old
        keys = combined([self.years, *(own.codes for own in self.labels.values())], is_old.size)
        return is_old & np.isin(keys, keys[~is_old]), ~is_old & np.isin(keys, keys[is_old])

    def _matrices(
        self, measure: str | None, other: Ints | None = None
    ) -> tuple[Floats, Ints, Mask]:
        """One measure's values, their lines, and which ages are marked open, as curves by ages."""
        values, lines, is_marked = self._placed(measure, other)
        size = self.ages.size
        if self.open_age is None:
            return values[:, :size, 0], lines[:, :size, 0], is_marked[:, :size, 0]
        values = merged_from(self.open_age, values, self.starts, measure)
        lines = np.column_stack([lines[:, : size - 1, 0], lines[:, size - 1 :].max(axis=(1, 2))])
        return values, lines, np.broadcast_to(self.ages == self.open_age, values.shape)

    def _placed(self, measure: str | None, other: Ints | None = None) -> tuple[Floats, Ints, Mask]:
        """The same with any rival open groups along a third axis. `other` replaces the values."""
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
        position = (own(self.keys[0]) + own(self.keys[1])) * self.starts.size + own(self.age_of)
        is_open = own(cells.labels["age"].where(lambda age: age.is_open))
        position = 2 * position + is_open if self.table.has_open_groups else position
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
        is_marked.flat[position[is_open]] = True
        return values, lines, is_marked

    def _open_ex(self, curves: Curves, rows: Mask) -> Floats:
        last = np.searchsorted(self.ages, curves.ages[-1])
        found = {name: self._matrices(name)[0][rows, last] for name in self.cells.helpers}
        found = {curves.measure or "": curves.values[:, -1]} | found
        printed = {name: xr.Variable("curve", values) for name, values in found.items()}
        return printed_open_ex(printed, bool(curves.is_open.all())).to_numpy()

    def _conflict(
        self, position: Any, value: float, line: int, values: Floats, lines: Ints
    ) -> FdensError:
        table, layout = self.table, self.table.layout
        where = f"{table.origin}, {table.unit} {line}"
        if any(understand(name).role == "cohort" for name in layout.names):
            return clues.lexis_refusal(where)
        curve, age = np.unravel_index(position, self.shape)[:2]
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
            f"{self.years[curve]} at age {self.starts[age]} it gives {value:g}, and {table.unit} "
            f"{lines.flat[position]} gives {values.flat[position]:g}. {remedy}"
        )


def _middle(period: Period) -> int:
    return (period.first + period.last) // 2


def _number(text: str) -> float:
    return float(text) if is_number(text) and text.replace(".", "", 1).isdecimal() else np.nan
