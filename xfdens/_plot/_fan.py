"""Fan charts: intervals for a curve, and for a quantity over time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.counts import is_counts
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.record import Record, recorded, require_result
from xfdens._panel.times import at_times
from xfdens._places.measure import holds_curves
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._quantity import quantiles, quantity, with_record
from xfdens._plot._render import render
from xfdens._plot._style import COLOURS, DARK
from xfdens._plot._support import density_axes, density_label
from xfdens._plot._time import time_axis, training_remarks
from xfdens._uncertainty.intervals import checked_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from xfdens._forecasting.request import Times

_USUAL_LEVELS = (80, 95)


class _Fan(NamedTuple):
    # `centre`, and `lower` and `upper` by `level`.
    bands: xr.Dataset
    layout: Facets
    record: Record
    x: Axis
    y: Axis
    # What the legend calls the centre, and a band.
    centre: str = "median"
    noun: str = "interval"


def fan(
    result: xr.Dataset | xr.DataArray,
    year: Times | None = None,
    *,
    level: float | Sequence[float] | None = None,
    yscale: Literal["linear", "log"] = "linear",
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """Intervals for a curve, or for life expectancy or any other quantity over time.

    Parameters
    ----------
    result
        What `forecast_interval` returned, for a curve; with one age selected, for that age over
        time. Or the paths from `simulate`, for their life expectancy, their total fertility, or
        else their mean. Or any quantity with the dims `draw` and `year`. Years of history
        are drawn as a black line, and the excluded and shock years among them are hatched.
    year
        The years whose curves to draw. The default for intervals is the last, or all the future
        ones when `year` is a facet. With paths, this draws curves in place of life expectancy.
    level
        Percentages. The default is every level of the intervals, or 80 and 95 for paths.
    yscale, col, row, col_wrap, ax, figsize
        As in `rainbow`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the bands, widest first, and the lines.

    Examples
    --------
    >>> paths = dx.fdens.simulate(h=5, draws=50, model="naive", include_history=True)
    >>> paths.sel(state="State 01").fdens.plot.fan().axs.shape
    (1, 2)
    """
    option.choice("yscale", yscale, ("linear", "log"))
    layout = Facets(col, row, col_wrap, ax, figsize)
    levels = None if level is None else checked_levels(level).tolist()
    source = _from_intervals if isinstance(result, xr.Dataset) else _from_paths
    bands, layout, record, x, y, centre, noun = source(result, year, levels, layout)  # type: ignore[arg-type]
    # The history of counts is smoothed, and the record of such a forecast allows for holes.
    time, past_name = record.roles.time, "past" if record.missing == "unobserved" else "observed"

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        if yscale == "log":
            ax.set_yscale("log")
        history = []
        if x.dim == time and "horizon" in part.coords and (part["horizon"] <= 0).any():
            past = part["centre"].isel({time: (part["horizon"] <= 0).to_numpy()})
            history = ax.plot(*x.line(past), color="black", lw=1.3, label=past_name)
            # The fan opens from the last observed year.
            part = part.isel({time: (part["horizon"] >= 0).to_numpy()})
        size = part.sizes[x.dim]
        if size == 0 or (history and size == 1):
            return history
        shades = _shade(ax, part, x, noun)
        style: dict[str, Any] = {"color": DARK, "lw": 1.2, "marker": "o" if size == 1 else None}
        return [*shades, *ax.plot(*x.line(part["centre"]), label=centre, **style), *history]

    return render(bands, layout, draw, x, y, remarks=training_remarks(record))


def _shade(ax: Axes, part: xr.Dataset, x: Axis, noun: str) -> list[Any]:
    from matplotlib.colors import to_rgb

    levels = sorted(part["level"].to_numpy().tolist(), reverse=True)
    artists: list[Any] = []
    for rank, level in enumerate(levels, start=1):
        # Tints, not transparency, so that the legend shows the colours that are drawn.
        strength = 0.55 * rank / max(len(levels), 2)
        colour = tuple(1 - strength * (1 - np.array(to_rgb(COLOURS[0]))))
        (at, lower), (_, upper) = (x.line(part[end].sel(level=level)) for end in ("lower", "upper"))
        shade, width = (ax.fill_between, 0) if at.size > 1 else (ax.vlines, 12)
        label = f"{level:g}% {noun}"
        artists.append(shade(at, lower, upper, color=colour, linewidth=width, label=label))
    return artists


def _from_intervals(
    result: xr.Dataset, year: Times | None, levels: list[float] | None, layout: Facets
) -> _Fan:
    if is_counts(result):
        raise FdensError(
            "plot.fan needs intervals or draws, and this Dataset holds counts. Get them with "
            ".fdens.smooth(draws=200), .fdens.simulate() or .fdens.forecast_interval()."
        )
    for variable in ("forecast", "lower", "upper"):
        require_result(result, "forecast_interval", variable, "plot.fan")
    record = recorded(result["upper"])
    roles, (time, support) = record.roles, record.roles.history
    bands = _at_levels(result[["forecast", "lower", "upper"]].rename(forecast="centre"), levels)
    dim = support if support in bands.dims else time
    if dim not in bands.dims:
        raise FdensError(f"A fan runs over '{support}' or '{time}'. Keep one of those dims.")
    if year is not None:
        bands = at_times(bands, year, roles)
    elif dim == support and time in bands.dims:
        future = np.flatnonzero(bands["horizon"] > 0) if "horizon" in bands.coords else slice(None)
        bands = bands.isel({time: future if time in layout.facets else [-1]})
    bands, layout = arrange(bands, (dim, "level"), replace(layout, roles=roles))
    bands = bands.compute()
    if dim == support:
        x, y = density_axes(bands["centre"], roles)
    else:
        x, y = time_axis(bands[time], record), Axis(density_label(bands["centre"], roles))
    noun = "uniform band" if record.recipe.interval == "uniform" else "interval"
    return _Fan(bands, layout, record, x, y, "forecast", noun)


def _at_levels(bands: xr.Dataset, levels: list[float] | None) -> xr.Dataset:
    if "level" not in bands.coords:
        raise FdensError("These intervals have lost their level. Select without drop=True.")
    if "level" not in bands.dims:
        bounds = {name: bands[name].expand_dims("level") for name in ("lower", "upper")}
        bands = bands.drop_vars("level").assign(bounds)
    offered = bands["level"].to_numpy().tolist()
    if set(levels or ()) - set(offered):
        raise FdensError(
            f"level must be among this result's ({listing(offered)}), not {listing(levels or ())}."
        )
    return bands.sel(level=levels or offered)


def _from_paths(
    paths: xr.DataArray, year: Times | None, levels: list[float] | None, layout: Facets
) -> _Fan:
    if not isinstance(paths, xr.DataArray) or "draw" not in paths.dims:
        raise FdensError(
            "plot.fan needs the Dataset that .fdens.forecast_interval() returns, or an array with "
            "a 'draw' dim, such as the paths from .fdens.simulate()."
        )
    paths, record = with_record(paths)
    roles, (time, support) = record.roles, record.roles.history
    layout = replace(layout, roles=roles)
    is_curve = holds_curves(paths) and (year is not None or time not in paths.dims)
    if not is_curve and time not in paths.dims:
        raise FdensError(f"A fan runs over time, and this array has no '{time}' dim. Keep it.")
    paths = paths if year is None else at_times(paths, year, roles)
    if is_curve:
        paths, layout = arrange(paths, (support, "draw"), layout)
        paths = paths.compute()
        x, y = density_axes(paths, roles)
    else:
        paths, label = quantity(paths, roles)
        paths, layout = arrange(paths, (time, "draw"), layout)
        x, y = time_axis(paths[time], record), Axis(label)
    return _Fan(quantiles(paths, levels or _USUAL_LEVELS), layout, record, x, y)
