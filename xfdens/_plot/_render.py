"""Draw each panel of a figure, and add its titles, labels, legend and colour bar."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from xarray.plot import FacetGrid

from xfdens._plot._axis import Axis
from xfdens._plot._facets import Data, Drawn, Facets, open_panels
from xfdens._plot._style import DASHES, add_legend, label_text, selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The letters that fit beside a large panel, and beside or above a small one.
_LETTERS_LARGE, _LETTERS_SMALL = 32, 24


def render(
    data: Data,
    layout: Facets,
    draw: Callable[[Axes, Data], list[Any]],
    x: Axis,
    y: Axis,
    *,
    remarks: Sequence[str] = (),
    title: Callable[[Data, str], str] = label_text,
    share_x: bool = True,
    share_y: bool = True,
) -> Drawn:
    """Compute the data once, call `draw` on each panel, and add titles, labels and a legend."""
    data = data.compute()
    chosen: list[str] = selection(data, layout.roles)
    heading: str = ", ".join([*chosen, *remarks])
    heading = heading if chosen else heading[:1].upper() + heading[1:]
    grid, panels = open_panels(data, layout, share=(share_x, share_y))
    artists = []
    for ax, part in panels:
        artists += _dashed(ax, part, layout.dashed, draw) if layout.dashed else draw(ax, part)
        words: list[str] = [title(part, dim) for dim in layout.facets]
        words = words if grid or not heading else [*words, heading]
        ax.set_title(", ".join(words), fontsize="medium", wrap=True)
        tidy(ax, x, y)
    if grid is None:
        first = panels[0][0]
        # Deaths peak on the right, and leave the upper left free.
        is_peaked = x.holds_deaths and first.get_yscale() == "linear"
        add_legend(first, "upper left" if is_peaked else "best")
        return artists
    _label_edges(grid, len(panels), layout.is_crowded(data))
    add_figure_legend(grid, heading)
    return grid


def tidy(ax: Axes, x: Axis, y: Axis) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    x.dress(ax.xaxis)
    y.dress(ax.yaxis)


def add_colour_bar(drawn: Drawn, scale: Any, axis: Axis, **options: Any) -> None:
    """One bar for all the panels."""
    is_grid = not isinstance(drawn, list)
    axes = list(dict.fromkeys(a.axes for a in drawn) if isinstance(drawn, list) else drawn.axs.flat)
    # Beside a tall grid, the bar keeps the height of about two panels.
    shrink = min(1, 6 / axes[0].figure.get_figheight()) if is_grid else 1
    bar = axes[0].figure.colorbar(scale, ax=axes, shrink=shrink, aspect=30, pad=0.02, **options)
    axis.dress(bar.ax.yaxis)
    if not isinstance(drawn, list):
        drawn.cbar = bar


def _dashed(ax: Axes, data: Data, dim: str, draw: Callable[[Axes, Data], list[Any]]) -> list[Any]:
    artists = []
    for position in range(data.sizes[dim]):
        part = data.isel({dim: position})
        for line in draw(ax, part):
            own: list[str] = [] if line.get_label().startswith("_") else [line.get_label()]
            line.set(linestyle=DASHES[position], label=", ".join([*own, label_text(part, dim)]))
            artists.append(line)
    return artists


def _label_edges(grid: FacetGrid[Any], count: int, is_crowded: bool) -> None:
    """Label only the outer panels, counting those above a gap in the last row."""
    columns, letters = grid.axs.shape[1], _LETTERS_SMALL if is_crowded else _LETTERS_LARGE
    for position, ax in enumerate(grid.axs.flat[:count]):
        ax.set_ylabel("" if position % columns else _wrapped(ax.get_ylabel(), letters))
        if is_crowded:
            ax.set_title(_wrapped(ax.get_title(), letters), fontsize="medium")
        if position + columns < count:
            ax.set_xlabel("")
        else:
            ax.tick_params(labelbottom=True)


def _wrapped(text: str, letters: int) -> str:
    return "\n".join(textwrap.fill(line, letters) for line in text.splitlines())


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
