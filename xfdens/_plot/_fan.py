"""Fan charts: intervals for a curve, and for a quantity over time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xfdens._lifetable.table import life_expectancy
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import with_years
from xfdens._panel.record import recorded, require_result
from xfdens._plot._facets import Drawn, Layout, arrange, render
from xfdens._plot._style import COLOURS, DEATHS, sentence
from xfdens._uncertainty.intervals import checked_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_LEVELS = (80, 95)


def fan(
    result: xr.Dataset | xr.DataArray,
    year: Iterable[int] | int | None = None,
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
        time. Or the paths from `simulate`, for their life expectancy. Or any quantity with the
        dims `draw` and `year`. Years of history are drawn as observed.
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
    layout = Layout(col, row, col_wrap, ax, figsize)
    levels = None if level is None else checked_levels(level).tolist()
    source = _from_intervals if isinstance(result, xr.Dataset) else _from_paths
    bands, layout = source(result, year, levels, layout)  # type: ignore[arg-type]
    x, centre, noun = (bands.attrs[key] for key in ("x", "centre", "noun"))

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        if yscale == "log":
            ax.set_yscale("log")
        history = []
        if x == "year" and "horizon" in part.coords and (part["horizon"] <= 0).any():
            past = part.isel(year=(part["horizon"] <= 0).to_numpy())
            history = ax.plot(past[x], past["centre"], color="black", lw=1.3, label="observed")
            # The fan opens from the last observed year.
            part = part.isel(year=(part["horizon"] >= 0).to_numpy())
        if part.sizes[x] == 0 or (history and part.sizes[x] == 1):
            return history
        artists = _shade(ax, part, x, noun)
        style: dict[str, Any] = {"color": "#003f63", "marker": "o" if part.sizes[x] == 1 else None}
        return [
            *artists,
            *ax.plot(part[x], part["centre"], lw=1.2, label=centre, **style),
            *history,
        ]

    return render(bands, layout, draw, xlabel=sentence(x), ylabel=bands.attrs["quantity"])


def _shade(ax: Axes, part: xr.Dataset, x: str, noun: str) -> list[Any]:
    from matplotlib.colors import to_rgb

    levels = sorted(part["level"].to_numpy().tolist(), reverse=True)
    artists: list[Any] = []
    for rank, level in enumerate(levels, start=1):
        # Tints, not transparency, so that the legend shows the colours that are drawn.
        strength = 0.55 * rank / max(len(levels), 2)
        colour = tuple(1 - strength * (1 - np.array(to_rgb(COLOURS[0]))))
        edges: list[Any] = [part[x], *(part[name].sel(level=level) for name in ("lower", "upper"))]
        shade, width = (ax.fill_between, 0) if part.sizes[x] > 1 else (ax.vlines, 12)
        artists.append(shade(*edges, color=colour, linewidth=width, label=f"{level:g}% {noun}"))
    return artists


def _from_intervals(
    result: xr.Dataset, year: Iterable[int] | int | None, levels: list[float] | None, layout: Layout
) -> tuple[xr.Dataset, Layout]:
    for variable in ("forecast", "lower", "upper"):
        record = require_result(result, "forecast_interval", variable, "plot.fan")
    bands = result[["forecast", "lower", "upper"]].rename(forecast="centre")
    if "level" not in bands.coords:
        raise FdensError("These intervals have lost their level. Select without drop=True.")
    if "level" not in bands.dims:
        bounds = {name: bands[name].expand_dims("level") for name in ("lower", "upper")}
        bands = bands.drop_vars("level").assign(bounds)
    if levels is not None:
        bands = _chosen(bands, "level", levels)
    x = "age" if "age" in bands.dims else "year"
    if x not in bands.dims:
        raise FdensError("A fan runs over ages or years. Keep one of those dims.")
    if year is not None:
        bands = _chosen(bands, "year", option.years("year", year))
    elif x == "age" and "year" in bands.dims:
        future = np.flatnonzero(bands["horizon"] > 0) if "horizon" in bands.coords else slice(None)
        bands = bands.isel(year=future if "year" in layout.facets else [-1])
    noun = "uniform band" if record.interval == "uniform" else "interval"
    bands = bands.assign_attrs(x=x, centre="forecast", noun=noun, quantity=DEATHS)
    return arrange(bands, (x, "level"), layout)


def _from_paths(
    paths: xr.DataArray,
    year: Iterable[int] | int | None,
    levels: list[float] | None,
    layout: Layout,
) -> tuple[xr.Dataset, Layout]:
    if not isinstance(paths, xr.DataArray) or "draw" not in paths.dims:
        raise FdensError(
            "plot.fan needs the Dataset that .fdens.forecast_interval() returns, or an array with "
            "a 'draw' dim, such as the paths from .fdens.simulate()."
        )
    paths = with_years(paths)
    is_density = recorded(paths).kind == "density"
    holds_curves = is_density and "age" in paths.dims
    x = "age" if holds_curves and (year is not None or "year" not in paths.dims) else "year"
    if x not in paths.dims:
        raise FdensError("A fan runs over years, and this array has no 'year' dim. Keep it.")
    if year is not None:
        paths = _chosen(paths, "year", option.years("year", year))
    if holds_curves and x == "year":
        paths = life_expectancy(paths)
    quantity = sentence(str(paths.attrs.get("long_name", paths.name or "")))
    paths, layout = arrange(paths, (x, "draw"), layout)

    levels = levels or list(_USUAL_LEVELS)
    tails = xr.DataArray((1 - np.array(levels) / 100) / 2, {"level": levels})
    draws = paths.compute()
    shares = {"lower": tails, "upper": 1 - tails}
    bounds = {
        name: xr.concat([_quantile(draws, p) for p in share.to_numpy()], tails["level"])
        for name, share in shares.items()
    }
    bands = xr.Dataset({"centre": _quantile(draws, 0.5), **bounds})
    quantity = DEATHS if x == "age" else quantity
    return bands.assign_attrs(x=x, centre="median", noun="interval", quantity=quantity), layout


def _quantile(draws: xr.DataArray, share: float) -> xr.DataArray:
    return draws.reduce(np.quantile, "draw", q=share)


def _chosen(data: Any, dim: str, wanted: Sequence[float]) -> Any:
    offered = np.atleast_1d(data[dim]).tolist() if dim in data.coords else []
    if not wanted or set(wanted) - set(offered):
        raise FdensError(
            f"{dim} must be among this result's ({listing(offered, 12)}), not {listing(wanted)}."
        )
    return data.sel({dim: list(wanted)}) if dim in data.dims else data
