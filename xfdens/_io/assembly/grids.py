"""Sort a table's cells into curves. Every cell must be there, and say one thing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._io.assembly import age_sets
from xfdens._io.assembly.arrays import printed_open_ex
from xfdens._io.assembly.cells import Cells, labelled_cells
from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.day_counts import at_both_ends
from xfdens._io.assembly.soundness import keeping_ex
from xfdens._io.detection.headings import understand
from xfdens._io.detection.layout import Table
from xfdens._io.files import MAX_CELLS, require_size
from xfdens._io.labels import Ints, Labels, Mask, combined, first_of_each
from xfdens._io.refusals import Unusable, unusable
from xfdens._io.request import COUNTS, FERTILE, Request
from xfdens._io.words import REST
from xfdens._lifetable.kernels import open_group
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats

# Statistical offices pool two or three years, and publish such a table every year.
_WINDOW = 3
# One measure's values, their lines, and which ages are marked open.
_Placed: TypeAlias = tuple[Floats, Ints, Mask]


def table_curves(tables: list[Table], request: Request, file: str = "") -> list[Curves]:
    grids = (_Grid(labelled_cells(t, request, file), request) for t in tables if t.lines.size)
    return [curves for grid in grids for name in grid.cells.best for curves in grid.curves(name)]


class _Grid:
    """The curve and the age of each cell."""

    def __init__(self, cells: Cells, request: Request) -> None:
        self.cells, self.request, self.clues = cells, request, cells.source.clues
        naming = {r: own for r, own in cells.labels.items() if r not in ("measure", "age")}
        # Rows and columns are numbered apart, which is quicker than numbering every cell.
        keys = [
            combined((own for own in naming.values() if own.codes.shape[axis] > 1), n)
            for axis, n in enumerate(cells.values.shape)
        ]
        firsts = list(map(first_of_each, keys))
        rows, columns = firsts[0].repeat(firsts[1].size), np.tile(firsts[1], firsts[0].size)
        self.labels = {
            role: Labels(codes[rows % codes.shape[0], columns % codes.shape[1]], distinct)
            for role, (codes, distinct) in naming.items()
        }
        self.periods = self.labels.pop("year")
        self.years = self._years()
        ages = cells.labels["age"]
        starts = [age.start for age in ages.distinct]
        self.starts = self.ages = np.array(sorted({*starts, *self.clues.ages}))
        self.shape = self.years.size, self.starts.size, 1 + self.clues.has_open_groups
        require_size(cells.table.origin, math.prod(self.shape), MAX_CELLS, "million cells")
        self.is_open, self.lines = ages.where(lambda age: age.is_open), cells.table.lines[:, None]
        curves = keys[0][:, None] * firsts[1].size + (keys[1] if keys[1].any() else 0)
        self.places = curves * self.starts.size + self.starts.searchsorted(starts).take(ages.codes)
        self.open_age, self.is_used = None, np.ones(self.years.size, dtype=bool)
        if self.clues.has_open_groups:
            self.places = 2 * self.places + self.is_open
            # Other states' open groups must not decide the ages of those that were asked for.
            if request.states and set(request.states) <= set(self.labels["state"].distinct):
                self.is_used = self.labels["state"].where(lambda state: state in request.states)
            values = self._placed(cells.best[0])[0][self.is_used]
            self.open_age = age_sets.common_open_age(values, self.starts, request)
            self.ages = self.starts[self.starts < (self.open_age or REST)]
            self.ages = np.append(self.ages, self.open_age) if self.open_age else self.ages

    def curves(self, measure: str | None) -> Iterator[Curves]:
        """The curves of one measure, for each set of ages that some population has."""
        values, lines, is_marked = self._matrices(measure)
        source, request, count = self.cells.source, self.request, len(values)
        labels = {role: own.each(lambda label: label) for role, own in self.labels.items()}
        horizons = np.full(count, np.nan)
        if "horizon" in labels:
            horizons = pd.to_numeric(labels.pop("horizon"), errors="coerce").astype(np.float64)
            source = replace(source, yields_as="a forecast")
        whole = Curves(
            measure,
            self.ages,
            {dim: labels[dim] for dim in ("state", *labels, "sex")},
            self.years,
            values,
            np.full(count, source),
            lines,
            is_open=np.zeros(count, dtype=bool),
            open_ex=np.full(count, np.nan),
            horizons=horizons,
            suppressed=np.zeros(values.shape, dtype=bool),
            populations=combined((self.labels[dim] for dim in labels), count),
        )
        if measure == "deaths" and "suppressed" in self.cells.helpers:
            whole.suppressed[:] = self._matrices("suppressed")[0] > 0
        if measure == "deaths" and self.cells.limits.any():
            whole.suppressed[self._matrices(measure, self.cells.limits)[0] > 0] = True
        is_of_a_day = measure == "exposure" and self.clues.day
        is_old, is_new = self._territories()
        is_used = self.is_used & (lines >= 0).any(axis=1) & ~(is_old & (not is_of_a_day))
        if self.clues.has_open_groups:
            is_used &= ~np.isnan(values).all(axis=1)
        if not is_used.any():
            return
        takes_holes = request.wants != "tables" and request.joining(True) == "outer"
        may_lack = measure in (*COUNTS, "births") and (takes_holes or bool(self.clues.absent))
        # The youngest mothers may be labelled "12-", which is no open group.
        is_marked = is_marked & (measure not in FERTILE)
        for rows, has_age in age_sets.of(whole, is_marked, is_used, may_lack):
            part = whole[rows]
            if not has_age.all():
                cut = {n: vars(part)[n][:, has_age] for n in ("values", "lines", "suppressed")}
                part = replace(part, ages=self.ages[has_age], **cut)
            part = age_sets.with_open_group(part, is_marked[rows][:, has_age])
            if measure not in COUNTS and self.cells.helpers and open_group.matters(part.ages):
                part = replace(part, open_ex=self._open_ex(part, rows))
            if self.clues.has_midpoints and (measure, *self.cells.helpers) == ("qx", "ex"):
                part = keeping_ex(part, self._matrices("ex")[0][rows][:, has_age], request)
            part = age_sets.completed(part, self.cells.table.lines[-1], may_lack, request)
            yield from at_both_ends(part, is_old[rows], is_new[rows]) if is_of_a_day else [part]

    def _years(self) -> Ints:
        periods, table = self.periods.distinct, self.cells.table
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
            raise unusable(table.where(first), "multi-year periods", "{}-{}".format(*period))
        return self.periods.each(lambda period: (period.first + period.last) // 2, np.int64)

    def _territories(self) -> tuple[Mask, Mask]:
        """Where borders changed, a year comes twice: the curves of the old land, and of the new."""
        is_old = self.periods.where(lambda period: period and period.side == "-")
        if not is_old.any():
            return is_old, is_old
        keys = combined([Labels.of_cells(self.years), *self.labels.values()], is_old.size)
        return is_old & np.isin(keys, keys[~is_old]), ~is_old & np.isin(keys, keys[is_old])

    def _matrices(self, measure: str | None, other: Ints | None = None) -> _Placed:
        """As curves by ages."""
        values, lines, is_marked = self._placed(measure, other)
        size = self.ages.size
        if self.open_age is None:
            return values[:, :size, 0], lines[:, :size, 0], is_marked[:, :size, 0]
        values = age_sets.merged_from(self.open_age, values, self.starts, measure)
        lines = np.column_stack([lines[:, : size - 1, 0], lines[:, size - 1 :].max(axis=(1, 2))])
        return values, lines, np.broadcast_to(self.ages == self.open_age, values.shape)

    def _placed(self, measure: str | None, other: Ints | None = None) -> _Placed:
        """The same with any rival open groups along a third axis. `other` replaces the values."""
        cells = self.cells
        is_own = cells.labels["measure"].where(lambda own: own == measure)
        picked: Any = (slice(None), is_own[0]) if len(is_own) == 1 else is_own[:, 0]
        if len(is_own) == 1 and is_own.sum() == 1:
            # A single column needs no copy.
            picked = (slice(None), np.argmax(is_own))
        arrays = cells.values if other is None else other, self.lines, self.places, self.is_open
        given, rows, position, is_open = (a[picked].ravel() for a in np.broadcast_arrays(*arrays))
        values = np.full(self.shape, np.nan)
        lines: Any = np.full(self.shape, -1, dtype=np.int32)
        values.ravel()[position], lines.ravel()[position] = given, rows
        if np.count_nonzero(lines >= 0) < position.size:
            # Backwards, so that the first of any duplicates stays.
            values.ravel()[position[::-1]], lines.ravel()[position[::-1]] = given[::-1], rows[::-1]
            conflicts = ~np.isclose(values.flat[position], given, 1e-9, 0, equal_nan=True)
            if conflicts.any() and measure in cells.best:
                i = np.argmax(conflicts)
                raise self._conflict(position[i], given[i], rows[i], values, lines)
        is_marked = np.zeros(self.shape, dtype=bool)
        is_marked.flat[position[is_open]] = True
        return values, lines, is_marked

    def _open_ex(self, curves: Curves, rows: Mask) -> Floats:
        last = np.searchsorted(self.ages, curves.ages[-1])
        found = {name: self._matrices(name)[0][rows, last] for name in self.cells.helpers}
        found = {curves.measure or "": curves.values[:, -1]} | found
        printed = {name: xr.Variable("curve", values) for name, values in found.items()}
        return printed_open_ex(printed, bool(curves.is_open.all())).to_numpy()

    def _conflict(self, at: Any, value: float, line: int, values: Floats, lines: Ints) -> Exception:
        table = self.cells.table
        where = f"{table.origin}, {table.unit} {line}"
        if any(understand(name).role == "cohort" for name in table.names):
            return unusable(where, "Lexis triangles")
        curve, age = np.unravel_index(at, self.shape)[:2]
        names = (own.at(curve) for role, own in self.labels.items() if role != "horizon")
        population = " ".join(filter(None, names)) or "the table"
        remedy = "Keep one, or add a column that tells them apart."
        if name := self.cells.telling:
            dim = "state" if understand(name).role == "state" else name.lower()
            remedy = f"The column {name} tells them apart: pass columns={{{dim!r}: {name!r}}}."
        return FdensError(
            f"{where}: conflicting duplicates. For {population} in "
            f"{self.years[curve]} at age {self.starts[age]} it gives {value:g}, and {table.unit} "
            f"{lines.flat[at]} gives {values.flat[at]:g}. {remedy}"
        )
