"""The baseline that any model has to beat."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import apply
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, Positions
from xfdens.models._built_in import BuiltIn, spans_enough
from xfdens.models._windows import Windows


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

    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        self._require_years(min(windows.lengths))
        return windows.each(_repeat_mean, h, years=self.years)

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        panel, history = window.densities, window.roles.history
        self._require_years(panel.sizes[window.roles.time])
        return {"fitted": apply(_one_step_ahead, [(panel, history)], history, years=self.years)}

    def _can_fit(self, steps: Positions) -> bool:
        return spans_enough(steps, self.years)

    def _require_years(self, available: int) -> None:
        if self.years > available:
            raise FdensError(
                f"Too few years: Naive(years={self.years}) has only {available} to average. "
                "Lower years, or train on more."
            )


def _repeat_mean(history: Floats, *, h: int, years: int) -> Floats:
    return np.repeat(history[..., -years:, :].mean(axis=-2, keepdims=True), h, axis=-2)


def _one_step_ahead(history: Floats, *, years: int) -> Floats:
    fitted = np.full(history.shape, np.nan)
    for step in range(years, history.shape[-2]):
        fitted[..., step, :] = history[..., step - years : step, :].mean(axis=-2)
    return fitted
