"""Tell a shell user, who sees no result's record, what a default did and what was skipped."""

import math
import sys
from argparse import Namespace
from typing import TypeVar

import xarray as xr

import xfdens
from xfdens._panel.counts import template_of
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.record import recorded, roles_of

Result = TypeVar("Result", bound=xr.DataArray | xr.Dataset)

_MOST_FAULTS_IN_AN_ERROR = 5


class ShockNote:
    """Passes results through, and says once if the pandemic was taken as a shock unasked."""

    def __init__(self, given: Namespace) -> None:
        self._is_due = not given.shock_years

    def __call__(self, result: Result) -> Result:
        forecast = result["forecast"] if isinstance(result, xr.Dataset) else result
        if self._is_due and (years := recorded(forecast).recipe.shock_years):
            self._is_due = False
            print(
                f"The pandemic ({listing(years)}) is taken as a shock that passes. "
                "--shock-years none takes it as ordinary years.",
                file=sys.stderr,
            )
        return result


def report_faults(data: xr.DataArray | xr.Dataset, errors: str) -> None:
    """List what will be skipped, or stop with it before the long part starts."""
    faults, template = xfdens.check(data), template_of(data)
    if faults.empty:
        return
    labels = faults.drop(columns=["cause", "remedy"]).astype(str).agg(" ".join, axis=1)
    lines = [f"  {label}: {cause}" for label, cause in zip(labels, faults["cause"], strict=True)]
    dims = roles_of(template).populations(template)
    populations = math.prod(template.sizes[dim] for dim in dims)
    count = f"{len(lines)} of {populations} populations ({' by '.join(dims)})"
    if errors == "skip" and len(lines) < populations:
        print(f"Skipped {count} as faulty:", *lines, sep="\n", file=sys.stderr)
        return
    advice = " Or add --errors skip to leave them out." if len(lines) < populations else ""
    shown = "\n".join(lines[:_MOST_FAULTS_IN_AN_ERROR])
    raise FdensError(f"Faulty values in {count}:\n{shown}\n{faults['remedy'].iloc[0]}{advice}")
