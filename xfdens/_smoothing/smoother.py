"""The fit of a whole panel, in rounds between its blocks of areas and what they share."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex
from xfdens._panel.blocks import CHUNK_BYTES, is_lazy
from xfdens._panel.counts import BELOW
from xfdens._panel.labels import retimed
from xfdens._panel.sexes import male_share
from xfdens._panel.values import stamp_densities

from .kernels import rounds, tables
from .kernels.ages import Cells, cells
from .layout import Layout, delayed, opaque

# After the first pool, each round takes one step for the gaps, the variances and the pool.
_ROUNDS = 3
# A fit that only measures errors does with fewer. They give intervals of the same width, to 1%.
_ROUGH_ROUNDS = 1
# What a hidden count tells depends on the pool, so that is fitted this often before any gap.
_POOLS_IF_HIDDEN = 3
# One task adds up the sums of this many blocks.
_FAN_IN = 8


class Smoother:
    """Checked counts or densities at consecutive years, fitted once for all that is asked of them.

    A population with no data is NaN in every result, and takes no part.
    """

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        template = data["deaths"] if isinstance(data, xr.Dataset) else data
        self.layout = layout = Layout(template, is_lazy(template))
        ages = template["age"].to_numpy().astype(np.float64)
        male = male_share(template).variable.isel(layout.order, missing_dims="ignore").to_numpy()
        self.form = tables.Form(ages, np.resize(male, layout.sexes), isinstance(data, xr.Dataset))
        self.cells = layout.task(cells, tuple(ages.tolist()), tuple(self.form.male.tolist()))
        self._has_open_ex, self._first_pools = open_group.matters(ages), 1
        if isinstance(data, xr.Dataset):
            flags = data.variables.get("suppressed")
            below = BELOW if flags is None else flags.attrs.get("below", BELOW)
            self._first_pools = 1 if flags is None else _POOLS_IF_HIDDEN
            counts = (data.variables["deaths"], data.variables["exposure"], flags)
            self.blocks = self._blocks(tables.from_counts, counts, below)
        else:
            open_ex = open_ex_of(data)
            self._has_open_ex &= open_ex is not None
            last = None if open_ex is None else open_ex.variable.set_dims({**data.sizes, "age": 1})
            self.blocks = self._blocks(tables.from_tables, (data.variable, last), ages)

    def fit(self, windows: Sequence[slice], *, roughly: bool = False) -> tuple[list[Any], Any]:
        """For each block its `rounds.Fit` of each window, and each window's `rounds.Shared`."""
        steps = _ROUGH_ROUNDS if roughly else _ROUNDS
        layout, nothing = self.layout, [None] * len(windows)
        fits: list[Any] = [nothing] * layout.count
        shared: Any = nothing
        for kernel in [rounds.sum_block] * self._first_pools + [rounds.fit_block] * steps:
            fits = self.each(kernel, windows, fits, shared)
            sums = [layout.task(_sums, fit) for fit in fits]
            while len(sums) > _FAN_IN:
                sums = [
                    layout.task(_added, *sums[i : i + _FAN_IN])
                    for i in range(0, len(sums), _FAN_IN)
                ]
            shared = layout.task(_fit_shared, shared, self.cells, *sums)
        return fits, shared

    def each(
        self,
        kernel: Callable[..., Any],
        windows: Sequence[slice],
        fits: Sequence[Any],
        shared: Any,
        *options: Any,
    ) -> list[Any]:
        """For each block, `kernel(block, fit, shared, cells, *options)` of each window."""
        spans = [(window.start, window.stop) for window in windows]
        rows = [
            (kernel, block, spans, fit, shared, self.cells, *options)
            for block, fit in zip(self.blocks, fits, strict=True)
        ]
        return self.layout.each(_each_window, rows)

    def tables(self) -> xr.DataArray:
        """The most likely densities."""
        fits, shared = self._whole
        rows = [
            (*row, shared, self.cells, self.form) for row in zip(self.blocks, fits, strict=True)
        ]
        years = self.layout.template["year"].to_numpy()
        parts = self.layout.each(tables.smoothed, rows)
        return self.labelled(self.layout.joined(parts, {}, years.size), year=years)

    def draws(
        self, draws: int, seed: int, *, years: slice = slice(None), lazily: bool = False
    ) -> xr.DataArray:
        """Plausible densities along `draw`, for the years at these positions.

        A draw depends on the seed, its number and the area's label, and on no order or chunk.
        Those of a panel in memory are made at once, unless they are asked for `lazily`.
        """
        layout, (fits, shared) = self.layout, self._whole
        labels = layout.template["year"].to_numpy()[years]
        task = delayed if lazily else layout.task
        given = [shared, self.cells, *self.blocks, *fits]
        shared, priors, *own = map(opaque, given) if lazily and not layout.is_lazy else given
        rows = list(zip(own[: layout.count], own[layout.count :], layout.keys(), strict=True))
        size = 8 * layout.largest * labels.size / layout.template.sizes["year"]
        step, pieces = max(int(CHUNK_BYTES / size), 1), []
        for first in range(0, draws, step):
            seeds = [(seed, draw) for draw in range(first, min(first + step, draws))]
            parts = [
                task(tables.drawn, block, fit, shared, priors, self.form, keys, seeds, years)
                for block, fit, keys in rows
            ]
            pieces.append(layout.joined(parts, {"draw": len(seeds)}, labels.size))
        result = self.labelled(xr.Variable.concat(pieces, "draw"), year=labels)
        return result.assign_coords(draw=np.arange(draws))

    def labelled(self, joined: xr.Variable, **coords: Any) -> xr.DataArray:
        """Densities with their `open_ex`, from the tables that `Layout.joined` gives."""
        template = self.layout.template
        result = retimed(joined.isel(age=slice(-1)), template, "year", **coords)
        result = stamp_densities(result, like=template)
        open_ex = xr.DataArray(joined.isel(age=-1))
        is_told = self._has_open_ex and (is_lazy(open_ex) or bool(open_ex.notnull().any()))
        return with_open_ex(result, open_ex if is_told else None)

    def _blocks(
        self, convert: Callable[..., rounds.Block], arrays: Sequence[xr.Variable | None], last: Any
    ) -> list[Any]:
        layout = self.layout
        columns = [[None] * layout.count if a is None else layout.blocks(a) for a in arrays]
        return layout.each(convert, [(*row, last) for row in zip(*columns, strict=True)])

    @cached_property
    def _whole(self) -> tuple[list[Any], Any]:
        fits, shared = self.fit([slice(None)])
        return [fit[0] for fit in fits], shared[0]


def _each_window(
    kernel: Callable[..., Any],
    block: rounds.Block,
    spans: Sequence[tuple[int, int]],
    fits: Sequence[Any],
    shared: Sequence[Any],
    *options: Any,
) -> list[Any]:
    rows = zip(spans, fits, shared, strict=True)
    return [kernel(block.during(slice(*span)), *row, *options) for span, *row in rows]


def _sums(fits: Sequence[rounds.Fit]) -> list[rounds.Sums]:
    return [fit.sums for fit in fits]


def _added(*blocks: Sequence[rounds.Sums]) -> list[rounds.Sums]:
    return [rounds.added(*sums) for sums in zip(*blocks, strict=True)]


def _fit_shared(
    last: Sequence[rounds.Shared | None], priors: Cells, *sums: Sequence[rounds.Sums]
) -> list[rounds.Shared]:
    return [rounds.fit_shared(*pair, priors) for pair in zip(_added(*sums), last, strict=True)]
