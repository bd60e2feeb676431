"""The fit of a panel's windows, in rounds between its blocks of areas and what they share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex
from xfdens._panel.age_labels import is_marked_cut, is_marked_open
from xfdens._panel.blocks import CHUNK_BYTES, is_lazy
from xfdens._panel.counts import BELOW, template_of
from xfdens._panel.kernels import Floats
from xfdens._panel.relabel import retimed
from xfdens._panel.runner import Steps
from xfdens._panel.sexes import male_share
from xfdens._panel.values import stamp_densities

from .area_blocks import AreaBlocks
from .kernels import leaning, life_tables, rounds, tabulator
from .kernels.age_priors import Cells, cells
from .kernels.outliers import Calendar
from .places import NO_PLACES, LastRound, Places

# After the first pool, each round takes one step for the gaps, the variances and the pool.
_ROUNDS = 3
# A fit that only measures errors does with fewer. They give intervals of the same width, to 1%.
_ROUGH_ROUNDS = 1
# What a hidden count tells depends on the pool, so that is fitted this often before any gap.
_POOLS_IF_HIDDEN = 3
# A lazy task takes this many windows. More would hold too many gaps in memory between rounds.
_WINDOWS_A_TASK = 10

Result = TypeVar("Result")


class Group(NamedTuple):
    """Windows that are fitted in the same tasks, and their `positions` among all."""

    positions: slice
    # Where each starts and stops. dask would look inside a slice.
    spans: list[tuple[int, int]]
    # For each block its `rounds.Fit` of each window, and each window's `rounds.Shared`.
    fits: list[Any]
    shared: Any
    # Each window's `leaning.Leaning`, if the areas lean on neighbours or covariates.
    leanings: Any = None


class Smoother:
    """Windows of checked counts or densities, each fitted once for all that is asked of it.

    The years are consecutive. A window is fitted to its own alone, and the windows of a result lie
    end to end. A population with no data in one is NaN there, and takes no part. Wild years
    and cells are set aside, but tables `as_it_was` show a rise in deaths in its own year.
    """

    def __init__(
        self,
        data: xr.Dataset | xr.DataArray,
        windows: Sequence[slice] = (),
        *,
        as_it_was: bool = False,
        places: Places = NO_PLACES,
    ) -> None:
        template = template_of(data)
        self.windows = windows or [slice(0, template.sizes["year"])]
        self._groups: dict[bool, list[Group]] = {}
        self.areas = areas = AreaBlocks(template)
        self._last_round = LastRound(places, areas) if any(places) else None
        ages = template["age"].to_numpy().astype(np.float64)
        male = male_share(template).variable.isel(areas.order, missing_dims="ignore").to_numpy()
        is_counts, is_open = isinstance(data, xr.Dataset), is_marked_open(data)
        self.form = tabulator.Form(
            ages, np.resize(male, areas.sexes), is_counts, as_it_was, is_open, is_marked_cut(data)
        )
        self._when = Calendar.of(template["year"].to_numpy())
        self.cells = areas.run.one(cells, tuple(ages.tolist()), tuple(self.form.male.tolist()))
        self._has_open_ex, self._first_pools = open_group.matters(ages), 1
        if isinstance(data, xr.Dataset):
            flags = data.variables.get("suppressed")
            below = BELOW if flags is None else flags.attrs.get("below", BELOW)
            self._first_pools = 1 if flags is None else _POOLS_IF_HIDDEN
            counts = (data.variables["deaths"], data.variables["exposure"], flags)
            self.blocks = areas.blocks(life_tables.from_counts, counts, below, ages, self._when)
        else:
            open_ex = open_ex_of(data)
            self._has_open_ex &= open_ex is not None
            last = None if open_ex is None else open_ex.variable.set_dims({**data.sizes, "age": 1})
            self.blocks = areas.blocks(
                life_tables.from_tables, (data.variable, last), ages, self._when
            )

    def by_group(self, step: Callable[[Group], Result], *, roughly: bool = False) -> list[Result]:
        """`step` of each group of fitted windows. In memory the cores share them, one by one."""
        spread = self.areas.run.map
        if roughly not in self._groups:
            size = _WINDOWS_A_TASK if self.areas.run.is_lazy else 1
            each = [slice(first, first + size) for first in range(0, len(self.windows), size)]
            self._groups[roughly] = spread(lambda own: self._fit(own, roughly), each)
        return spread(step, self._groups[roughly])

    def each(
        self, kernel: Callable[..., Any], group: Group, *options: Any, loop: Any = None
    ) -> list[Any]:
        """For each block, `kernel(block, fit, shared, cells, *options)` of each window."""
        rows = [
            (kernel, block, group.spans, fit, group.shared, self.cells, *options)
            for block, fit in zip(self.blocks, group.fits, strict=True)
        ]
        return self.areas.run.each(loop or _each_window, rows)

    def tables(self) -> xr.DataArray:
        """The most likely densities."""

        def of_group(group: Group) -> xr.Variable:
            parts = self.each(life_tables.smoothed, group, self.form, loop=_along_years)
            return self.areas.joined(parts, {}, self._years(group.positions).size)

        return self.labelled(_joined(self.by_group(of_group), "year"), year=self._years())

    def draws(
        self, draws: int, seed: int, *, last: int | None = None, lazily: bool = False
    ) -> xr.DataArray:
        """Plausible densities along `draw`, for so many `last` years of each window, or for all.

        A draw depends on the seed, its number and the area's label, and on no order or chunk.
        Those of a panel in memory are made at once, unless they are asked for `lazily`.
        """
        areas = self.areas
        run = Steps(lazily or areas.run.is_lazy)

        def of_group(group: Group) -> xr.Variable:
            given = [group.shared, self.cells, group.leanings, *self.blocks, *group.fits]
            shared, priors, leanings, *own = map(run.stored, given)
            blocks, fits, keys = own[: areas.count], own[areas.count :], areas.keys()
            common, count = (shared, priors, self.form), self._years(group.positions, last).size
            size = 8 * areas.largest * count / areas.template.sizes["year"]
            step, pieces = max(int(CHUNK_BYTES / size), 1), []
            for first in range(0, draws, step):
                some = range(first, min(first + step, draws))
                if leaned := self._last_round:
                    fits = leaned.with_errors(run, own[areas.count :], leanings, seed, some)
                rows = [
                    (life_tables.drawn, block, group.spans, fit, *common, key, seed, some, last)
                    for block, fit, key in zip(blocks, fits, keys, strict=True)
                ]
                parts = run.each(_along_years, rows)
                pieces.append(areas.joined(parts, {"draw": len(some)}, count, run))
            return _joined(pieces, "draw")

        joined = _joined(self.by_group(of_group), "year")
        result = self.labelled(joined, year=self._years(last=last))
        return result.assign_coords(draw=np.arange(draws))

    def leanings(self) -> dict[str, xr.DataArray]:
        """What the covariates and the neighbours did in the first window."""
        if self._last_round is None:
            return {}
        return self._last_round.described(self.by_group(lambda group: group.leanings)[0])

    def record(self) -> dict[str, Any]:
        """The `leanings` as a result records them. Those of a lazy panel are not known yet."""
        found = {name: part.round(4) for name, part in self.leanings().items()}
        if self.areas.run.is_lazy:
            return dict.fromkeys(found, "see diagnose")
        return {k: v.to_series().to_dict() if v.ndim else v.item() for k, v in found.items()}

    def labelled(self, joined: xr.Variable, **coords: Any) -> xr.DataArray:
        """Densities with their `open_ex`, from the tables that `AreaBlocks.joined` gives."""
        template = self.areas.template
        result = retimed(joined.isel(age=slice(-1)), template, "year", **coords)
        result = stamp_densities(result, like=template)
        open_ex = xr.DataArray(joined.isel(age=-1))
        is_told = self._has_open_ex and (is_lazy(open_ex) or bool(open_ex.notnull().any()))
        return with_open_ex(result, open_ex if is_told else None)

    def _fit(self, positions: slice, roughly: bool) -> Group:
        areas, steps = self.areas, _ROUGH_ROUNDS if roughly else _ROUNDS
        spans = [(window.start, window.stop) for window in self.windows[positions]]
        group = Group(positions, spans, [[None] * len(spans)] * areas.count, [None] * len(spans))
        for kernel in [rounds.sum_block] * self._first_pools + [rounds.fit_block] * steps:
            fits = self.each(kernel, group)
            sums = areas.run.few(_added, [areas.run.one(_sums, fit) for fit in fits])
            shared = areas.run.one(_fit_shared, group.shared, spans, self._when, self.cells, sums)
            group = group._replace(fits=fits, shared=shared)
        if (last := self._last_round) is None:
            return group
        found = last.learnt(self.each(leaning.told, group), group.shared, self.cells, spans)
        fits = last.with_priors(group.fits, found)
        return Group(positions, spans, fits, last.narrowed(group.shared, found, self.cells), found)

    def _years(self, positions: slice = slice(None), last: int | None = None) -> NDArray[Any]:
        labels = self.areas.template["year"].to_numpy()
        return np.concatenate(
            [labels[window][-(last or 0) :] for window in self.windows[positions]]
        )


def _joined(parts: Sequence[xr.Variable], dim: str) -> xr.Variable:
    return xr.Variable.concat(parts, dim) if parts[1:] else parts[0]


def _along_years(*arguments: Any) -> Floats:
    """The tables that `_each_window` gives, end to end."""
    windows = _each_window(*arguments)
    return np.asarray(np.concatenate(windows, axis=-3) if windows[1:] else windows[0])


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


def _added(blocks: Sequence[Sequence[rounds.Sums]]) -> list[rounds.Sums]:
    return [rounds.added(*sums) for sums in zip(*blocks, strict=True)]


def _fit_shared(
    last: Sequence[rounds.Shared | None],
    spans: Sequence[tuple[int, int]],
    when: Calendar,
    priors: Cells,
    sums: Sequence[Sequence[rounds.Sums]],
) -> list[rounds.Shared]:
    rows = zip(_added(sums), last, spans, strict=True)
    return [
        rounds.fit_shared(own, before, when.at(slice(*span)), priors) for own, before, span in rows
    ]
