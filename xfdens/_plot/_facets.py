"""Share a figure's leftover dims out among its panels, as xarray's plots do."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from xarray.plot import FacetGrid

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.roles import MORTALITY, Roles
from xfdens._plot._style import DASHES, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
# The grid when there are facets, and otherwise the artists.
Drawn: TypeAlias = FacetGrid[Any] | list[Any]

# Enough for every US state of one sex. More would be slow to draw, and too small to read.
MOST_PANELS = 60
# Beyond this many in a row, panels shrink from the first size, in inches, to the second.
_MOST_IN_A_ROW = 4
_LARGE, _SMALL = (3.7, 2.8), (2.2, 1.8)


@dataclass(frozen=True)
class Facets:
    """Where a figure is drawn, and which dims its panels stand for."""

    col: str | None = None
    row: str | None = None
    col_wrap: int | None = None
    ax: Axes | Sequence[Axes] | None = None
    figsize: tuple[float, float] | None = None
    roles: Roles = MORTALITY
    # The inches of one panel, where the usual ones would not do.
    panel_size: tuple[float, float] | None = None
    # A dim whose labels share the one axes given, told apart by their dashes.
    dashed: str | None = None

    @property
    def facets(self) -> list[str]:
        return [dim for dim in (self.row, self.col) if dim is not None]

    @property
    def axes(self) -> list[Axes]:
        return [] if self.ax is None else list(np.ravel(np.array(self.ax, dtype=object)))

    def columns(self, data: xr.DataArray | xr.Dataset) -> int:
        panels = math.prod(data.sizes[dim] for dim in self.facets)
        return min(self.col_wrap or (data.sizes[self.col] if self.col else 1), panels)

    def is_crowded(self, data: xr.DataArray | xr.Dataset) -> bool:
        return not self.axes and self.columns(data) > _MOST_IN_A_ROW


def arrange(
    data: Data, drawn: Collection[str], layout: Facets, *, may_dash: bool = False
) -> tuple[Data, Facets]:
    """Give each dim that is not `drawn` a place, or refuse, before anything is computed."""
    free = [str(dim) for dim in data.sizes if dim not in drawn]
    check_layout(layout, free)
    data = data.assign_coords({d: np.arange(data.sizes[d]) for d in free if d not in data.coords})
    spare: list[str] = [dim for dim in free if dim not in layout.facets]
    data = data.squeeze([dim for dim in spare if data.sizes[dim] == 1])
    spare = [dim for dim in spare if dim in data.dims]
    panels = math.prod(data.sizes[dim] for dim in free if dim in data.dims)
    has_one_axes = len(layout.axes) == 1
    if has_one_axes and may_dash and len(spare) == 1 and panels <= len(DASHES):
        return data, replace(layout, dashed=spare[0])

    places = [name for name in ("row", "col") if getattr(layout, name) is None]
    if layout.col_wrap is not None and len(layout.facets) + len(spare) > 1:
        raise _too_many(data, spare or layout.facets, "col_wrap wraps the panels of one dim only")
    if len(spare) > len(places):
        raise _too_many(data, spare, "a grid has only rows and columns")
    if panels > MOST_PANELS:
        reason = f"{panels:,} panels are too many to read (the most is {MOST_PANELS})"
        raise _too_many(data, [*layout.facets, *spare], reason)
    if layout.axes and len(layout.axes) != panels:
        reason = f"that makes {panels} panels, and ax= gives {len(layout.axes)} axes"
        raise _too_many(data, [*layout.facets, *spare], reason)

    # Years and horizons read from left to right, and states down the page.
    spare.sort(key=lambda dim: (dim in (layout.roles.time, "horizon"), dim == layout.roles.joint))
    chosen: dict[str, Any] = dict(zip(reversed(places), reversed(spare), strict=False))
    may_wrap = layout.row is None and layout.col_wrap is None and not layout.axes
    layout = replace(layout, **chosen)
    shape = [data.sizes[dim] for dim in layout.facets]
    return data, _page_shaped(layout, shape) if may_wrap else layout


def _page_shaped(layout: Facets, shape: list[int]) -> Facets:
    """Wrap a long strip. The panels of the shorter dim, such as the sexes, stay side by side."""
    panels = math.prod(shape)
    if len(shape) < 2:
        is_long = panels > _MOST_IN_A_ROW
        return replace(layout, col_wrap=math.ceil(math.sqrt(panels))) if is_long else layout
    rows, columns = shape
    if columns > max(6, 2 * rows):
        layout, columns = replace(layout, row=layout.col, col=layout.row), rows
    elif rows <= max(_MOST_IN_A_ROW, 1.5 * columns):
        return layout
    return replace(layout, col_wrap=columns * max(1, round(math.sqrt(panels) / columns)))


def check_layout(layout: Facets, free: list[str]) -> None:
    """Refuse options that contradict each other, or name a dim that is not `free`."""
    plt = pyplot()
    for name, dim in (("col", layout.col), ("row", layout.row)):
        if dim is not None and dim not in free:
            choices = f"Choose from {listing(map(repr, free))}." if free else "Leave it out."
            raise FdensError(f"This plot cannot be faceted by {name}={dim!r}. {choices}")
    if layout.col is not None and layout.col == layout.row:
        raise FdensError(f"col and row are both {layout.col!r}. Give each dim once.")
    if layout.col_wrap is not None:
        option.whole("col_wrap", layout.col_wrap)
    if layout.ax is not None:
        if not layout.axes or not all(isinstance(ax, plt.Axes) for ax in layout.axes):
            raise FdensError("ax must be a Matplotlib Axes, or a list with one for each panel.")
        if layout.figsize is not None or layout.col_wrap is not None:
            raise FdensError("ax is already laid out. Leave out figsize and col_wrap, or ax.")


def _too_many(data: Data, dims: list[str], reason: str) -> FdensError:
    if not dims:
        return FdensError(f"There is one population to draw: {reason}. Give one axes.")
    longest = max(dims, key=lambda dim: data.sizes[dim])
    labels = data[longest].to_numpy().tolist()
    example = labels[:2] if len(labels) > MOST_PANELS / 2 else labels[0]
    sizes = " by ".join(f"{dim} ({data.sizes[dim]:,})" for dim in dims)
    return FdensError(
        f"Cannot draw a panel for each {sizes}: {reason}. Select first, as in "
        f".sel({longest}={example!r})."
    )


def open_panels(
    data: Data, layout: Facets, *, share: tuple[bool, bool] = (False, False)
) -> tuple[FacetGrid[Any] | None, list[tuple[Axes, Data]]]:
    """The grid, if one is made, and each panel's axes and data. They may `share` x and y."""
    facets = layout.facets
    shape = [data.sizes[dim] for dim in facets]
    parts = [data.isel(dict(zip(facets, at, strict=True))) for at in np.ndindex(*shape)]
    if layout.axes:
        return None, list(zip(layout.axes, parts, strict=True))
    if not facets:
        plt = pyplot()
        # The current axes are taken only while empty, so that one plot never spoils another.
        if layout.figsize is not None or not plt.get_fignums() or plt.gca().has_data():
            plt.figure(figsize=layout.figsize or layout.panel_size, layout="constrained")
        return None, [(plt.gca(), data)]

    columns = layout.columns(data)
    width, height = layout.panel_size or (_SMALL if layout.is_crowded(data) else _LARGE)
    size = (width * columns + 0.8, height * math.ceil(len(parts) / columns) + 0.8)
    options: dict[str, Any] = {"sharex": share[0], "sharey": share[1]}
    options |= {"figsize": layout.figsize or size, "col_wrap": layout.col_wrap and columns}
    grid: FacetGrid[Any]
    if layout.col_wrap and len(facets) > 1:
        # xarray wraps one dim only, so the grid is made for a stand-in and then told its labels.
        grid = FacetGrid(xr.DataArray(range(len(parts)), dims="panel"), "panel", **options)
        grid.data = data
        grid.name_dicts.flat[: len(parts)] = [{d: p[d].values[()] for d in facets} for p in parts]
    else:
        grid = FacetGrid(data, col=layout.col, row=layout.row, **options)
    grid.fig.set_layout_engine("constrained")
    # As in xarray's own plots: or else `grid.map` would lay the figure out again, and fail.
    grid._finalized = True
    for ax in grid.axs.flat[len(parts) :]:
        ax.set_visible(False)
    return grid, list(zip(grid.axs.flat, parts, strict=False))
