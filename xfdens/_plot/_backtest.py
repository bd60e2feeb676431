"""What the figures of a backtest share: its dims, its titles and the styles of its models."""

from typing import Any

import xarray as xr

from xfdens._evaluation.averages import LAST_TRAINED, with_last_trained
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.record import Record, recorded, require_result
from xfdens._plot._facets import Facets
from xfdens._plot._style import COLOURS, counted, plain
from xfdens._plot._time import left_out_remarks


def checked_backtest(result: xr.Dataset, caller: str) -> tuple[xr.Dataset, Record]:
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


def pooled_areas(result: xr.Dataset, layout: Facets) -> list[str]:
    dims = layout.roles.areas(result["forecast"])
    return [dim for dim in dims if dim not in layout.facets and result.sizes[dim] > 1]


def backtest_remarks(
    result: xr.Dataset, areas: list[str], record: Record, is_partial: bool = False
) -> list[str]:
    among = "those observed among " * is_partial
    remarks = [f"mean of {among}{counted(result, areas)}"] if areas else []
    if record.recipe.as_published:
        remarks.append("as published (look-ahead)")
    return remarks + left_out_remarks(record)


def model_style(part: xr.DataArray | xr.Dataset, position: int) -> dict[str, Any]:
    return {
        "label": plain(part["model"].item(position)),
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": "-" if position < len(COLOURS) else "--",
        "linewidth": 1.2,
    }


def trained_text(result: xr.Dataset, origin: Any) -> str:
    """Excluded and shock years at the end of a window put its last training year earlier."""
    labels = with_last_trained(result["forecast"]).sel(origin=origin).coords
    last = labels.get(LAST_TRAINED, labels["origin"]).to_numpy()[()]
    start = "" if last == origin else f"origin {shown(labels['origin'].to_numpy()[()])}, "
    return f"{start}trained to {shown(last)}"
