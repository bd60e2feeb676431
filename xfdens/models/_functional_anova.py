"""The paper's model."""

from dataclasses import dataclass

import xarray as xr

from xfdens._functional.anova import METHODS, Method, rebuild
from xfdens._functional.clr import Zeros, check_zeros
from xfdens._functional.fpca import (
    CENTERS,
    Center,
    Components,
    Spectra,
    component_rule,
    forecast_residual,
    spectra,
)
from xfdens._panel import option
from xfdens._timeseries.engines import ENGINES, Engine
from xfdens.models._built_in import BuiltIn, Window


@dataclass(frozen=True, kw_only=True)
class FunctionalAnova(BuiltIn):
    """Functional ANOVA of the clr, with the residuals forecast by their principal components.

    This is the model of Jiménez-Varón, Sun and Shang: "fm" with means, "fmp" with medians.

    Parameters
    ----------
    method
        "mean", or "median" for functional median polish.
    components
        "evr" for the eigenvalue-ratio rule, a number, or a share of the variance.
    engine
        What forecasts each score series: "arima", "pmdarima", "ets" or "drift".
    center
        What the scores are measured from: "mean", "median" or "none". The default is `method`.
    zeros
        As in `xfdens.clr`.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model=xfdens.models.FunctionalAnova(components=2)).shape
    (3, 3, 2, 111)
    """

    method: Method = "mean"
    components: Components = "evr"
    engine: Engine = "arima"
    center: Center | None = None
    zeros: Zeros = "half_min"

    def __post_init__(self) -> None:
        option.choice("method", self.method, METHODS)
        component_rule(self.components)
        option.choice("engine", self.engine, ENGINES)
        option.choice("center", self.center, CENTERS)
        check_zeros(self.zeros)

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        fit = window.anova(self.zeros, self.method)
        parts = window.shared(_spectra, self.zeros, self.method, self.center or self.method)
        return self._forecast_fit(fit, parts, h)

    def _forecast_fit(self, fit: xr.Dataset, parts: Spectra, h: int) -> xr.DataArray:
        return rebuild(
            forecast_residual(fit["residual"], parts, h, self.components, self.engine), fit
        )


def _spectra(window: Window, zeros: Zeros, method: Method, center: Center) -> Spectra:
    return spectra(window.anova(zeros, method)["residual"], center)
