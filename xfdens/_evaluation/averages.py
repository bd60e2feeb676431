"""Average a backtest's scores into a table, and count the origins behind each row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import rechunk
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded
from xfdens._panel.roles import Roles

# A backtest's coordinate along `origin`, where excluded or shock years make the two differ.
LAST_TRAINED = "last_trained"


def score_table(
    scores: xr.Dataset, roles: Roles, by_horizon: bool, keep: Sequence[str] = ()
) -> pd.DataFrame:
    """Average a backtest's scores by model, sex and the dims in `keep`, and count the origins."""
    by_horizon = option.flag("by_horizon", by_horizon)
    scores, rows, areas = with_rows(scores, roles, keep)
    scored = scores.notnull().any(areas).to_dataarray("_metric").any("_metric")
    table = scores.mean([*areas, "origin"]).assign(scored=scored).compute()
    require_scored(table["scored"])
    scored = distinct_origins(table["scored"].astype(float)) > 0
    table = table.drop_dims("origin")
    if not by_horizon:
        rows.remove("horizon")
        table, scored = table.mean("horizon"), scored.any("horizon")
    table = table.assign(n_origins=scored.sum("origin"))
    return table.reset_coords(drop=True).to_dataframe(dim_order=rows)


def with_rows(
    scores: xr.Dataset, roles: Roles, keep: Sequence[str] = ()
) -> tuple[xr.Dataset, list[str], list[str]]:
    """The scores with a dim for `origin` and each level of the rows; those; and the other dims."""
    rows = [dim for dim in ("model", roles.joint, *keep, "horizon") if dim in scores.coords]
    scores = scores.drop_vars(roles.time, errors="ignore")
    scores = scores.expand_dims([dim for dim in (*rows, "origin") if dim not in scores.dims])
    first = next(iter(scores.data_vars.values()))
    areas = [dim for dim in roles.populations(first) if dim not in rows]
    if any(values.chunks for values in scores.data_vars.values()):
        # A chunk's scores are joined first. dask would else take one metric at a time through all
        # the forecasts, and hold them for the next. Then all are joined, since they are small.
        joined = scores.to_dataarray("_metric")
        joined = rechunk(joined, {dim: -1 for dim in joined.dims if dim not in areas})
        scores = rechunk(joined, dict.fromkeys(areas, "auto")).to_dataset("_metric")
    return scores, rows, areas


def require_scored(scored: xr.DataArray) -> None:
    if not scored.any():
        raise FdensError(
            "This backtest has nothing to score: every year that it forecasts is excluded, missing "
            "or past the end of the data. Give it earlier origins or a longer h, or exclude fewer "
            "years."
        )


def distinct_origins(values: xr.DataArray) -> xr.DataArray:
    """The mean over the origins that share a last training year, in the order of time."""
    if values.sizes["origin"] == 1:
        return values
    trained = values[LAST_TRAINED if LAST_TRAINED in values.coords else "origin"].to_numpy()
    groups = [values.isel(origin=trained == year).mean("origin") for year in np.unique(trained)]
    return xr.concat(groups, "origin", coords="minimal", compat="override")


def with_last_trained(curves: xr.DataArray) -> xr.DataArray:
    """A backtest's curves with that coordinate. Older files have only the excluded years."""
    record = recorded(curves)
    roles, excluded = record.roles, record.recipe.exclude_years
    if LAST_TRAINED in curves.coords or "origin" not in curves.indexes or not excluded:
        return curves
    origins, excluded = curves["origin"].to_numpy(), [roles.label(year) for year in excluded]
    back = np.array([roles.after(origin, -np.arange(len(excluded) + 1)) for origin in origins])
    trained = back[np.arange(origins.size), np.isin(back, excluded).argmin(axis=1)]
    is_same = np.array_equal(trained, origins)
    return curves if is_same else curves.assign_coords({LAST_TRAINED: ("origin", trained)})
