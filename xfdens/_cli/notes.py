"""Tell a shell user, who sees no result's record, what a default did."""

import sys
from argparse import Namespace
from typing import TypeVar

import xarray as xr

from xfdens._panel.errors import listing
from xfdens._panel.record import recorded

Result = TypeVar("Result", bound=xr.DataArray | xr.Dataset)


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
