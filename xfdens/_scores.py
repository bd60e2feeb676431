"""Divergences of a forecast or a backtest, and the table that sums a backtest up."""

from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xfdens import _options
from xfdens._backtest import backtest
from xfdens._errors import FdensError
from xfdens._labels import as_array, labelled, population_dims
from xfdens._metadata import recorded, require_result, result_kind
from xfdens._metrics import score, score_aligned
from xfdens._panel import require_densities


def kld(forecast: xr.DataArray | xr.Dataset, observed: xr.DataArray | None = None) -> xr.DataArray:
    """The symmetric Kullback-Leibler divergence: half of KL(p, q) + KL(q, p), summed over ages.

    Exact zeros count as 1e-5 deaths in 100,000.

    Parameters
    ----------
    forecast
        Densities, or a backtest. An observed panel on its own is backtested first.
    observed
        What happened, selected by label. It may hold more years and populations.

    Returns
    -------
    xarray.DataArray
        With the forecast's dims but `age`, for the years that both have.

    Examples
    --------
    >>> dx.sel(year=slice(None, 2017)).fdens.forecast(h=3, model="naive").fdens.kld(dx).dims
    ('year', 'state', 'sex')
    """
    return _score("kld", forecast, observed)


def jsd(
    forecast: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | None = None,
    *,
    midpoint: Literal["geometric", "arithmetic"] = "geometric",
) -> xr.DataArray:
    """The Jensen-Shannon divergence: the mean of each curve's KL divergence from a midpoint.

    Parameters
    ----------
    forecast, observed
        As in `kld`.
    midpoint
        The paper's closed "geometric" mean, or the usual "arithmetic" one.

    Returns
    -------
    xarray.DataArray
        With the forecast's dims but `age`, for the years that both have.

    Examples
    --------
    >>> float(dx.fdens.jsd(dx).max().round(12))
    0.0
    """
    _options.choice("midpoint", midpoint, ("geometric", "arithmetic"))
    return _score("jsd", forecast, observed, midpoint=midpoint)


def summary(result: xr.Dataset, by_horizon: bool = False) -> pd.DataFrame:
    """Each model's mean divergences in a backtest. Computed at once.

    States and origins are averaged within each horizon first, so that the short horizons,
    which have more origins, do not outweigh the long ones.

    Parameters
    ----------
    result
        What `backtest` returned.
    by_horizon
        Keep a row for each horizon.

    Returns
    -------
    pandas.DataFrame
        Indexed by `model` and `sex` (and `horizon`), with the columns `kld`, `jsd` and
        `n_origins`. Divergences are not multiplied by 100.

    Examples
    --------
    >>> dx.fdens.backtest(h=3, models="naive").fdens.summary().n_origins.tolist()
    [3, 3]
    """
    require_result(result, "backtest", "forecast", "summary")
    return summarise(xr.Dataset({"kld": kld(result), "jsd": jsd(result)}), by_horizon)


def summarise(scores: xr.Dataset, by_horizon: bool, keep: Sequence[str] = ()) -> pd.DataFrame:
    """Average a backtest's scores by model, sex and the dims in `keep`, and count the origins."""
    by_horizon = _options.flag("by_horizon", by_horizon)
    rows = [dim for dim in ("model", "sex", *keep, "horizon") if dim in scores.coords]
    scores = scores.drop_vars("year", errors="ignore")
    scores = scores.expand_dims([dim for dim in (*rows, "origin") if dim not in scores.dims])
    if scores.chunksizes:
        # Scores are small, and a task for each origin would cost more than its arithmetic.
        scores = scores.chunk({dim: -1 for dim in ("model", "origin") if dim in scores.dims})
    first = next(iter(scores.data_vars.values()))
    areas = [dim for dim in population_dims(first) if dim not in rows]
    table = scores.mean([*areas, "origin"]).assign(scored=first.notnull().any(areas)).compute()
    if not by_horizon:
        rows.remove("horizon")
        table = table.mean("horizon").assign(scored=table["scored"].any("horizon"))
    table = table.assign(n_origins=table["scored"].sum("origin")).drop_dims("origin")
    return table.reset_coords(drop=True).to_dataframe(dim_order=rows)


def _score(metric: str, forecast: object, observed: object, **options: Any) -> xr.DataArray:
    if isinstance(forecast, xr.Dataset) and result_kind(forecast) and "forecast" in forecast:
        if observed is None and "observed" in forecast:
            # Without `year` on one side, xarray need not compute it to compare the two.
            observed = labelled(forecast["observed"]).drop_vars("year", errors="ignore")
            return score_aligned(
                metric, require_densities(forecast["forecast"]), observed, **options
            )
        forecast = forecast["forecast"]
    if observed is not None:
        return score(metric, forecast, observed, **options)
    panel = as_array(forecast)
    if {"origin", "result"} & set(recorded(panel)) or "horizon" in panel.coords:
        raise FdensError(
            f"A forecast needs observations to be scored against: forecast.fdens.{metric}(dx)."
        )
    return _score(metric, backtest(panel), None, **options)
