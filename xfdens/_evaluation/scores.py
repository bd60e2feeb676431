"""Divergences of a forecast or a backtest, and the table that sums a backtest up."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._evaluation.averages import score_table, with_last_trained
from xfdens._evaluation.backtest import backtest
from xfdens._evaluation.matching import matched
from xfdens._evaluation.metrics import DEFAULT_METRICS, METRICS
from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._lifetable.open_ex import open_ex_input
from xfdens._lifetable.waves import WAVES
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, ordered_like
from xfdens._panel.cause_labels import has_causes
from xfdens._panel.causes import summed
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import as_array, labelled
from xfdens._panel.record import recorded, require_result, result_kind, roles_of, stamp
from xfdens._panel.roles import CAUSE, OBSERVED_OPEN_EX, OPEN_EX
from xfdens._panel.sexes import male_share
from xfdens._panel.values import (
    densities,
    is_fertility,
    life_tables,
    require_densities,
    require_mortality,
)


def kld(forecast: xr.DataArray | xr.Dataset, observed: xr.DataArray | None = None) -> xr.DataArray:
    """The symmetric Kullback-Leibler divergence: half of KL(p, q) + KL(q, p), summed over ages.

    Exact zeros count as 1e-5 deaths in 100,000. With a `cause` dim, the sum is over causes too.

    `KL(p, q)` is `sum(p * log(p / q))`, with both curves closed to sum to 1. This is the form that
    gives the tables of Jiménez-Varón, Sun and Shang.

    Parameters
    ----------
    forecast
        Densities, or a backtest. An observed panel on its own is backtested first.
    observed
        What happened, selected by label. It may hold more years and populations.

    Returns
    -------
    xarray.DataArray
        With the forecast's dims but `age`, for the forecast years that are observed. Its history
        and its `exclude_years` are left out; in a backtest, an excluded year is NaN.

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

    That is `(KL(p, m) + KL(q, m)) / 2`, with `KL` as in `kld`. The midpoint `m` is `sqrt(p * q)`,
    closed, as in Jiménez-Varón, Sun and Shang, or else `(p + q) / 2`.

    Parameters
    ----------
    forecast, observed
        As in `kld`.
    midpoint
        The paper's closed "geometric" mean, or the usual "arithmetic" one.

    Returns
    -------
    xarray.DataArray
        With the forecast's dims but `age`, for the same years as in `kld`.

    Examples
    --------
    >>> float(dx.fdens.jsd(dx).max().round(12))
    0.0
    """
    option.choice("midpoint", midpoint, ("geometric", "arithmetic"))
    return score("jsd", forecast, observed, midpoint=midpoint)


def summary(
    result: xr.Dataset, by_horizon: bool = False, *, metrics: Iterable[str] | str = DEFAULT_METRICS
) -> pd.DataFrame:
    """Each model's mean errors in a backtest. Computed at once.

    States and origins are averaged within each horizon first, so that the short horizons,
    which have more origins, do not outweigh the long ones.

    Parameters
    ----------
    result
        What `backtest` returned.
    by_horizon
        Keep a row for each horizon.
    metrics
        Any of "kld", "jsd", "wasserstein" (the area between the two distribution functions, in
        units of the support), "e0_mae" and "e0_bias" (the absolute and the signed error in life
        expectancy at the first age, forecast less observed); for a backtest of counts,
        "deviance" (the Poisson deviance of a year's deaths, summed over ages); and for one of
        fertility, "tfr_mae" (the absolute error in total fertility).

    Returns
    -------
    pandas.DataFrame
        Indexed by `model` and `sex` (and `horizon`), with a column for each metric, and
        `n_origins`. Origins that share their last training year count as one. Divergences are
        not multiplied by 100.

    Examples
    --------
    >>> dx.fdens.backtest(h=3, models="naive").fdens.summary(metrics="e0_mae").n_origins.tolist()
    [3, 3]
    """
    require_result(result, "backtest", "forecast", "summary")
    names = option.several("metrics", metrics)
    for name in names or [metrics]:
        option.choice("metrics", name, METRICS)
    scores = {name: score(name, result) for name in names}
    table = xr.Dataset({name: s.variable for name, s in scores.items()}, scores[names[0]].coords)
    return score_table(table, roles_of(result["forecast"]), by_horizon)


def score(metric: str, forecast: object, observed: object = None, **options: Any) -> xr.DataArray:
    """One of the `METRICS` for each forecast curve whose year is observed."""
    if isinstance(forecast, xr.Dataset) and result_kind(forecast) and "forecast" in forecast:
        if observed is None and "observed" in forecast:
            curves = (
                with_last_trained(require_densities(forecast["forecast"])),
                labelled(forecast["observed"]),
            )
            ours, theirs = map(_masses, curves)
            return _scored(metric, ours, theirs, forecast, options)
        forecast = forecast["forecast"]
    if observed is not None:
        forecast = with_last_trained(require_densities(forecast))
        forecast, observed = matched(forecast, require_densities(observed))
        # What the forecast skipped is still faulty in the observations.
        was_skipped = recorded(forecast).missing == "skipped"
        observed = densities(observed, errors="skip" if was_skipped else "raise")
        return _scored(metric, densities(forecast), observed, xr.Dataset(), options)
    panel = as_array(forecast)
    recipe = recorded(panel).recipe
    if recipe.origin is not None or recipe.result or "horizon" in panel.coords:
        raise FdensError(
            f"A forecast needs observations to be scored against: forecast.fdens.{metric}(dx)."
        )
    return score(metric, backtest(panel), **options)


def _masses(curves: xr.DataArray) -> xr.DataArray:
    roles = roles_of(curves)
    if roles.is_mortality:
        return curves
    widths = xr.Variable(roles.support, roles.widths(curves))
    return curves.copy(data=(curves.variable * widths).data)


def _scored(
    metric: str,
    forecast: xr.DataArray,
    observed: xr.DataArray,
    result: xr.Dataset,
    options: dict[str, Any],
) -> xr.DataArray:
    (kernel, long_name, needs), age = METRICS[metric], roles_of(forecast).support
    curve = [age]
    own: dict[str, Any] = {}
    if has_causes(forecast) and needs:
        # These metrics are about the age at death, whatever its cause.
        forecast, observed = summed(forecast), summed(observed)
    elif has_causes(forecast):
        kernel, curve, own = _over_causes, [CAUSE, age], {"metric": kernel}
    extras = [_needed(name, metric, forecast, observed, result) for name in needs]
    if OPEN_EX in needs:
        # A metric of the whole life table is wrong if the old ages were sliced off.
        forecast = life_tables(forecast, f"The metric '{metric}'")
    inputs = [(forecast, curve), (observed, curve), *extras]
    values = apply(kernel, inputs, [], batched=True, **own, **options)
    values = ordered_like(values, forecast).assign_coords(
        forecast.isel(dict.fromkeys(curve, 0), drop=True).coords
    )
    values = values.drop_vars([OPEN_EX, OBSERVED_OPEN_EX], errors="ignore")
    return stamp(values, "divergence", name=metric, long_name=long_name, like=forecast, **options)


def _over_causes(*curves: Floats, metric: Callable[..., Floats], **options: Any) -> Floats:
    return metric(*(one.reshape(*one.shape[:-2], -1) for one in curves), **options)


def _needed(
    name: str, metric: str, forecast: xr.DataArray, observed: xr.DataArray, result: xr.Dataset
) -> Input:
    """What a metric takes besides the two curves, from a backtest."""
    roles = roles_of(forecast)
    grid = forecast[roles.support].to_numpy().astype(np.float64)
    if name == "points" and roles.is_mortality:
        grid = grid + group_widths(grid) / 2
    if name == "spans":
        if not is_fertility(forecast):
            raise FdensError(f"The metric '{metric}' needs a backtest of xfdens.from_fertility.")
        spans = group_widths(grid) / roles.widths(forecast)
        return xr.DataArray(spans, dims=roles.support), [roles.support]
    if name != "points":
        require_mortality(roles, f"The metric '{metric}'")
    if name in ("points", "ages"):
        return xr.DataArray(grid, dims=roles.support), [roles.support]
    if name == "male":
        return male_share(forecast), []
    if name in (OPEN_EX, OBSERVED_OPEN_EX):
        return open_ex_input(forecast if name == OPEN_EX else observed)
    if name == "waves":
        return xr.DataArray(result.variables.get(WAVES, 0.0)), []
    if name not in result:
        raise FdensError(
            f"The metric '{metric}' needs a backtest of counts, and this one has no '{name}'. "
            "Backtest the Dataset of deaths and exposures that xfdens.read_counts returns."
        )
    values = xr.DataArray(result[name].variable)
    return values.sum(CAUSE, skipna=False) if CAUSE in values.dims else values, [roles.support]
