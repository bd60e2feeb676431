"""A first look at the package, on made-up data."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import xfdens
from xfdens import _plot, datasets
from xfdens._cli.printing import print_scores
from xfdens._io.writing import write
from xfdens._io.writing.drafts import atomic
from xfdens._lifetable.convert import raw_tables
from xfdens._panel.counts import all_causes, checked_counts
from xfdens._panel.errors import FdensError
from xfdens.models import Naive

_STATES, _PEOPLE, _DRAWS = 12, 25_000, 200
_AGES = [0, 1, *range(5, 95, 5)]
_MODELS = ("pooled", "fm", "fmp", "lee_carter", Naive(years=5))


@dataclass(frozen=True)
class _Work:
    """The data and the results that the demo prints, and then draws."""

    panel: xr.DataArray
    backtest: xr.Dataset
    counts: xr.Dataset
    smoothed: xr.DataArray
    projection: xr.Dataset


def run(given: Namespace) -> None:
    folder: Path = given.output
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FdensError(f"Cannot use {folder} as a folder: {error.strerror}.") from None
    print(f"All the data is made-up: {_STATES} states, and each call has its default options.\n")
    counts = xfdens.regroup(datasets.simulated_causes(_STATES, people=_PEOPLE), groups=_AGES)
    smoothed = xfdens.smooth(counts)
    _print_forecast(counts, smoothed)
    _print_causes(smoothed)
    history = datasets.simulated_population(_STATES, years=15)
    projection = xfdens.project(history, h=15, draws=_DRAWS).compute()
    _print_projection(projection)
    print("A backtest on life tables, from 10 origins and up to 10 years ahead")
    panel = datasets.simulated(_STATES)
    backtest = xfdens.backtest(panel, models=_MODELS)
    print_scores(backtest)
    print()
    for path in _files(_Work(panel, backtest, counts, smoothed, projection), folder):
        print(f"Wrote {path}")


def _print(title: str, table: pd.DataFrame, style: str) -> None:
    print(title, table.to_string(float_format=style.format), sep="\n", end="\n\n")


def _print_forecast(counts: xr.Dataset, smoothed: xr.DataArray) -> None:
    tables = {"raw": raw_tables(checked_counts(all_causes(counts))), "smoothed": smoothed}
    tables["in ten years"] = xfdens.forecast(counts)
    last = {name: xfdens.life_expectancy(one.isel(year=-1, sex=0)) for name, one in tables.items()}
    table = pd.DataFrame({name: one.to_series() for name, one in last.items()}).head()
    _print(f"Female life expectancy from counts, with {_PEOPLE:,} women a state", table, "{:.1f}")


def _print_causes(smoothed: xr.DataArray) -> None:
    last = smoothed.isel(year=-1)
    order = xfdens.life_expectancy(last).mean("sex").to_series()
    best, worst = order.idxmax(), order.idxmin()
    gap = xfdens.life_expectancy_gap(last.sel(state=best), last.sel(state=worst)).sum("age")
    _print(
        f"The years by which {best} leads {worst}, by cause", gap.to_series().unstack(), "{:.2f}"
    )


def _print_projection(projection: xr.Dataset) -> None:
    old = projection["population"].sel(age=slice(65, None)).sum(["state", "sex", "age"])
    found = old.isel(year=slice(None, None, 5)).quantile([0.5, 0.025, 0.975], "draw")
    table = found.assign_coords(quantile=["middle", "lower", "upper"]).to_series().unstack(0)
    title = "People aged 65 and over, with a 95% interval"
    _print(title, table.rename_axis(columns=None), "{:,.0f}")


def _files(work: _Work, folder: Path) -> Iterator[Path]:
    write(xfdens.forecast(work.panel), folder / "forecast.nc")
    yield folder / "forecast.nc"
    write(work.counts, folder / "counts.csv")
    yield folder / "counts.csv"
    if not (find_spec("matplotlib") and find_spec("plotly")):
        print("The figures and the reports are left out: they need the 'plot' extra.")
        return
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    shapes = datasets.simulated_shapes(_STATES) if find_spec("geopandas") else None
    if shapes is None:
        print("The maps are left out: they need the 'geo' extra.")
    else:
        with atomic(folder / "shapes.geojson") as draft:
            draft.write_text(shapes.to_json(drop_id=True), encoding="utf-8")
        yield folder / "shapes.geojson"
    for name, grid in _figures(work, shapes):
        with atomic(folder / f"{name}.png") as draft:
            grid.fig.savefig(draft, dpi=150, bbox_inches="tight")
        pyplot.close(grid.fig)
        yield folder / f"{name}.png"
    paths = xfdens.simulate(work.counts, draws=_DRAWS, include_history=True)
    yield xfdens.report(paths, folder / "briefing.html", population=work.counts, shapes=shapes)
    yield xfdens.report(work.projection, folder / "projection.html", shapes=shapes)
    yield xfdens.report(work.backtest, folder / "report.html")


def _figures(work: _Work, shapes: Any) -> Iterator[tuple[str, Any]]:
    yield "rainbow", _plot.rainbow(work.panel.isel(state=0))
    paths = xfdens.simulate(work.panel, h=20, draws=_DRAWS, include_history=True)
    yield "life_expectancy", _plot.fan(paths.isel(state=0))
    if shapes is not None:
        yield "map", _plot.choropleth(work.smoothed, shapes)
    yield "causes", _plot.causes(work.smoothed.isel(state=0))
    yield "pyramid", _plot.pyramid(work.projection.isel(state=[0, 1]))
    yield "holdout", _plot.holdout(work.backtest.isel(state=0))
    yield "errors", _plot.errors(work.backtest)
