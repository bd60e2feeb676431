"""The paper's model."""

from dataclasses import dataclass
from typing import Any, Literal

import xarray as xr

from xfdens._functional.anova import METHODS, Method, fit_anova, rebuild
from xfdens._functional.clr import Zeros, check_zeros, take_transform
from xfdens._functional.fpca import (
    CENTERS,
    Center,
    Components,
    Spectra,
    component_rule,
    fitted_residual,
    forecast_residual,
    spectra,
)
from xfdens._functional.kernels.transforms import Alpha, Cdf, Clr, Transform
from xfdens._functional.windows import Fits, can_fit_together, fit_windows, forecast_windows
from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.roles import WINDOW
from xfdens._timeseries.engines import ENGINES, Engine
from xfdens.models._built_in import Batched, Window, Windows
from xfdens.models._zeros import refusing_zeros


@dataclass(frozen=True, kw_only=True)
class FunctionalAnova(Batched):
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

    def _steps(self) -> dict[str, Any]:
        return super()._steps() | {"transform": self.transform}

    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        if not can_fit_together(windows.densities, self.method):
            each = [self._forecast_window(window, h).variable for window in windows.shared(_apart)]
            return xr.DataArray(xr.Variable.concat(each, WINDOW))
        windows = refusing_zeros(windows, self.zeros)
        return forecast_windows(
            windows.densities,
            windows.slices,
            windows.shared(_fits, self._transform, self.method),
            h,
            transform=self._transform,
            center=self.center or self.method,
            components=self.components,
            engine=self.engine,
        )

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        is_untouched = window.ratios is None and window.fit is None
        if is_untouched and can_fit_together(window.densities, self.method):
            return super()._forecast_window(window, h)
        return self._forecast_fit(*self._decomposed(window), h)

    def _forecast_fit(self, fit: xr.Dataset, parts: Spectra, h: int) -> xr.DataArray:
        residual = forecast_residual(fit["residual"], parts, h, self.components, self.engine)
        return rebuild(residual, fit, self._transform)

    def _diagnose(self, window: Window) -> dict[str, xr.DataArray]:
        fit, parts = self._decomposed(window)
        residual, chosen = fitted_residual(fit["residual"], parts, self.components, self.engine)
        return {"fitted": rebuild(residual, fit, self._transform)} | chosen

    def _decomposed(self, window: Window) -> tuple[xr.Dataset, Spectra]:
        """By the single steps, which take up a user's own, and never gather a large panel."""
        fit = window.shared(_anova, self._transform, self.method)
        center = self.center or self.method
        return fit, window.shared(_spectra, self._transform, self.method, center)


def _anova(window: Window, transform: Transform, method: Method) -> xr.Dataset:
    if window.fit is not None:
        return window.fit
    curves = take_transform(window.densities, transform) if window.ratios is None else window.ratios
    return fit_anova(curves, method=method)


def _spectra(window: Window, transform: Transform, method: Method, center: Center) -> Spectra:
    return spectra(window.shared(_anova, transform, method)["residual"], center)


def _apart(windows: Windows) -> list[Window]:
    return [Window(windows.densities.isel({windows.roles.time: s})) for s in windows.slices]


def _fits(windows: Windows, transform: Transform, method: Method) -> Fits:
    return fit_windows(windows.densities, windows.slices, transform, method)
