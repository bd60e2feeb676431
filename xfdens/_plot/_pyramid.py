"""The age pyramid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError
from xfdens._panel.labels import labelled
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._quantity import quantiles
from xfdens._plot._render import render
from xfdens._plot._style import COLOURS
from xfdens._plot._support import age_group_axis
from xfdens._plot._time import at_years_shown
from xfdens._population.fertility import with_first_ages
from xfdens._population.parts import female_and_male
from xfdens._uncertainty.intervals import checked_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The side, the colour and the name of each sex, females first.
_SIDES = ((1, COLOURS[1], "Females"), (-1, COLOURS[0], "Males"))
_PANEL_SIZE = (4.6, 4.0)


def pyramid(
    result: xr.Dataset | xr.DataArray,
    year: int | Sequence[int] | None = None,
    *,
    level: float | Sequence[float] = 95,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """The people of each age, males to the left and females to the right.

    Parameters
    ----------
    result
        What `project` returned, a population history, or the `population` of either. Sum it over
        the areas for one pyramid of them all. A group is drawn as people per year of age, and an
        open one under age 100 as if it were ten years wide.
    year
        The year to draw, or a list of them. The default is the last. The first is an outline.
    level
        The percentages of the intervals around the median, if there are draws.
    col, row, col_wrap, ax, figsize
        As in `rainbow`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the areas and the lines.

    Examples
    --------
    >>> history = xfdens.datasets.simulated_population(states=2, years=12)
    >>> history.fdens.project(h=20).fdens.plot.pyramid().axs.shape
    (1, 2)
    """
    people, levels = _people(result), sorted(checked_levels(level).tolist(), reverse=True)
    layout = Facets(col, row, col_wrap, ax, figsize)
    chosen, layout = arrange(at_years_shown(people, year, layout), ("draw", "sex", "age"), layout)
    if layout.facets and not layout.is_crowded(chosen):
        layout = replace(layout, panel_size=_PANEL_SIZE)
    data = quantiles(chosen, levels) if "draw" in chosen.dims else chosen.to_dataset(name="centre")
    first_year = None
    if people.sizes.get("year", 1) > 1:
        first, first_year = people.isel(year=0, drop=True), people["year"].item(0)
        first = first.mean("draw") if "draw" in first.dims else first
        data["first"] = first.squeeze([dim for dim in first.dims if dim not in data.dims]).variable
    y = age_group_axis(people["age"])
    edges = np.asarray(y.edges)
    widths, heights = np.diff(edges), np.repeat(edges, 2)[1:-1]

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        artists: list[Any] = []
        for position, (side, colour, name) in enumerate(_SIDES):
            own = part.isel(sex=position).transpose(..., "age")
            steps = {n: np.repeat(side * one.values / widths, 2, axis=-1) for n, one in own.items()}
            shade: dict[str, Any] = {"color": colour, "alpha": 0.3, "lw": 0}
            artists.append(ax.fill_betweenx(heights, steps["centre"], label=name, **shade))
            for rank, percent in enumerate(levels if "lower" in steps else ()):
                shade |= {"color": str(0.4 / (rank + 1)), "alpha": 0.25 + 0.2 * rank / len(levels)}
                shade["label"] = f"{percent:g}% interval" if position else None
                ends = steps["lower"][rank], steps["upper"][rank]
                artists.append(ax.fill_betweenx(heights, *ends, **shade))
            artists += ax.plot(steps["centre"], heights, color=colour, lw=1.1)
            if "first" in steps:
                label = str(first_year) if position else None
                artists += ax.plot(steps["first"], heights, color="black", lw=0.8, label=label)
        _centre(ax, heights[-1])
        return artists

    x = Axis("People" if (widths == 1).all() else "People per year of age")
    return render(data, layout, draw, x, y, share_x=False)


def _people(result: object) -> xr.DataArray:
    people = result.get("population") if isinstance(result, xr.Dataset) else result
    if not isinstance(people, xr.DataArray) or people.name in ("dx", "density"):
        raise FdensError(
            "plot.pyramid needs people by sex and age: what .fdens.project() returns, or a Dataset "
            "with the variable 'population'."
        )
    people = labelled(with_first_ages(people, "age"))
    return people.sel(sex=female_and_male(people)).drop_vars("horizon", errors="ignore")


def _centre(ax: Axes, top: float) -> None:
    """Put zero in the middle, with counts that rise to either side."""
    from matplotlib.ticker import EngFormatter, MaxNLocator

    reach, short = 1.05 * np.abs(ax.dataLim.intervalx).max() or 1, EngFormatter(sep="")
    ax.set(xlim=(-reach, reach), ylim=(0, top))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], symmetric=True))
    ax.xaxis.set_major_formatter(lambda x, _: short(abs(x)) if reach > 1e4 else f"{abs(x):,g}")
