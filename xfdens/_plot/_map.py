"""A choropleth of one number for each area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.counts import is_counts
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.values import kind_of
from xfdens._places.projection import projected
from xfdens._places.shapes import Shapes, matched_shapes
from xfdens._plot._axis import Axis
from xfdens._plot._by_area import by_area
from xfdens._plot._facets import Drawn, Facets
from xfdens._plot._render import add_colour_bar, render
from xfdens._plot._style import plain, pyplot
from xfdens._plot._time import training_remarks
from xfdens._smoothing.on_counts import smoothed_if_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from xfdens._forecasting.request import Times

# What is neutral in these results. Above it more people die, which is red.
_MORE_DEATHS = {"ratio": 1.0, "excess": 0.0, "chance_below": 0.5}
_GAPS = ("gap", "gap_lower", "gap_upper")
# This share of the areas at each end is off the scale, so that a few do not bleach the rest.
_OFF_SCALE = 0.005
# The square inches of one panel.
_PANEL_AREA = 20
_NO_VALUE: dict[str, Any] = {
    "facecolor": "0.9",
    "edgecolor": "0.45",
    "hatch": "////",
    "linewidth": 0.3,
}


def choropleth(
    panel: xr.DataArray | xr.Dataset,
    shapes: Shapes,
    *,
    year: Times | None = None,
    centre: float | None = None,
    cmap: str | None = None,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """A map of life expectancy, or of any array by area. This needs the `geo` extra.

    Equal areas look equal, and Alaska and Hawaii are moved below the other United States. An area
    with no value is hatched. All panels share one scale.

    Parameters
    ----------
    panel
        Densities, counts, which are smoothed, or any quantity by area. Draws give their median.
        The attributes `long_name` and `units` label the colour bar.
    shapes
        A file that geopandas reads, or a GeoDataFrame. Its rows are matched to the areas by name
        or by the coordinate `code`, and the others are not drawn.
    year
        The year, or several for a panel each. The default is the last.
    centre
        The value from which a diverging scale runs both ways. The default is 0 for a gap, an excess
        or any values of both signs, 1 for a `ratio`, a half for `chance_below`, and else none.
    cmap
        The name of one of Matplotlib's colour maps.
    col, row, col_wrap, ax, figsize
        As in `rainbow`. The sexes are facets.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the collections of polygons.

    Examples
    --------
    >>> import geopandas, shapely
    >>> squares = shapely.box([0, 1, 2], 0, [1, 2, 3], 1)
    >>> shapes = geopandas.GeoDataFrame({"name": dx.state}, geometry=squares)
    >>> dx.fdens.plot.map(shapes).axs.shape
    (1, 2)
    """
    if centre is not None and not option.is_number(centre):
        raise FdensError(f"centre must be a number, such as 0 for a gap, not {centre!r}.")
    if cmap is not None and cmap not in pyplot().colormaps():
        raise FdensError(f"Unknown cmap={cmap!r}. Give a name such as 'viridis' or 'RdBu'.")
    layout = Facets(col, row, col_wrap, ax, figsize)
    shown = by_area(smoothed_if_counts(panel), year, layout, "map")
    borders = projected(matched_shapes(shapes, shown.values[shown.area]))
    values = shown.values.compute().astype(np.float64)
    values = values.reduce(np.median, "draw") if "draw" in values.dims else values
    scale, extend = _scale(values.to_numpy(), str(shown.values.name), centre, cmap)
    west, south, east, north = borders.total_bounds
    shape = np.sqrt(np.clip((east - west) / (north - south), 0.6, 2.5))
    side = np.sqrt(_PANEL_AREA) / (2 if shown.layout.is_crowded(values) else 1)
    layout = replace(shown.layout, panel_size=(side * shape + 0.8, side / shape))
    # Thin borders, so that they do not hide thousands of small areas.
    lines = {"edgecolor": "0.35", "linewidth": min(0.5, 4 / np.sqrt(len(borders)))}

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        is_known, before = np.isfinite(part.to_numpy()), len(ax.collections)
        if is_known.any():
            colours = scale.to_rgba(part.to_numpy()[is_known])
            borders[is_known].plot(ax=ax, color=colours, aspect="equal", **lines)
        if not is_known.all():
            borders[~is_known].plot(ax=ax, aspect="equal", **_NO_VALUE)
            ax.fill([], [], label="no value", **_NO_VALUE)
        ax.set_axis_off()
        return list(ax.collections[before:])

    remarks = ["smoothed"] * is_counts(panel) + training_remarks(shown.record)
    drawn = render(values, layout, draw, Axis(""), Axis(""), remarks=remarks)
    units = shown.values.attrs.get("units")
    label = shown.label + (f" ({plain(units)})" if units and not shown.label.endswith(")") else "")
    # A title outlives the subtraction that made a gap of life expectancy.
    if (
        kind_of(shown.values) == "life_expectancy"
        and values.min() < 0
        and "gap" not in label.lower()
    ):
        label = f"Gap in {label[:1].lower()}{label[1:]}"
    add_colour_bar(drawn, scale, Axis(label), extend=extend)
    return drawn


def _scale(values: Floats, name: str, centre: float | None, cmap: str | None) -> tuple[Any, str]:
    """The colours of the values, and which ends of them the values pass."""
    plt, known = pyplot(), values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    beyond = int(_OFF_SCALE * known.size)
    low, high = np.sort(known)[[beyond, -1 - beyond]]
    if centre is None:
        centre = 0 if name in _GAPS or known.min() < 0 < known.max() else _MORE_DEATHS.get(name)
    usual = "viridis"
    if centre is not None:
        reach = max(centre - low, high - centre) or 1
        low, high = centre - reach, centre + reach
        usual = "RdBu_r" if name in (*_MORE_DEATHS, "standardised_rate") else "RdBu"
    extend = ("neither", "min", "max", "both")[(known.min() < low) + 2 * (known.max() > high)]
    return plt.cm.ScalarMappable(plt.Normalize(low, high), cmap or usual), extend
