"""The baseline that any model has to beat."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._blocks import apply
from xfdens._errors import FdensError
from xfdens._kernels import Floats
from xfdens._panel import HISTORY
from xfdens.models._protocol import as_future


@dataclass(frozen=True, kw_only=True)
class Naive:
    """No change: every future year is the mean of the last few curves.

    Parameters
    ----------
    years
        How many curves to average.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="naive", years=5).sizes["year"]
    3
    """

    years: int = 1

    def __post_init__(self) -> None:
        _options.whole("years", self.years)

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        if self.years > panel.sizes["year"]:
            raise FdensError(
                f"Too few years: Naive(years={self.years}) has only {panel.sizes['year']} to "
                "average. Lower years, or train on more."
            )
        recent = panel.isel(year=slice(-self.years, None))
        curves = apply(_repeat_mean, [(recent, HISTORY)], HISTORY, sizes={"year": h}, h=h)
        return as_future(curves, panel)


def _repeat_mean(recent: Floats, *, h: int) -> Floats:
    return np.repeat(recent.mean(axis=-2, keepdims=True), h, axis=-2)
