"""Figures of a backtest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xfdens._evaluation.metrics import DEFAULT_METRICS, METRICS
from xfdens._evaluation.scores import score
from xfdens._evaluation.tables import LAST_TRAINED, with_last_trained
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.record import Record, recorded, require_result
from xfdens._panel.roles import OBSERVED_OPEN_EX, OPEN_EX, Roles
from xfdens._panel.times import named_times
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Drawn, Layout, arrange
from xfdens._plot._render import render
from xfdens._plot._style import COLOURS, MARKERS, counted, label_text, plain
from xfdens._plot._support import density_axes
from xfdens._plot._time import horizon_axis, left_out, left_out_remarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_HORIZONS = (1, 3, 7)
_IN_YEARS = {"e0_mae": "(years)", "e0_bias": "(years, forecast less observed)"}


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
    """Each model's mean error by horizon: the values of `summary(by_horizon=True)`.

    Parameters
    ----------
    result
        What `backtest` returned. Origins are averaged, and so is every population dim but `sex`
        and the facets.
    metric
        Any metric of `summary`. One that has a sign, as "e0_bias" has, gets a line at zero.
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
    result, record = _checked(result, "plot.errors")
    layout = Layout(col, row, col_wrap, ax, figsize, record.roles)
    areas = _areas(result, layout)
    averaged = areas if "origin" in layout.facets else [*areas, "origin"]
    scores = score(metric, result).mean(averaged)
    scores, layout = arrange(scores, ("model", "horizon"), layout, may_dash=True)

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        lines = []
        for i, values in enumerate(part.transpose("model", "horizon")):
            marker = MARKERS[i % len(MARKERS)]
            lines += ax.plot(part["horizon"], values, marker=marker, ms=4, **_model_style(part, i))
        ax.update_datalim([(part["horizon"].item(0), 0)])
        if (part < 0).any():
            ax.axhspan(0, 0, color="0.6", linewidth=0.8, zorder=1)
        else:
            lines[0].sticky_edges.y.append(0)
        return lines

    def title(part: xr.DataArray, dim: str) -> str:
        is_origin = dim == "origin"
        return _trained(result, part[dim].to_numpy()) if is_origin else label_text(part, dim)

    remarks = _remarks(result, areas, record)
    if "origin" not in layout.facets and result.sizes["origin"] == 1:
        remarks.append(_trained(result, result["origin"].to_numpy()[0]))
    x, y = horizon_axis(record.roles), Axis(_metric_label(metric, record.roles))
    return render(scores, layout, draw, x, y, remarks=remarks, title=title)


