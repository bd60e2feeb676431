"""The causes of death, stacked: their shares of deaths, or their parts of a gap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.cause_labels import OTHER, has_causes, is_rest
from xfdens._panel.counts import is_counts
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import as_array, labelled
from xfdens._panel.record import recorded, result_kind
from xfdens._panel.roles import CAUSE
from xfdens._panel.values import densities
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._render import render
from xfdens._plot._style import plain
from xfdens._plot._support import age_group_axis
from xfdens._plot._time import at_years_shown, over_time
from xfdens._smoothing.on_counts import smoothed_if_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from xfdens._forecasting.request import Times

# Paul Tol's muted colours and two of his light ones. More could not be told apart.
_COLOURS = "#332288 #88ccee #44aa99 #117733 #999933 #ddcc77 #cc6677 #882255 #aa4499 #ee8866 #ffaabb"
_COLOUR_OF_THE_REST = "#bbbbbb"


def causes(
    panel: xr.DataArray | xr.Dataset,
    year: Times | None = None,
    *,
    by: Literal["age", "year"] = "age",
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """Each cause's share of deaths, or its part of a gap in life expectancy, stacked.

    The eleven largest causes are named, and any more are drawn as part of "other".

    Parameters
    ----------
    panel
        Densities or counts with a `cause` dim, or what `life_expectancy_gap` made of two such
        panels. Counts are smoothed first, and draws give their mean.
    year
        The year, or several. By age the default is the last, and by year it is all of them.
    by
        "age" shows each age. "year" sums over the ages, so that a share is the chance of dying of
        that cause in the end. A dashed line marks where a forecast starts.
    col, row, col_wrap, ax, figsize
        As in `rainbow`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the bands.

    Examples
    --------
    >>> shares = xr.DataArray([0.3, 0.7], {"cause": ["cancer", "other"]})
    >>> (dx * shares).sel(state="State 01").fdens.plot.causes().axs.shape
    (1, 2)
    """
    option.choice("by", by, ("age", "year"))
    values, is_gap, origin = _checked(panel)
    layout = Facets(col, row, col_wrap, ax, figsize)
    if by == "age" or year is not None:
        values = at_years_shown(values, year, layout)
    if by == "year":
        values = over_time(values, "causes").sum("age", skipna=False)
    values = values.mean("draw", skipna=False) if "draw" in values.dims else values
    values, layout = arrange(values, (by, CAUSE), layout)
    values = _largest(values.compute())
    x = Axis.along(values[by]) if by == "year" else age_group_axis(values["age"])
    edges = np.asarray(x.edges)
    if not is_gap:
        values = 100 * values / values.sum(CAUSE, skipna=False)
    elif by == "age":
        # So that a band's area is its years, in groups of any width.
        values = values / xr.Variable("age", np.diff(edges))

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        bands = _stacked(ax, part.transpose(CAUSE, by), edges)
        if is_gap:
            ax.axhline(0, color="0.3", linewidth=0.6)
            bands.append(ax.stairs(part.sum(CAUSE), edges, baseline=None, color="black"))
            bands[-1].set_label("all causes")
        if by == "year" and origin is not None and edges[0] < origin + 0.5 < edges[-1]:
            ax.axvline(origin + 0.5, color="black", linestyle="--", linewidth=0.8)
        ax.margins(x=0, y=0.05 * is_gap)
        return bands

    label = "Gap (years per year of age)" if by == "age" else "Gap (years)"
    y = Axis(label if is_gap else "Share of deaths (%)")
    drawn = render(values, layout, draw, x, y, remarks=["smoothed"] * is_counts(panel))
    if isinstance(drawn, list):
        # The bands leave no room for a legend inside, and it reads in their order.
        style: dict[str, Any] = {"frameon": False, "fontsize": "small", "reverse": True}
        drawn[0].axes.legend(loc="upper left", bbox_to_anchor=(1, 1), **style)
    return drawn


def _checked(panel: Any) -> tuple[xr.DataArray, bool, Any]:
    """The deaths or the parts of a gap, whether they are the latter, and a forecast's origin."""
    if not has_causes(panel):
        raise FdensError(
            "plot.causes needs a 'cause' dim: deaths by cause, or the life_expectancy_gap of two "
            "such panels."
        )
    is_result = result_kind(panel) and "forecast" in panel
    array = as_array(panel["forecast"] if is_result else smoothed_if_counts(panel, by_cause=True))
    is_gap = "life_expectancy_gap" in (recorded(array).kind, array.name)
    return labelled(array) if is_gap else densities(array), is_gap, recorded(array).recipe.origin


def _largest(values: xr.DataArray) -> xr.DataArray:
    """The causes that get a colour, in the panel's order, and then the rest together."""
    labels = [*map(str, values[CAUSE].to_numpy())]
    sizes = abs(values).sum([dim for dim in values.dims if dim != CAUSE]).to_numpy()
    named = [i for i in np.argsort(-sizes, kind="stable") if not is_rest(labels[i])]
    kept = sorted(named[: len(_COLOURS.split())])
    values = values.drop_vars([name for name, c in values.coords.items() if CAUSE in c.dims])
    parts, names = [values.isel({CAUSE: i}) for i in kept], [labels[i] for i in kept]
    if len(kept) < len(labels):
        parts.append(values.drop_isel({CAUSE: kept}).sum(CAUSE, skipna=False))
        names.append(OTHER)
    stack = xr.concat(parts, CAUSE, coords="minimal", compat="override", join="exact")
    return stack.assign_coords({CAUSE: names})


def _stacked(ax: Axes, values: xr.DataArray, edges: Any) -> list[Any]:
    """A band for each cause: above zero where it is positive, and below where it is negative."""
    x, colours, bands = np.repeat(edges, 2)[1:-1], iter(_COLOURS.split()), []
    above = below = np.zeros(x.size)
    for label, own in zip(values[CAUSE].to_numpy(), np.repeat(values.data, 2, -1), strict=True):
        start = np.where(own < 0, below, above)
        colour = _COLOUR_OF_THE_REST if label == OTHER else next(colours)
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        name = plain(label).replace("_", " ").strip()
        bands.append(ax.fill_between(x, start, start + own, color=colour, lw=0, label=name))
        above, below = above + np.maximum(own, 0), below + np.minimum(own, 0)
    return bands
