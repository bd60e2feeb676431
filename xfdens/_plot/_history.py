"""Figures of a panel over its years."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable import indicators
from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import labelled
from xfdens._panel.record import recorded
from xfdens._panel.values import kind_of
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._render import add_colour_bar, render
from xfdens._plot._style import COLOURS, counted, pyplot, sentence
from xfdens._plot._support import density_axes, support_axis
from xfdens._plot._time import left_out, over_time, time_axis, training_remarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

_STATISTICS: dict[str, tuple[Callable[..., Any], str, str]] = {
    "maximum": (np.nanmax, COLOURS[1], "-"),
    "mean": (np.nanmean, "black", "-"),
    "median": (np.nanmedian, COLOURS[2], "--"),
    "minimum": (np.nanmin, COLOURS[0], "-"),
}
_LEFT_OUT = {"excluded": ":", "shock": "--"}


def rainbow(
    panel: xr.DataArray,
    cmap: str | Colormap = "rainbow_r",
    *,
    yscale: Literal["linear", "log"] = "linear",
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """A curve for each year, from the oldest in red to the newest in violet.

    Parameters
    ----------
    panel
        Densities, their clr or an ANOVA's residuals, with dims `year` and `age`. Deaths are
        drawn per year of age, so a group is a step as wide as its ages. The excluded years of a
        forecast's history are dotted, and its shock years are dashed.
    cmap
        A Matplotlib colour map. "viridis_r" is safe for colour-blind readers and in grey.
    yscale
        "log" shows the young ages, and leaves a gap at each zero.
    col, row
        The dims to facet by. Any other dim becomes a facet too, up to 60 panels.
    col_wrap
        How many panels in a row, when one dim is faceted.
    ax
        The axes to draw on, or a list with one for each panel.
    figsize
        The size of a new figure, in inches.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the lines, oldest first.

    Examples
    --------
    >>> dx.fdens.plot.rainbow().axs.shape
    (3, 2)
    """
    option.choice("yscale", yscale, ("linear", "log"))
    curves = over_time(labelled(panel), "rainbow")
    record = recorded(curves)
    roles = record.roles
    curves, layout = arrange(curves, roles.history, Facets(col, row, col_wrap, ax, figsize, roles))
    times = curves[roles.time].to_numpy()
    scale, colours = _time_colours(times, cmap)
    curves = curves.compute()
    if kind_of(curves) in ("density", "bound"):
        x, y = density_axes(curves, roles)
    else:
        x, y = support_axis(curves, roles), Axis(sentence(curves.attrs.get("long_name", "")))

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        lines = ax.plot(*x.line(part), linewidth=0.7 if times.size > len(COLOURS) else 1.2)
        for line, colour, time in zip(lines, colours, times, strict=True):
            line.set_color(tuple(colour))
            for kind, labels in left_out(record).items():
                if time in labels:
                    line.set(linestyle=_LEFT_OUT[kind], linewidth=1.3, zorder=3)
                    line.set_label(kind if time == min(set(labels) & set(times)) else None)
        ax.margins(x=0.01)
        if yscale == "log":
            ax.set_yscale("log", nonpositive="mask")
        return lines

    drawn = render(curves, layout, draw, x, y, remarks=training_remarks(record))
    add_colour_bar(drawn, scale, Axis.along(curves[roles.time]))
    return drawn


def gini(
    panel: xr.DataArray,
    kind: Literal["lifetable", "counts"] = "lifetable",
    *,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """The maximum, mean, median and minimum Gini coefficient across states, by year.

    Parameters
    ----------
    panel
        Densities with dims `year` and `age`. The statistics run over every population dim but
        `sex` and the facets; where none is left, the coefficient itself is drawn.
    kind
        As in `xfdens.gini`. The paper's figure shows "counts".
    col, row, col_wrap, ax, figsize
        As in `rainbow`. The sexes are facets, or are dashed when they share one `ax`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the lines.

    Examples
    --------
    >>> dx.fdens.plot.gini(kind="counts").axs.shape
    (1, 2)
    """
    values = indicators.gini(over_time(labelled(panel), "gini"), kind)
    record = recorded(values)
    time = record.roles.time
    across = [d for d in record.roles.areas(values) if d not in (col, row) and values.sizes[d] > 1]
    layout = Facets(col, row, col_wrap, ax, figsize)
    values, layout = arrange(values, (time, *across), layout, may_dash=True)

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        years, marker = part[time], "o" if part.sizes[time] == 1 else None
        if not across:
            return ax.plot(years, part, color="black", marker=marker)
        table = part.transpose(time, ...).to_numpy().reshape(years.size, -1)
        is_known = ~np.isnan(table).all(axis=1)
        lines = []
        for name, (statistic, colour, dashes) in _STATISTICS.items():
            series = np.full(years.size, np.nan)
            series[is_known] = statistic(table[is_known], axis=1)
            lines += ax.plot(
                years, series, label=name, marker=marker, color=colour, linestyle=dashes
            )
        return lines

    remarks = [f"across {counted(values, across)}"] if across else []
    x, y = time_axis(values[time], record), Axis(sentence(values.attrs["long_name"]))
    return render(values, layout, draw, x, y, remarks=remarks + training_remarks(record))


def _time_colours(times: NDArray[Any], cmap: str | Colormap) -> tuple[Any, Any]:
    """The scale for a colour bar, and the colour of each time."""
    from matplotlib.dates import date2num

    plt = pyplot()
    try:
        colours = plt.get_cmap(cmap)
    except (ValueError, TypeError):
        raise FdensError(
            f"Unknown cmap={cmap!r}. Name a Matplotlib colour map, such as 'viridis_r'."
        ) from None
    at = date2num(times) if times.dtype.kind == "M" else times  # type: ignore[no-untyped-call]
    margin = 0.5 if at.size == 1 else 0
    scale = plt.cm.ScalarMappable(plt.Normalize(at[0] - margin, at[-1] + margin), colours)
    return scale, scale.to_rgba(at)
