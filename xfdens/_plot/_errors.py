"""Each model's errors in a backtest, by horizon."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from xfdens._evaluation.metrics import DEFAULT_METRICS, METRICS
from xfdens._evaluation.scores import score
from xfdens._panel import option
from xfdens._panel.roles import Roles
from xfdens._plot._axis import Axis
from xfdens._plot._backtest import (
    backtest_remarks,
    checked_backtest,
    model_style,
    pooled_areas,
    trained_text,
)
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._render import render
from xfdens._plot._style import MARKERS, label_text, plain
from xfdens._plot._time import horizon_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    result, record = checked_backtest(result, "plot.errors")
    layout = Facets(col, row, col_wrap, ax, figsize, record.roles)
    areas = pooled_areas(result, layout)
    averaged = areas if "origin" in layout.facets else [*areas, "origin"]
    scores = score(metric, result).mean(averaged)
    scores, layout = arrange(scores, ("model", "horizon"), layout, may_dash=True)

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        lines = []
        for i, values in enumerate(part.transpose("model", "horizon")):
            marker = MARKERS[i % len(MARKERS)]
            lines += ax.plot(part["horizon"], values, marker=marker, ms=4, **model_style(part, i))
        ax.update_datalim([(part["horizon"].item(0), 0)])
        if (part < 0).any():
            ax.axhspan(0, 0, color="0.6", linewidth=0.8, zorder=1)
        else:
            lines[0].sticky_edges.y.append(0)
        return lines

    def title(part: xr.DataArray, dim: str) -> str:
        is_origin = dim == "origin"
        return trained_text(result, part[dim].to_numpy()) if is_origin else label_text(part, dim)

    remarks = backtest_remarks(result, areas, record)
    if "origin" not in layout.facets and result.sizes["origin"] == 1:
        remarks.append(trained_text(result, result["origin"].to_numpy()[0]))
    x, y = horizon_axis(record.roles), Axis(_metric_label(metric, record.roles))
    return render(scores, layout, draw, x, y, remarks=remarks, title=title)


def _metric_label(metric: str, roles: Roles) -> str:
    if metric in DEFAULT_METRICS:
        return f"Mean {metric.upper()}"
    distance = "(years)" if roles.is_mortality else f"(units of {plain(roles.support)})"
    unit = (_IN_YEARS | {"wasserstein": distance}).get(metric, "")
    return f"Mean {METRICS[metric].long_name} {unit}".strip()
