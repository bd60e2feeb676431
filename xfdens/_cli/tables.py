"""Tables for the terminal. Only here are figures multiplied by 100."""

import pandas as pd
import xarray as xr

from xfdens._evaluation.coverage import coverage
from xfdens._evaluation.metrics import DEFAULT_METRICS
from xfdens._evaluation.scores import summary
from xfdens._panel.record import recorded


def print_scores(result: xr.Dataset, by_horizon: bool = False) -> None:
    """A backtest's divergences, and the coverage of its intervals if it has any."""
    if recorded(result["forecast"]).recipe.as_published:
        print("As published: these forecasts saw the test years.")
    _print(
        "Mean divergence x 100 (lower is better)", summary(result, by_horizon), [*DEFAULT_METRICS]
    )
    if "lower" in result:
        print()
        title = "Intervals (coverage and gap in %)"
        _print(title, coverage(result, by_horizon), ["coverage", "gap"])


def _print(title: str, table: pd.DataFrame, scaled: list[str]) -> None:
    table[scaled] *= 100
    print(title, table.to_string(float_format="{:.2f}".format), sep="\n")
