"""The areas in order of life expectancy, each with its interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._panel import option
from xfdens._panel.counts import is_counts
from xfdens._places.ranking import ranked, values_and_whole
from xfdens._plot._axis import Axis
from xfdens._plot._by_area import by_area
from xfdens._plot._facets import Drawn, Facets
from xfdens._plot._render import render
from xfdens._plot._style import COLOURS, DARK, counted, label_text
from xfdens._plot._time import training_remarks
from xfdens._smoothing.smooth import draws_to_rank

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
    population: xr.DataArray | pd.DataFrame | None = None,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """The areas in order of life expectancy, each a dot with its interval.

    Up to 80 areas are named, with the interval of their rank. More are drawn against their rank,
    and the five at each end are named.

    Parameters
    ----------
    panel
        Densities, which give dots alone, or the draws of `simulate` or `smooth`, which give their
        median and an interval. Counts are smoothed first, with 200 draws. Birth rates are ranked
        by total fertility, and other densities by their mean. Any quantity without an `age` dim,
        such as `life_expectancy(65)`, is ranked as it is.
    year
        The year, or several for a panel each. The default is the last.
    level
        The percentage of the draws that an interval holds.
    population
        The people of each area, as in `xfdens.ranking`; counts have their own. With draws, a line
        then marks all areas together, and an area whose gap to it is certain has its own colour.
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
    level, source = option.level(level), panel
    if is_counts(panel):
        source = draws_to_rank(panel, _DRAWS_OF_COUNTS, year)
        population = panel["exposure"] if population is None else population
    shown = by_area(source, year, Facets(col, row, col_wrap, ax, figsize), "ranking")
    area, has_draws = shown.area, "draw" in shown.values.dims
    if not has_draws:
        table = shown.values.compute().to_dataset(name="value")
    elif population is None:
        # Ranks need no people, but the whole and the gaps to it do.
        values = shown.values.compute()
        table = ranked(values, np.nan * values.isel({area: 0}, drop=True), area, level)
    else:
        table = ranked(*values_and_whole(shown.array, population, area, None), area, level)
        table = table.drop_vars("age", errors="ignore")
        table = table.squeeze([dim for dim in table.dims if dim not in shown.values.dims])
    is_named = table.sizes[area] <= _MOST_NAMED
    height = max(2.2, 1 + _ROW_HEIGHT * table.sizes[area]) if is_named else 5
    layout = replace(shown.layout, panel_size=(5 + has_draws, height))

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        known = int(part["value"].count())
        part = part.isel({area: np.argsort(-part["value"].to_numpy(), kind="stable")[:known]})
        artists = [_bars(ax, part, level, 2 if is_named else 0.5)] if has_draws else []
        rows = 1 + np.arange(known)
        dots = ax.plot(part["value"], rows, "o", color=DARK, ms=3.5 if is_named else 1)
        dots[0].set_label("median" if has_draws else None)
        if has_draws and part["whole"].notnull():
            ax.axvline(part["whole"].item(), color="0.3", linewidth=1, label="all areas")
        ax.set_ylim(max(known, 1) + 0.5 + known / 100, 0.5 - known / 100)
        (_name_all if is_named else _name_ends)(ax, part[area])
        if has_draws and is_named:
            _name_ranks(ax, part)
        return [*artists, *dots]

    remarks = ["smoothed"] * is_counts(panel) + training_remarks(shown.record)
    if unknown := int(table["value"].isnull().sum()):
        remarks.append(f"{unknown:,} left out for want of a value")
    y = Axis("") if is_named else Axis(f"Rank among {counted(table, [area])}", dtype_kind="i")
    return render(table, layout, draw, Axis(shown.label), y, remarks=remarks, share_y=False)


def _bars(ax: Axes, part: xr.Dataset, level: float, width: float) -> Any:
    """The intervals, in the colour of the side of the whole that the gap's interval lies on."""
    sides = {"surely below": part["gap_upper"] < 0, "surely above": part["gap_lower"] > 0}
    colours = np.full(part["value"].size, COLOURS[5])
    for (label, is_sure), colour in zip(sides.items(), COLOURS[1:], strict=False):
        colours[is_sure.to_numpy()] = colour
        if is_sure.any():
            ax.fill([], [], color=colour, label=label)
    rows = 1 + np.arange(colours.size)
    style: dict[str, Any] = {"colors": colours.tolist(), "linewidth": width}
    # The legend would show the first bar's colour.
    is_plain = not any(is_sure.any() for is_sure in sides.values())
    label = f"{level:g}% interval"
    if not is_plain:
        ax.fill([], [], color=COLOURS[5], label=label)
    return ax.hlines(rows, part["lower"], part["upper"], label=label * is_plain, **style)


def _name_ranks(ax: Axes, part: xr.Dataset) -> None:
    """The interval of each rank, on the right."""
    ends = zip(part["rank_lower"].to_numpy(), part["rank_upper"].to_numpy(), strict=True)
    texts = [f"{best:.0f}" + f"–{worst:.0f}" * int(worst > best) for best, worst in ends]
    right = ax.secondary_yaxis("right")
    right.set_yticks(1 + np.arange(len(texts)), texts, fontsize=7, color="0.35")
    right.set_ylabel("Possible ranks", fontsize=8, color="0.35")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)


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
