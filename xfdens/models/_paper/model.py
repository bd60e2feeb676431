"""The paper's model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.roles import WINDOW
from xfdens._timeseries.engines import ENGINES, Engine
from xfdens.models._kernels.transforms import Alpha, Cdf, Clr, Transform
from xfdens.models._paper.anova import METHODS, fit_anova, rebuild
from xfdens.models._paper.clr import take_transform
from xfdens.models._paper.effects import Fits, Method, fit_windows
from xfdens.models._paper.forecast import forecast_windows
from xfdens.models._paper.fpca import CENTERS, Center, Components, component_rule, fitted_residual
from xfdens.models._skeleton import Forecaster, Needs
from xfdens.models._windows import Windows
from xfdens.models._zeros import Zeros, check_zeros


@dataclass(frozen=True, kw_only=True)
class FunctionalAnova(Forecaster):
    """Functional ANOVA of the clr, with the residuals forecast by their principal components.

    This is the model of Jiménez-Varón, Sun and Shang: "fm" with means, "fmp" with medians.

    The forecast is `inverse_clr(grand + state_effect + sex_effect + centre + scores @ basis)`, with
    the effects of `xfdens.anova`, the basis of `xfdens.fpca`, and each series of scores forecast on
    its own.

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
        As in `xfdens.clr`. Only the clr takes it.
    transform
        "clr"; "cdf", the logit of the cumulative share (Shang and Haberman); or "alpha", the
        shares to a power, closed (Tsagris, Preston and Wood). The last two give less weight than
        the clr to ages with few deaths, and need no replacement of zeros.
    alpha
        The power of `transform="alpha"`, above 0 and at most 1.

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
    transform: Literal["clr", "cdf", "alpha"] = "clr"
    alpha: float = 0.5

    def __post_init__(self) -> None:
        option.choice("method", self.method, METHODS)
        component_rule(self.components)
        option.choice("engine", self.engine, ENGINES)
        option.choice("center", self.center, CENTERS)
        check_zeros(self.zeros)
        option.choice("transform", self.transform, ("clr", "cdf", "alpha"))
        if option.positive("alpha", self.alpha) > 1:
            raise FdensError(f"alpha must be above 0 and at most 1, not {self.alpha!r}.")
        for name, default, owner in (("zeros", "half_min", "clr"), ("alpha", 0.5, "alpha")):
            if (value := getattr(self, name)) != default and self.transform != owner:
                raise FdensError(
                    f"{name}={value!r} has no effect with transform={self.transform!r}. Leave it "
                    f"out, or use transform={owner!r}."
                )

    @property
    def _transform(self) -> Transform:
        if self.transform == "clr":
            return Clr(self.zeros)
        return Cdf() if self.transform == "cdf" else Alpha(float(self.alpha))

    def _needs(self) -> Needs:
        return Needs(zeros=self.zeros)

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        if isinstance(windows.begun, xr.Dataset):
            fits = [Fits.of(windows.begun, windows.slices)]
        elif windows.begun is not None:
            fits = fit_windows(windows.begun, windows.slices, None, self.method)
        else:
            fits = windows.shared(_fits, self._transform, self.method)
        return self._forecast_fits(fits, h)

    def _forecast_fits(self, fits: Sequence[Fits], h: int) -> xr.DataArray:
        options: dict[str, Any] = {"components": self.components, "engine": self.engine}
        options |= {"inverse": self._transform, "center": self.center or self.method}
        each = [forecast_windows(own, h, **options).variable for own in fits]
        return xr.DataArray(xr.Variable.concat(each, WINDOW) if each[1:] else each[0])

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        fit = window.begun
        if not isinstance(fit, xr.Dataset):
            curves = take_transform(window.densities, self._transform) if fit is None else fit
            fit = fit_anova(curves, method=self.method)
        residual, chosen = fitted_residual(
            fit["residual"], self.center or self.method, self.components, self.engine
        )
        return {"fitted": rebuild(residual, fit, self._transform)} | chosen


def _fits(windows: Windows, transform: Transform, method: Method) -> list[Fits]:
    return fit_windows(windows.densities, windows.slices, transform, method)
