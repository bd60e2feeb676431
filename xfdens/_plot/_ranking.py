"""The areas in order of life expectancy, each with its interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xfdens._panel.counts import is_counts
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import as_array
from xfdens._panel.record import result_kind
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._quantity import quantiles, quantity, with_record
from xfdens._plot._render import render
from xfdens._plot._style import COLOURS, DARK, counted, label_text
from xfdens._plot._time import at_times, training_remarks
from xfdens._smoothing.smooth import smooth
from xfdens._uncertainty.intervals import checked_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from xfdens._forecasting.request import Times

# At 0.15 inches a name, this many fill a page.
_MOST_NAMED, _ROW_HEIGHT = 80, 0.15
_NAMED_AT_EACH_END = 5
# Five draws then lie beyond each end of a 95% interval.
_DRAWS_OF_COUNTS = 200


def ranking(
    panel: xr.DataArray | xr.Dataset,
    year: Times | None = None,
    *,
    level: float = 95,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """The areas in order of life expectancy, each a dot with its interval.

    Up to 80 areas are named. More are drawn against their rank, and the five at each end are named.

    Parameters
    ----------
    panel
        Densities, which give dots alone, or the draws of `simulate` or `smooth`, which give their
        median and an interval. Counts are smoothed first, with 200 draws. Densities that are not
        of the age at death are ranked by their mean. Any quantity without an `age` dim, such as
        `life_expectancy(65)`, is ranked as it is.
    year
        The year, or several for a panel each. The default is the last.
    level
        The percentage of the draws that an interval holds.
    col, row, col_wrap, ax, figsize
        As in `rainbow`. The sexes are facets, and each has its own order.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the intervals, if any, and the dots.

    Examples
    --------
    >>> dx.fdens.simulate(h=5, draws=50, model="naive").fdens.plot.ranking(2025).axs.shape
    (1, 2)
    """
    levels = checked_levels(level).tolist()
    if len(levels) > 1:
        raise FdensError(f"A ranking shows one interval. Give one level, not {listing(levels)}.")
    array, record = with_record(_ranked_input(panel))
    roles = record.roles
    if year is not None:
        array = at_times(array, year, roles)
    elif roles.time in array.dims and roles.time not in (col, row):
        array = array.isel({roles.time: -1})
    values, label = quantity(array, roles)
    layout = Facets(col, row, col_wrap, ax, figsize, roles)
    one_panel = values.isel({dim: 0 for dim in layout.facets if dim in values.dims})
    areas = [dim for dim in roles.areas(one_panel) if dim not in roles.factors(one_panel)]
    if not areas:
        raise FdensError(
            "plot.ranking puts areas in order, and no dim of areas is left among "
            f"({listing(values.dims)}). Keep several areas, and do not facet by them."
        )
    (area,) = areas
    values, layout = arrange(values.assign_coords({area: values[area]}), (area, "draw"), layout)
    values = values.compute()
    has_draws, is_named = "draw" in values.dims, values.sizes[area] <= _MOST_NAMED
    ranked = (
        quantiles(values, levels).squeeze("level")
        if has_draws
        else values.to_dataset(name="centre")
    )
    height = max(2.2, 1 + _ROW_HEIGHT * values.sizes[area]) if is_named else 5
    layout = replace(layout, panel_size=(5, height))

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        known = int(part["centre"].count())
        part = part.isel({area: np.argsort(-part["centre"].to_numpy(), kind="stable")[:known]})
        ranks, artists = 1 + np.arange(known), []
        if has_draws:
            style = {"color": COLOURS[5], "linewidth": 2 if is_named else 0.5}
            bars = ax.hlines(ranks, part["lower"], part["upper"], **style)  # type: ignore[arg-type]
            bars.set_label(f"{levels[0]:g}% interval")
            artists.append(bars)
        dots = ax.plot(part["centre"], ranks, "o", color=DARK, ms=3.5 if is_named else 1)
        dots[0].set_label("median" if has_draws else None)
        ax.set_ylim(max(known, 1) + 0.5 + known / 100, 0.5 - known / 100)
        (_name_all if is_named else _name_ends)(ax, part[area])
        return [*artists, *dots]

    remarks = ["smoothed"] * is_counts(panel) + training_remarks(record)
    if unknown := int(ranked["centre"].isnull().sum()):
        remarks.append(f"{unknown:,} left out for want of a value")
    y = Axis("") if is_named else Axis(f"Rank among {counted(values, areas)}", dtype_kind="i")
    return render(ranked, layout, draw, Axis(label), y, remarks=remarks, share_y=False)


def _ranked_input(panel: object) -> xr.DataArray:
    if is_counts(panel):
        return smooth(panel, _DRAWS_OF_COUNTS)
    if result_kind(panel) == "forecast_interval":
        raise FdensError(
            "Intervals bound each age on its own, which gives no interval for life expectancy. "
            "Call plot.ranking on the paths from .fdens.simulate(), or on this result's 'forecast'."
        )
    return as_array(panel)


def _name_all(ax: Axes, areas: xr.DataArray) -> None:
    ax.set_yticks(1 + np.arange(areas.size), _names(areas), fontsize=8)
    ax.tick_params(axis="y", length=0)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)


def _name_ends(ax: Axes, areas: xr.DataArray) -> None:
    """The dots run from the lower left to the upper right, and leave two corners free."""
    style: dict[str, Any] = {"transform": ax.transAxes, "fontsize": 8}
    highest, lowest = _names(areas[:_NAMED_AT_EACH_END]), _names(areas[-_NAMED_AT_EACH_END:])
    ax.text(0.02, 0.98, "\n".join(["Highest:", *highest]), va="top", **style)
    ax.text(0.98, 0.02, "\n".join(["Lowest:", *lowest[::-1]]), ha="right", va="bottom", **style)


def _names(areas: xr.DataArray) -> list[str]:
    return [label_text(one, areas.name) for one in areas]
