"""Tables for the terminal. Only here are figures multiplied by 100."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from xfdens._evaluation.compare import compare
from xfdens._evaluation.coverage import coverage
from xfdens._evaluation.metrics import DEFAULT_METRICS
from xfdens._evaluation.scores import summary
from xfdens._panel.record import recorded


def print_scores(
    result: xr.Dataset, by_horizon: bool = False, metrics: Sequence[str] = DEFAULT_METRICS
) -> None:
    """A backtest's errors, and the coverage of its intervals if it has any."""
    if recorded(result["forecast"]).recipe.as_published:
        print("As published: these forecasts saw the test years.")
    scaled = [metric for metric in metrics if metric in DEFAULT_METRICS]
    title = "Mean divergence x 100 (lower is better)"
    if len(scaled) < len(metrics):
        title = "Mean errors" + f" ({' and '.join(scaled)} x 100)" * bool(scaled)
    _print(title, summary(result, by_horizon, metrics=metrics), scaled)
    if "lower" in result:
        print()
        title = "Intervals (coverage and gap in %)"
        _print(title, coverage(result, by_horizon), ["coverage", "gap"])


def print_comparison(result: xr.Dataset, baseline: str, metric: str) -> None:
    is_scaled = metric in DEFAULT_METRICS
    title = f"\nDiebold-Mariano test of {metric}{' x 100' * is_scaled} against {baseline}"
    table = compare(result, baseline, metric=metric)
    table["p_value"] = table["p_value"].map("{:.3f}".format)
    _print(f"{title} (negative is better)", table, ["difference"] * is_scaled)
    if table["statistic"].isna().any():
        print("A test needs five origins, and twice as many as the horizon. --origins gives more.")


def _print(title: str, table: pd.DataFrame, scaled: list[str]) -> None:
    table[scaled] *= 100
    print(title, table.to_string(float_format="{:.2f}".format), sep="\n")
