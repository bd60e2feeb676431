"""Figures of a panel over its years."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xfdens._lifetable import indicators
from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import labelled
from xfdens._panel.record import recorded
from xfdens._panel.roles import MORTALITY
from xfdens._plot._facets import Drawn, Layout, arrange, render
from xfdens._plot._style import COLOURS, counted, pyplot, sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

_STATISTICS: dict[str, tuple[Callable[..., Any], str, str]] = {
    "maximum": (np.nanmax, COLOURS[1], "-"),
    "mean": (np.nanmean, "black", "-"),
    "median": (np.nanmedian, COLOURS[2], "--"),
    "minimum": (np.nanmin, COLOURS[0], "-"),
}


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
        Densities, their clr or an ANOVA's residuals, with dims `year` and `age`. The values are
        drawn as they are.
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
    curves = _over_years(labelled(panel), "rainbow")
    curves, layout = arrange(curves, ("year", "age"), Layout(col, row, col_wrap, ax, figsize))
    years = curves["year"].to_numpy()
    scale = _year_colours(years, cmap)

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        lines = ax.plot(part["age"], part.transpose("age", "year"), linewidth=0.7)
        for line, colour in zip(lines, scale.to_rgba(years), strict=True):
            line.set_color(tuple(colour))
        ax.margins(x=0.01)
        if yscale == "log":
            ax.set_yscale("log", nonpositive="mask")
        return lines

    is_density = recorded(curves).kind == "density"
    ylabel = "Life-table deaths" if is_density else sentence(curves.attrs.get("long_name", ""))
    drawn = render(curves, layout, draw, xlabel="Age", ylabel=ylabel)
    _add_colour_bar(drawn, scale)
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
    values = indicators.gini(_over_years(labelled(panel), "gini"), kind)
    across = [dim for dim in MORTALITY.populations(values) if dim not in ("sex", col, row)]
    across = [dim for dim in across if values.sizes[dim] > 1]
    layout = Layout(col, row, col_wrap, ax, figsize)
    values, layout = arrange(values, ("year", *across), layout, may_dash=True)

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        years, marker = part["year"], "o" if part.sizes["year"] == 1 else None
        if not across:
            return ax.plot(years, part, color="black", marker=marker)
        table = part.transpose("year", ...).to_numpy().reshape(years.size, -1)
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
    ylabel = sentence(values.attrs["long_name"])
    return render(values, layout, draw, xlabel="Year", ylabel=ylabel, remarks=remarks)


def _over_years(curves: xr.DataArray, plot: str) -> xr.DataArray:
    if "year" not in curves.coords or curves["year"].ndim > 1:
        raise FdensError(
            f"plot.{plot} needs a 'year' dim with labels. For a backtest, use plot.holdout, or "
            "select one origin."
        )
    if curves["year"].ndim == 0:
        return curves.expand_dims("year")
    # One origin of a backtest has its years along `horizon`.
    return curves.swap_dims({curves["year"].dims[0]: "year"})


def _year_colours(years: Any, cmap: str | Colormap) -> Any:
    plt = pyplot()
    try:
        colours = plt.get_cmap(cmap)
    except (ValueError, TypeError):
        raise FdensError(
            f"Unknown cmap={cmap!r}. Name a Matplotlib colour map, such as 'viridis_r'."
        ) from None
    margin = 0.5 if years.size == 1 else 0
    return plt.cm.ScalarMappable(plt.Normalize(years[0] - margin, years[-1] + margin), colours)


def _add_colour_bar(drawn: Drawn, scale: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    is_grid = not isinstance(drawn, list)
    axes = list(dict.fromkeys(a.axes for a in drawn) if isinstance(drawn, list) else drawn.axs.flat)
    ticks = MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    # Beside a tall grid, the bar keeps the height of about two panels.
    shrink = min(1, 6 / axes[0].figure.get_figheight()) if is_grid else 1
    bar = axes[0].figure.colorbar(
        scale, ax=axes, label="Year", ticks=ticks, format="%d", shrink=shrink, aspect=30, pad=0.02
    )
    if not isinstance(drawn, list):
        drawn.cbar = bar
