"""Test whether each model of a backtest really differs from a baseline."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._evaluation.averages import distinct_origins, require_scored, with_rows
from xfdens._evaluation.metrics import METRICS
from xfdens._evaluation.metrics.diebold_mariano import diebold_mariano
from xfdens._evaluation.scores import score
from xfdens._panel import option
from xfdens._panel.errors import FdensError, warn
from xfdens._panel.record import require_result, roles_of
from xfdens._panel.roles import Roles


def compare(
    result: xr.Dataset, baseline: str | None = None, *, metric: str = "kld"
) -> pd.DataFrame:
    """The Diebold-Mariano test of each model in a backtest against a baseline. Computed at once.

    Populations err together, so at each horizon `h` the differences in loss are averaged to one
    value for each of the `n` origins. The variance of their mean has Bartlett weights `1 - k/h`
    for the lags under `h`. The statistic is multiplied by `sqrt((n + 1 - 2h + h(h - 1)/n) / n)`,
    and referred to Student's t with `n - 1` degrees of freedom.

    Parameters
    ----------
    result
        What `backtest` returned, with two models or more.
    baseline
        The label of a model. The default is the first.
    metric
        The loss: one of the metrics of `summary`.

    Returns
    -------
    pandas.DataFrame
        Indexed by `model` (but the baseline), `sex` and `horizon`. `difference` is the model's
        mean loss less the baseline's, so negative where the model is better. `statistic` and the
        two-sided `p_value` are NaN where `n_origins` is under 5 or under twice the horizon.
        Origins that share their last training year count as one.

    References
    ----------
    Diebold and Mariano (1995), with the correction of Harvey, Leybourne and Newbold (1997).

    Examples
    --------
    >>> result = dx.fdens.backtest(h=2, models=["naive", "pooled"], origins=range(2010, 2020))
    >>> result.fdens.compare().n_origins.tolist()
    [10, 9, 10, 9]
    """
    require_result(result, "backtest", "forecast", "compare")
    option.choice("metric", metric, METRICS)
    labels = np.atleast_1d(result["model"].to_numpy()).tolist() if "model" in result.coords else []
    if len(labels) < 2:
        raise FdensError(
            "compare needs two models or more. Backtest them together: "
            "dx.fdens.backtest(models=['naive', 'pooled'])."
        )
    baseline = labels[0] if baseline is None else baseline
    option.choice("baseline", baseline, labels)
    if metric == "e0_bias":
        warn(
            "e0_bias is a signed error, so this tests whether the biases differ, and not which "
            "model is better. For that, use metric='e0_mae'."
        )
    return tested(score(metric, result), baseline, roles_of(result["forecast"]))


def tested(scores: xr.DataArray, baseline: Hashable, roles: Roles) -> pd.DataFrame:
    """The table of `compare`, from one metric's score of each curve."""
    losses, rows, areas = with_rows(scores.to_dataset(name="loss"), roles)
    # Only the populations that both models forecast are compared.
    gaps = losses["loss"].drop_sel(model=baseline) - losses["loss"].sel(model=baseline, drop=True)
    gaps = gaps.mean(areas).compute()
    require_scored(gaps.notnull())
    gaps = distinct_origins(gaps).transpose(*rows, "origin")
    tests = []
    for place in np.ndindex(gaps.shape[:-1]):
        values = gaps.to_numpy()[place]
        values, h = values[~np.isnan(values)], int(gaps["horizon"][place[-1]])
        mean = values.mean() if values.size else np.nan
        tests.append((mean, *diebold_mariano(values, h), values.size))
    index = pd.MultiIndex.from_product([gaps[dim].to_numpy() for dim in rows], names=rows)
    return pd.DataFrame(tests, index, ["difference", "statistic", "p_value", "n_origins"])
