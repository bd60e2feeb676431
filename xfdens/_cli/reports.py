"""What the flags of `--report` give to the page."""

from argparse import Namespace
from typing import Any

import xarray as xr

import xfdens
from xfdens._cli import values
from xfdens._panel.errors import FdensError


def write_report(result: xr.DataArray | xr.Dataset, given: Namespace, **options: Any) -> None:
    if given.command != "backtest":
        options["shapes"] = given.shapes
    path = xfdens.report(result, given.report, title=given.title, source=given.credit, **options)
    print(f"Wrote {path}")


def population_for(data: xr.DataArray | xr.Dataset, given: Namespace) -> object:
    """The people behind a briefing's whole: those of the counts, or of `--population`."""
    if isinstance(data, xr.Dataset):
        if given.population is not None:
            raise FdensError("--population is for life tables. Counts hold their own people.")
        return data
    return values.table(given.population, "one named population")
