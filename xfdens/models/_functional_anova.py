"""The paper's model."""

from dataclasses import dataclass

import xarray as xr

from xfdens import _options
from xfdens._anova import METHODS, Method, decompose, rebuild
from xfdens._engines import ENGINES, Engine
from xfdens._fpca import CENTERS, Center, Components, component_rule, forecast_residual
from xfdens._sharing import once
from xfdens._transform import Zeros, check_zeros, take_clr
from xfdens.models._protocol import as_future


@dataclass(frozen=True, kw_only=True)
class FunctionalAnova:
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
        _options.choice("method", self.method, METHODS)
        component_rule(self.components)
        _options.choice("engine", self.engine, ENGINES)
        _options.choice("center", self.center, CENTERS)
        check_zeros(self.zeros)

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        ratios = once(take_clr, panel, zeros=self.zeros)
        return forecast_fit(self, once(decompose, ratios, method=self.method), h)


def forecast_fit(model: FunctionalAnova, fit: xr.Dataset, h: int) -> xr.DataArray:
    """The densities that follow an ANOVA's years."""
    center = model.center or model.method
    residual = forecast_residual(
        fit, h, components=model.components, center=center, engine=model.engine
    )
    return as_future(rebuild(residual, fit), fit["residual"])