def holdout(
    result: xr.Dataset,
    horizons: Iterable[int] | int | None = None,
    *,
    origin: Any = None,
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
        The year from which the forecasts start. The default is the first from which no horizon is
        excluded. The title names the last year that was trained on, which may be an earlier one.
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
    result, record = _checked(result, "plot.holdout")
    roles, wanted = record.roles, _horizons(result, horizons)
    origin = _origin(result, origin, wanted, record)
    layout = Layout(col, row, col_wrap, ax, figsize, roles)
    areas = _areas(result, layout)
    curves = _averaged(result[["forecast", "observed"]].sel(origin=origin, horizon=wanted), areas)
    # Too many panels are refused now; their final number is known only from the values.
    arrange(curves, ("model", roles.support), replace(layout, ax=None))
    curves = _observed_only(curves.compute(), strict=horizons is not None)
    curves, layout = arrange(curves, ("model", roles.support), layout)
    x, y = density_axes(curves["observed"], roles)

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        size = 3 if x.first_step == 0 else 1.8
        lines = ax.plot(*x.dots(part["observed"]), "ko", ms=size, zorder=3, label="observed")
        for i, values in enumerate(part["forecast"].transpose("model", ...)):
            lines += ax.plot(*x.line(values), **_model_style(part, i))
        if yscale == "log":
            ax.set_yscale("log", nonpositive="mask")
        return lines

    def title(part: xr.Dataset, dim: str) -> str:
        if dim != "horizon":
            return label_text(part, dim)
        time = roles.after(origin, part["horizon"].item())[()]
        shock = ", a shock" * (time in left_out(record)["shock"])
        return f"{shown(time)} (horizon {part['horizon'].item()}{shock})"

    remarks = [] if "horizon" in curves.dims else [title(curves, "horizon")]
    is_partial = bool(areas) and bool((curves["share_observed"] < 1).any())
    remarks += [*_remarks(result, areas, record, is_partial), _trained(result, origin)]
    return render(curves, layout, draw, x, y, remarks=remarks, title=title)


def _checked(result: xr.Dataset, caller: str) -> tuple[xr.Dataset, Record]:
    """The backtest, with the dims back that a selection of one label took away, and its record."""
    for variable in ("forecast", "observed"):
        require_result(result, "backtest", variable, caller)
    if lost := [name for name in ("model", "origin", "horizon") if name not in result.coords]:
        raise FdensError(
            f"This backtest has lost its {listing(lost)} labels. Select without drop=True."
        )
    if "model" not in result.dims:
        result = result.drop_vars("model").assign(forecast=result["forecast"].expand_dims("model"))
    result = result.expand_dims([dim for dim in ("origin", "horizon") if dim not in result.dims])
    record = recorded(result["forecast"])
    return result.drop_vars(record.roles.time, errors="ignore"), record


def _areas(result: xr.Dataset, layout: Layout) -> list[str]:
    dims = layout.roles.areas(result["forecast"])
    return [dim for dim in dims if dim not in layout.facets and result.sizes[dim] > 1]


def _averaged(curves: xr.Dataset, areas: list[str]) -> xr.Dataset:
    """The mean over the areas that were observed, with the `open_ex` of the observations."""
    curves = curves.drop_vars(OPEN_EX, errors="ignore")
    if OBSERVED_OPEN_EX in curves.coords:
        curves = curves.rename({OBSERVED_OPEN_EX: OPEN_EX})
    if not areas:
        return curves
    lives = [OPEN_EX] if OPEN_EX in curves.coords else []
    curves["share_observed"] = curves["observed"].notnull().variable
    curves["forecast"] = curves["forecast"].where(curves["share_observed"].variable)
    return curves.reset_coords(lives).mean(areas, keep_attrs=True).set_coords(lives)


def _remarks(
    result: xr.Dataset, areas: list[str], record: Record, is_partial: bool = False
) -> list[str]:
    among = "those observed among " * is_partial
    remarks = [f"mean of {among}{counted(result, areas)}"] if areas else []
    if record.recipe.as_published:
        remarks.append("as published (look-ahead)")
    return remarks + left_out_remarks(record)


def _trained(result: xr.Dataset, origin: Any) -> str:
    """Excluded and shock years at the end of a window put its last training year earlier."""
    labels = with_last_trained(result["forecast"]).sel(origin=origin).coords
    last = labels.get(LAST_TRAINED, labels["origin"]).to_numpy()[()]
    start = "" if last == origin else f"origin {shown(labels['origin'].to_numpy()[()])}, "
    return f"{start}trained to {shown(last)}"


def _metric_label(metric: str, roles: Roles) -> str:
    if metric in DEFAULT_METRICS:
        return f"Mean {metric.upper()}"
    distance = "(years)" if roles.is_mortality else f"(units of {plain(roles.support)})"
    unit = (_IN_YEARS | {"wasserstein": distance}).get(metric, "")
    return f"Mean {METRICS[metric].long_name} {unit}".strip()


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


def _origin(result: xr.Dataset, origin: Any, horizons: list[int], record: Record) -> Any:
    offered, roles = np.sort(result["origin"].to_numpy()), record.roles
    if origin is None:
        excluded = left_out(record)["excluded"]
        return min(offered, key=lambda one: sum(t in excluded for t in roles.after(one, horizons)))
    is_named, unmatched = named_times("origin", origin, offered, roles)
    if unmatched or is_named.sum() != 1:
        raise FdensError(
            f"origin must be one of this backtest's ({listing(offered, 12)}), not {origin}."
        )
    return offered[is_named][0]


def _observed_only(curves: xr.Dataset, *, strict: bool) -> xr.Dataset:
    """Drop the horizons with nothing to compare, unless the user asked for them by name."""
    observed = curves["observed"]
    is_seen = observed.notnull().any([dim for dim in observed.dims if dim != "horizon"]).to_numpy()
    if not (is_seen.all() if strict else is_seen.any()):
        raise FdensError(
            f"Nothing was observed at horizon {listing(curves['horizon'].to_numpy()[~is_seen])} "
            f"from the origin {shown(curves['origin'].to_numpy()[()])}: that time is excluded or "
            "past the end of the data, or the population was skipped or has unknown counts. Choose "
            "other horizons, or another origin."
        )
    return curves.isel(horizon=is_seen)
