"""The baseline that any model has to beat."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import apply
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens.models._built_in import BuiltIn, Window


@dataclass(frozen=True, kw_only=True)
class Naive(BuiltIn):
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
        option.whole("years", self.years)

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        panel, roles = window.densities, window.roles
        if self.years > panel.sizes[roles.time]:
            raise FdensError(
                f"Too few years: Naive(years={self.years}) has only {panel.sizes[roles.time]} to "
                "average. Lower years, or train on more."
            )
        recent = panel.isel({roles.time: slice(-self.years, None)})
        inputs, sizes = [(recent, roles.history)], {roles.time: h}
        return apply(_repeat_mean, inputs, roles.history, sizes=sizes, h=h)


def _repeat_mean(recent: Floats, *, h: int) -> Floats:
    return np.repeat(recent.mean(axis=-2, keepdims=True), h, axis=-2)
