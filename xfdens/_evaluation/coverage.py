"""How well a backtest's intervals kept their promise."""

import pandas as pd
import xarray as xr

from xfdens._evaluation.averages import score_table, with_last_trained
from xfdens._panel.blocks import apply_many
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, require_result, roles_of
from xfdens._panel.roles import CAUSE
from xfdens._uncertainty.kernels.bands import interval_scores


def coverage(result: xr.Dataset, by_horizon: bool = False) -> pd.DataFrame:
    """The coverage, width and score of each model's intervals in a backtest. Computed at once.

    As in `summary`, states and origins are averaged within each horizon first. At the level
    `1 - a`, the interval score is `upper - lower`, plus `2 / a` times the distance by which the
    observed value lies outside the bounds.

    Parameters
    ----------
    result
        What `backtest` returned, when given `level`.
    by_horizon
        Keep a row for each horizon.

    Returns
    -------
    pandas.DataFrame
        Indexed by `model`, `sex` and `level` (and `cause` and `horizon`). `coverage` is the
        fraction of ages inside their bounds or, for uniform bands, of whole curves. `gap` is that
        less the nominal fraction, so negative for bounds that are too narrow. `width` and Winkler's
        `interval_score` are means over age, in deaths per 100,000; a lower score is better.
        `n_origins` counts the origins scored, as in `summary`.

    Examples
    --------
    >>> dx.fdens.backtest(h=2, models="naive", level=80).fdens.coverage().columns.tolist()
    ['coverage', 'gap', 'width', 'interval_score', 'n_origins']
    """
    require_result(result, "backtest", "observed", "coverage")
    if "lower" not in result or "upper" not in result:
        raise FdensError(
            "coverage needs intervals, and this backtest has none. Give it a level: "
            "dx.fdens.backtest(level=(80, 95))."
        )
    scores = interval_quality(result)
    return score_table(scores, roles_of(result["observed"]), by_horizon, keep=["level", CAUSE])


def interval_quality(result: xr.Dataset) -> xr.Dataset:
    """The columns of `coverage` for each curve and level, lazy if the backtest is."""
    roles = roles_of(result["observed"])
    curve, level = [roles.support], xr.DataArray(result["level"].variable.to_base_variable())
    arrays = [with_last_trained(result["lower"]), result["upper"], result["observed"]]
    covered, width, score = apply_many(
        interval_scores,
        [*((array, curve) for array in arrays), (level, [])],
        [[], [], []],
        batched=True,
        uniform=recorded(result["lower"]).recipe.interval == "uniform",
    )
    gap = covered - level / 100
    scores = {"coverage": covered, "gap": gap, "width": width, "interval_score": score}
    return xr.Dataset({name: s.variable for name, s in scores.items()}, gap.coords)
