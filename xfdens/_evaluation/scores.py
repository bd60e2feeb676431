"""Divergences of a forecast or a backtest, and the table that sums a backtest up."""

from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xfdens._evaluation.backtest import backtest
from xfdens._evaluation.matching import matched
from xfdens._evaluation.metrics import METRICS
from xfdens._panel import option
from xfdens._panel.blocks import apply, ordered_like
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import as_array, labelled
from xfdens._panel.record import recorded, require_result, result_kind, roles_of, stamp
from xfdens._panel.roles import Roles
from xfdens._panel.values import densities, require_densities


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
    return score("kld", forecast, observed)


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
    option.choice("midpoint", midpoint, ("geometric", "arithmetic"))
    return score("jsd", forecast, observed, midpoint=midpoint)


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
    scores = xr.Dataset({metric: score(metric, result) for metric in METRICS})
    return score_table(scores, roles_of(result["forecast"]), by_horizon)


def score_table(
    scores: xr.Dataset, roles: Roles, by_horizon: bool, keep: Sequence[str] = ()
) -> pd.DataFrame:
    """Average a backtest's scores by model, sex and the dims in `keep`, and count the origins."""
    by_horizon = option.flag("by_horizon", by_horizon)
    rows = [dim for dim in ("model", roles.joint, *keep, "horizon") if dim in scores.coords]
    scores = scores.drop_vars(roles.time, errors="ignore")
    scores = scores.expand_dims([dim for dim in (*rows, "origin") if dim not in scores.dims])
    if scores.chunksizes:
        # Scores are small, and a task for each origin would cost more than its arithmetic.
        scores = scores.chunk({dim: -1 for dim in ("model", "origin") if dim in scores.dims})
    first = next(iter(scores.data_vars.values()))
    areas = [dim for dim in roles.populations(first) if dim not in rows]
    table = scores.mean([*areas, "origin"]).assign(scored=first.notnull().any(areas)).compute()
    if not by_horizon:
        rows.remove("horizon")
        table = table.mean("horizon").assign(scored=table["scored"].any("horizon"))
    table = table.assign(n_origins=table["scored"].sum("origin")).drop_dims("origin")
    return table.reset_coords(drop=True).to_dataframe(dim_order=rows)


def score(metric: str, forecast: object, observed: object = None, **options: Any) -> xr.DataArray:
    """One of the `METRICS` for each forecast curve whose year is observed."""
    if isinstance(forecast, xr.Dataset) and result_kind(forecast) and "forecast" in forecast:
        if observed is None and "observed" in forecast:
            # Without time on one side, xarray need not compute it to compare the two.
            observed = labelled(forecast["observed"])
            observed = observed.drop_vars(roles_of(observed).time, errors="ignore")
            return _scored(metric, require_densities(forecast["forecast"]), observed, options)
        forecast = forecast["forecast"]
    if observed is not None:
        forecast, observed = matched(require_densities(forecast), require_densities(observed))
        # What the forecast skipped is still faulty in the observations.
        was_skipped = recorded(forecast).missing == "skipped"
        observed = densities(observed, errors="skip" if was_skipped else "raise")
        return _scored(metric, densities(forecast), observed, options)
    panel = as_array(forecast)
    recipe = recorded(panel).recipe
    if recipe.origin is not None or recipe.result or "horizon" in panel.coords:
        raise FdensError(
            f"A forecast needs observations to be scored against: forecast.fdens.{metric}(dx)."
        )
    return score(metric, backtest(panel), **options)


def _scored(
    metric: str, forecast: xr.DataArray, observed: xr.DataArray, options: dict[str, Any]
) -> xr.DataArray:
    (kernel, long_name), age = METRICS[metric], roles_of(forecast).support
    values = apply(kernel, [(forecast, [age]), (observed, [age])], [], **options)
    values = ordered_like(values, forecast).assign_coords(forecast.isel({age: 0}, drop=True).coords)
    return stamp(values, "divergence", name=metric, long_name=long_name, like=forecast, **options)
