"""The commands that work on a user's files."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

from xfdens import _backtest, _forecast
from xfdens._cli import arguments
from xfdens._cli.files import check_outputs, load_panel
from xfdens._cli.running import cluster, computed
from xfdens._cli.tables import print_scores
from xfdens._errors import FdensError
from xfdens._intervals import forecast_interval
from xfdens._io.write import write
from xfdens._labels import population_dims
from xfdens._panel import check
from xfdens._report import report

_MOST_FAULTS_IN_AN_ERROR = 5


def convert(given: Namespace) -> None:
    check_outputs(given)
    panel = load_panel(given)
    with cluster(given):
        _save(computed(panel, given), given.output)


def forecast(given: Namespace) -> None:
    check_outputs(given)
    options = _fitting_options(given)
    options |= {"model": arguments.model(given.model), "include_history": given.include_history}
    panel = load_panel(given)
    method = forecast_interval if "level" in options else _forecast.forecast
    result = method(panel, **options)
    with cluster(given):
        _report_faults(panel, options)
        _save(computed(result, given), given.output)


def backtest(given: Namespace) -> None:
    check_outputs(given)
    options = _fitting_options(given)
    models = [arguments.model(text) for text in arguments.words(given.model) or ["fm"]]
    panel = load_panel(given)
    result = _backtest.backtest(
        panel,
        models=models,
        window=int(given.window) if given.window.isdigit() else given.window,
        origins=arguments.years("--origins", given.origins) or None,
        as_published=given.as_published,
        **options,
    )
    with cluster(given):
        _report_faults(panel, options)
        result = computed(result, given)
        print_scores(result, given.by_horizon)
        if given.output is not None:
            _save(result, given.output)
        if given.report is not None:
            print(f"Wrote {report(result, given.report)}")


def _fitting_options(given: Namespace) -> dict[str, Any]:
    options = {
        "h": given.horizon,
        "exclude_years": arguments.years("--exclude-years", given.exclude_years),
        "errors": given.errors,
    }
    if given.level:
        return options | {"level": arguments.levels(given.level), "kind": given.kind or "pointwise"}
    if given.kind:
        raise FdensError("--kind says which intervals to make, so it needs --level too.")
    return options


def _report_faults(panel: xr.DataArray, options: dict[str, Any]) -> None:
    """List what will be skipped, or stop with it before the long part starts."""
    faults = check(panel.drop_sel(year=options["exclude_years"], errors="ignore"))
    if faults.empty:
        return
    labels = faults.drop(columns=["cause", "remedy"]).astype(str).agg(" ".join, axis=1)
    lines = [f"  {label}: {cause}" for label, cause in zip(labels, faults["cause"], strict=True)]
    populations = panel.isel(year=0, age=0).size
    count = f"{len(lines)} of {populations} populations ({' by '.join(population_dims(panel))})"
    if options["errors"] == "skip" and len(lines) < populations:
        print(f"Skipped {count} as faulty:", *lines, sep="\n", file=sys.stderr)
        return
    advice = " Or add --errors skip to leave them out." if len(lines) < populations else ""
    shown = "\n".join(lines[:_MOST_FAULTS_IN_AN_ERROR])
    raise FdensError(f"Faulty values in {count}:\n{shown}\n{faults['remedy'].iloc[0]}{advice}")


def _save(result: xr.DataArray | xr.Dataset, path: Path) -> None:
    write(result, path)
    shape = ", ".join(f"{dim}: {size}" for dim, size in result.sizes.items())
    print(f"Wrote {path} ({shape})")
