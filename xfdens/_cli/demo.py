"""A first look at the package, on made-up data."""

from argparse import Namespace
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xfdens import _plot, backtest, forecast, life_expectancy, report, simulate, smooth
from xfdens._cli.printing import print_scores
from xfdens._io.writing import write
from xfdens._io.writing.drafts import atomic
from xfdens._lifetable.from_rates import raw_tables
from xfdens._panel.counts import checked_counts
from xfdens._panel.errors import FdensError
from xfdens.datasets import simulated, simulated_counts
from xfdens.models import Naive

_STATES, _PEOPLE = 12, 5000
_MODELS = ("pooled", "fm", "fmp", "lee_carter", Naive(years=5))


def run(given: Namespace) -> None:
    folder: Path = given.output
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FdensError(f"Cannot use {folder} as a folder: {error.strerror}.") from None
    panel = simulated(states=_STATES)
    print(f"Backtesting on made-up data: {_STATES} states, 10 origins, up to 10 years ahead.\n")
    result = backtest(panel, models=_MODELS)
    print_scores(result)
    print()
    counts = simulated_counts(_STATES, people=_PEOPLE)
    _print_smoothing(counts)
    for path in _files(panel, counts, result, folder):
        print(f"Wrote {path}")


def _print_smoothing(counts: xr.Dataset) -> None:
    tables = {"raw": raw_tables(checked_counts(counts)), "smoothed": smooth(counts)}
    tables["in ten years"] = forecast(counts)
    last = {
        name: life_expectancy(one.isel(year=-1, sex=0)).to_series() for name, one in tables.items()
    }
    print(f"Female life expectancy from made-up counts, {_PEOPLE:,} women in each area")
    print(pd.DataFrame(last).head().to_string(float_format="{:.1f}".format), end="\n\n")


def _files(
    panel: xr.DataArray, counts: xr.Dataset, result: xr.Dataset, folder: Path
) -> Iterator[Path]:
    write(forecast(panel), folder / "forecast.nc")
    yield folder / "forecast.nc"
    write(counts, folder / "counts.csv")
    yield folder / "counts.csv"
    if not (find_spec("matplotlib") and find_spec("plotly")):
        print("The figures and the report are left out: they need the 'plot' extra.")
        return
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    for name, grid in _figures(panel, result):
        with atomic(folder / f"{name}.png") as draft:
            grid.fig.savefig(draft, dpi=150, bbox_inches="tight")
        pyplot.close(grid.fig)
        yield folder / f"{name}.png"
    report(result, folder / "report.html")
    yield folder / "report.html"
    paths = simulate(counts.isel(year=slice(-20, None)), draws=200, include_history=True)
    yield report(paths, folder / "briefing.html")


def _figures(panel: xr.DataArray, result: xr.Dataset) -> Iterator[tuple[str, Any]]:
    yield "rainbow", _plot.rainbow(panel.isel(state=0))
    yield "holdout", _plot.holdout(result.isel(state=0))
    yield "errors", _plot.errors(result)
    paths = simulate(panel, h=20, draws=300, include_history=True)
    yield "life_expectancy", _plot.fan(paths.isel(state=0))
