"""Figures of a backtest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xfdens._evaluation.metrics import DEFAULT_METRICS, METRICS
from xfdens._evaluation.scores import score
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.record import recorded, require_result
from xfdens._panel.roles import MORTALITY
from xfdens._plot._facets import Drawn, Layout, arrange, render
from xfdens._plot._style import COLOURS, DEATHS, MARKERS, counted, label_text, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_HORIZONS = (1, 3, 7)


def errors(
    result: xr.Dataset,
    metric: str = "kld",
    *,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """Each model's mean divergence by horizon: the values of `summary(by_horizon=True)`.

    Parameters
    ----------
    result
        What `backtest` returned. Origins are averaged, and so is every population dim but `sex`
        and the facets.
    metric
        One of the metrics of `summary`.
    col, row, col_wrap, ax, figsize
        As in `rainbow`. The sexes are facets, or are dashed when they share one `ax`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise a line for each model.

    Examples
    --------
    >>> dx.fdens.backtest(h=3, models="naive").fdens.plot.errors("jsd").axs.shape
    (1, 2)
    """
    option.choice("metric", metric, METRICS)
    result = _checked(result, "plot.errors")
    layout = Layout(col, row, col_wrap, ax, figsize)
    areas = _areas(result, layout)
    averaged = areas if "origin" in layout.facets else [*areas, "origin"]
    scores = score(metric, result).drop_vars("year")
    scores, layout = arrange(scores.mean(averaged), ("model", "horizon"), layout, may_dash=True)

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        lines = []
        for i, values in enumerate(part.transpose("model", "horizon")):
            marker = MARKERS[i % len(MARKERS)]
            lines += ax.plot(part["horizon"], values, marker=marker, ms=4, **_model_style(part, i))
        ax.update_datalim([(part["horizon"].item(0), 0)])
        lines[0].sticky_edges.y.append(0)
        return lines

    remarks = _remarks(result, areas)
    ylabel = f"Mean {metric.upper() if metric in DEFAULT_METRICS else METRICS[metric].long_name}"
    return render(scores, layout, draw, xlabel="Horizon (years)", ylabel=ylabel, remarks=remarks)


def holdout(
    result: xr.Dataset,
    horizons: Iterable[int] | int | None = None,
    *,
    origin: int | None = None,
    yscale: Literal["linear", "log"] = "linear",
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """Each model's forecast against what happened, by horizon and sex.

    Parameters
    ----------
    result
        What `backtest` returned. Select a state first, or the curves are averaged over every
        population dim but `sex` and the facets.
    horizons
        The default is those of 1, 3 and 7 that were observed; or, from a backtest cut to three
        horizons or fewer with `.sel`, all of them.
    origin
        The last training year. The default is the first from which no horizon is excluded.
    yscale, col, row, col_wrap, ax, figsize
        As in `rainbow`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the observed points and a line for each model.

    Examples
    --------
    >>> dx.fdens.backtest(h=7, models="naive").fdens.plot.holdout().axs.shape
    (2, 3)
    """
    option.choice("yscale", yscale, ("linear", "log"))
    result = _checked(result, "plot.holdout")
    wanted = _horizons(result, horizons)
    origin = _origin(result, origin, wanted)
    layout = Layout(col, row, col_wrap, ax, figsize)
    areas = _areas(result, layout)
    curves = result[["forecast", "observed"]].drop_vars("year").sel(origin=origin, horizon=wanted)
    curves = curves.mean(areas) if areas else curves
    # Too many panels are refused now; their final number is known only from the values.
    arrange(curves, ("model", "age"), replace(layout, ax=None))
    curves = _observed_only(curves.compute(), strict=horizons is not None)
    curves, layout = arrange(curves, ("model", "age"), layout)

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        lines = ax.plot(part["age"], part["observed"], "ko", ms=1.8, zorder=3, label="observed")
        for i, values in enumerate(part["forecast"].transpose("model", "age")):
            lines += ax.plot(part["age"], values, **_model_style(part, i))
        if yscale == "log":
            ax.set_yscale("log", nonpositive="mask")
        return lines

    def title(part: xr.Dataset, dim: str) -> str:
        if dim != "horizon":
            return label_text(part, dim)
        return f"{origin + part['horizon'].item()} (horizon {part['horizon'].item()})"

    remarks = [] if "horizon" in curves.dims else [title(curves, "horizon")]
    remarks += [*_remarks(result, areas), f"trained to {origin}"]
    return render(curves, layout, draw, xlabel="Age", ylabel=DEATHS, remarks=remarks, title=title)


def _checked(result: xr.Dataset, caller: str) -> xr.Dataset:
    """The backtest, with the dims back that a selection of one label took away."""
    for variable in ("forecast", "observed"):
        require_result(result, "backtest", variable, caller)
    if lost := [name for name in ("model", "origin", "horizon") if name not in result.coords]:
        raise FdensError(
            f"This backtest has lost its {listing(lost)} labels. Select without drop=True."
        )
    if "model" not in result.dims:
        result = result.drop_vars("model").assign(forecast=result["forecast"].expand_dims("model"))
    result = result.expand_dims([dim for dim in ("origin", "horizon") if dim not in result.dims])
    return result.assign_coords(year=(result["origin"] + result["horizon"]).variable)


def _areas(result: xr.Dataset, layout: Layout) -> list[str]:
    dims = MORTALITY.populations(result["forecast"])
    return [dim for dim in dims if dim not in ("sex", *layout.facets) and result.sizes[dim] > 1]


def _remarks(result: xr.Dataset, areas: list[str]) -> list[str]:
    remarks = [f"mean of {counted(result, areas)}"] if areas else []
    if recorded(result["forecast"]).recipe.as_published:
        remarks.append("as published (look-ahead)")
    return remarks


def _model_style(part: xr.DataArray | xr.Dataset, position: int) -> dict[str, Any]:
    return {
        "label": plain(part["model"].item(position)),
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": "-" if position < len(COLOURS) else "--",
        "linewidth": 1.2,
    }


def _horizons(result: xr.Dataset, horizons: Iterable[int] | int | None) -> list[int]:
    offered: list[int] = result["horizon"].to_numpy().tolist()
    if horizons is None:
        usual = [horizon for horizon in _USUAL_HORIZONS if horizon in offered]
        was_selected = offered != list(range(1, len(offered) + 1)) and len(offered) <= 3
        return offered[:3] if was_selected or not usual else usual
    wanted = option.years("horizons", horizons)
    if not wanted or set(wanted) - set(offered):
        raise FdensError(
            f"horizons must be among this backtest's ({listing(offered, 12)}), not {wanted}."
        )
    return wanted


def _origin(result: xr.Dataset, origin: int | None, horizons: list[int]) -> int:
    offered: list[int] = sorted(result["origin"].to_numpy().tolist())
    if origin is None:
        excluded = recorded(result["forecast"]).recipe.exclude_years or []
        return min(offered, key=lambda year: np.isin(np.add(year, horizons), excluded).sum())
    if option.whole("origin", origin, minimum=0) not in offered:
        raise FdensError(
            f"origin must be one of this backtest's ({listing(offered, 12)}), not {origin}."
        )
    return origin


def _observed_only(curves: xr.Dataset, *, strict: bool) -> xr.Dataset:
    """Drop the horizons with nothing to compare, unless the user asked for them by name."""
    observed = curves["observed"]
    is_seen = observed.notnull().any([dim for dim in observed.dims if dim != "horizon"]).to_numpy()
    if not (is_seen.all() if strict else is_seen.any()):
        raise FdensError(
            f"Nothing was observed at horizon {listing(curves['horizon'].to_numpy()[~is_seen])} "
            f"from the origin {curves['origin'].item()}: the year is excluded or past the end of "
            "the data, or the population was skipped. Choose other horizons, or another origin."
        )
    return curves.isel(horizon=is_seen)
