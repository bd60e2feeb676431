"""Share a figure's leftover dims out among its panels, as xarray's plots do."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from xarray.plot import FacetGrid

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing
from xfdens._plot._style import DASHES, add_legend, label_text, pyplot, selection, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
# The grid when there are facets, and otherwise the artists.
Drawn: TypeAlias = FacetGrid[Any] | list[Any]

# Enough for every US state of one sex. More would be slow to draw, and too small to read.
MOST_PANELS = 60
_MOST_IN_A_ROW = 4


@dataclass(frozen=True)
class Layout:
    """Where a figure is drawn, and which dims its panels stand for."""

    col: str | None = None
    row: str | None = None
    col_wrap: int | None = None
    ax: Axes | Sequence[Axes] | None = None
    figsize: tuple[float, float] | None = None
    # A dim whose labels share the one axes given, told apart by their dashes.
    dashed: str | None = None

    @property
    def facets(self) -> list[str]:
        return [dim for dim in (self.row, self.col) if dim is not None]

    @property
    def axes(self) -> list[Axes]:
        return [] if self.ax is None else list(np.ravel(np.array(self.ax, dtype=object)))


def arrange(
    data: Data, drawn: Collection[str], layout: Layout, *, may_dash: bool = False
) -> tuple[Data, Layout]:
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
    spare.sort(key=lambda dim: (dim in ("year", "horizon"), dim == "sex"))
    chosen: dict[str, Any] = dict(zip(reversed(places), reversed(spare), strict=False))
    layout = replace(layout, **chosen)
    if layout.row is None and layout.col_wrap is None and panels > _MOST_IN_A_ROW:
        layout = replace(layout, col_wrap=math.ceil(math.sqrt(panels)))
    return data, layout


def check_layout(layout: Layout, free: list[str]) -> None:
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
    data: Data, layout: Layout, *, share: bool = True
) -> tuple[FacetGrid[Any] | None, list[tuple[Axes, Data]]]:
    """The grid, if one is made, and each panel's axes and data, row by row."""
    shape = [data.sizes[dim] for dim in layout.facets]
    parts = [data.isel(dict(zip(layout.facets, at, strict=True))) for at in np.ndindex(*shape)]
    if layout.axes:
        return None, list(zip(layout.axes, parts, strict=True))
    if not layout.facets:
        plt = pyplot()
        # The current axes are taken only while empty, so that one plot never spoils another.
        if layout.figsize is not None or not plt.get_fignums() or plt.gca().has_data():
            plt.figure(figsize=layout.figsize, layout="constrained")
        return None, [(plt.gca(), data)]

    columns = min(layout.col_wrap or (data.sizes[layout.col] if layout.col else 1), len(parts))
    width, height = (3.7, 2.8) if columns <= _MOST_IN_A_ROW else (2.2, 1.8)
    grid: FacetGrid[Any] = FacetGrid(
        data,
        col=layout.col,
        row=layout.row,
        col_wrap=layout.col_wrap and columns,
        sharex=share,
        sharey=share,
        figsize=layout.figsize
        or (width * columns + 0.8, height * math.ceil(len(parts) / columns) + 0.8),
    )
    grid.fig.set_layout_engine("constrained")
    # As in xarray's own plots: or else `grid.map` would lay the figure out again, and fail.
    grid._finalized = True
    for ax in grid.axs.flat[len(parts) :]:
        ax.set_visible(False)
    return grid, list(zip(grid.axs.flat, parts, strict=False))


def render(
    data: Data,
    layout: Layout,
    draw: Callable[[Axes, Data], list[Any]],
    *,
    xlabel: str,
    ylabel: str,
    remarks: Sequence[str] = (),
    title: Callable[[Data, str], str] = label_text,
) -> Drawn:
    """Compute the data once, call `draw` on each panel, and add titles, labels and a legend."""
    data = data.compute()
    chosen: list[str] = selection(data)
    heading: str = ", ".join([*chosen, *remarks])
    heading = heading if chosen else heading[:1].upper() + heading[1:]
    grid, panels = open_panels(data, layout)
    artists = []
    for ax, part in panels:
        artists += _dashed(ax, part, layout.dashed, draw) if layout.dashed else draw(ax, part)
        words: list[str] = [title(part, dim) for dim in layout.facets]
        words = words if grid or not heading else [*words, heading]
        ax.set_title(", ".join(words), fontsize="medium", wrap=True)
        tidy(ax, xlabel, ylabel)
    if grid is None:
        first = panels[0][0]
        # Deaths peak on the right, and leave the upper left free.
        is_peaked = xlabel == "Age" and first.get_yscale() == "linear"
        add_legend(first, "upper left" if is_peaked else "best")
        return artists
    _label_edges(grid, len(panels))
    add_figure_legend(grid, heading)
    return grid


def _dashed(ax: Axes, data: Data, dim: str, draw: Callable[[Axes, Data], list[Any]]) -> list[Any]:
    artists = []
    for position in range(data.sizes[dim]):
        part = data.isel({dim: position})
        for line in draw(ax, part):
            own: list[str] = [] if line.get_label().startswith("_") else [line.get_label()]
            line.set(linestyle=DASHES[position], label=", ".join([*own, label_text(part, dim)]))
            artists.append(line)
    return artists


def _label_edges(grid: FacetGrid[Any], count: int) -> None:
    """Label only the outer panels, counting those above a gap in the last row."""
    columns = grid.axs.shape[1]
    for position, ax in enumerate(grid.axs.flat[:count]):
        if position % columns:
            ax.set_ylabel("")
        if position + columns < count:
            ax.set_xlabel("")
        else:
            ax.tick_params(labelbottom=True)


def add_figure_legend(grid: FacetGrid[Any], heading: str) -> None:
    """One heading above all the panels, and one legend below them."""
    if heading:
        grid.fig.suptitle(heading, wrap=True)
    handles = {
        label: handle
        for ax in grid.axs.flat
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if handles:
        # About ten letters fit in an inch, and a handle takes the room of six.
        fit = int(10 * grid.fig.get_figwidth() / (6 + max(map(len, handles))))
        rows = math.ceil(len(handles) / max(fit, 1))
        grid.figlegend = grid.fig.legend(
            handles.values(),
            handles.keys(),
            loc="outside lower center",
            ncols=math.ceil(len(handles) / rows),
            frameon=False,
        )
