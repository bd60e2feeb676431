"""The commands that work on a user's files."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

import xfdens
from xfdens._cli import arguments
from xfdens._cli.files import check_outputs, load_panel
from xfdens._cli.running import cluster, computed
from xfdens._cli.tables import print_scores
from xfdens._io.writing import write
from xfdens._panel.errors import FdensError
from xfdens._panel.roles import MORTALITY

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
    method = xfdens.forecast_interval if "level" in options else xfdens.forecast
    result = method(panel, **options)
    with cluster(given):
        _report_faults(panel, options)
        _save(computed(result, given), given.output)


def backtest(given: Namespace) -> None:
    check_outputs(given)
    options = _fitting_options(given)
    models = [arguments.model(text) for text in arguments.words(given.model) or ["fm"]]
    panel = load_panel(given)
    result = xfdens.backtest(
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
            print(f"Wrote {xfdens.report(result, given.report)}")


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
    faults = xfdens.check(panel.drop_sel(year=options["exclude_years"], errors="ignore"))
    if faults.empty:
        return
    labels = faults.drop(columns=["cause", "remedy"]).astype(str).agg(" ".join, axis=1)
    lines = [f"  {label}: {cause}" for label, cause in zip(labels, faults["cause"], strict=True)]
    populations = panel.isel(year=0, age=0).size
    count = (
        f"{len(lines)} of {populations} populations ({' by '.join(MORTALITY.populations(panel))})"
    )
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
