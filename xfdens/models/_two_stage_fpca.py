"""Two-stage functional principal components."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import Input
from xfdens._panel.kernels import Floats
from xfdens._timeseries.engines import Engine, extrapolate
from xfdens.models._anomalies import Scale, Transform, arima_orders, check_fields, curves_of
from xfdens.models._kernels.covariance import flat_top, gram_matrix, leading_mixtures
from xfdens.models._skeleton import Forecaster, Needs
from xfdens.models._windows import AHEAD, OTHER_STEP, STEP, Windows
from xfdens.models._zeros import Zeros

_LAGS = 5


class _Fit(NamedTuple):
    # Each population's mean, its components and their scores.
    mean: Input
    basis: Input
    scores: Input
    # The weights that turn a population's scores into its loadings, and each component's factors.
    mixtures: Input
    factors: Input


@dataclass(frozen=True, kw_only=True)
class TwoStageFPCA(Forecaster):
    """Principal components within each state, then factors across states, for each sex.

    This is the model of Gao, Shang and Yang (2019).

    A state's curve is `mean + scores[t] @ basis`, with a basis of its own. Across the states, each
    component's scores are `factors[t] @ loadings`, and the factors are forecast.

    Parameters
    ----------
    transform
        "clr", or None to model the counts and set negative forecasts to zero.
    components
        How many components each state has, years allowing.
    factors
        How many factors each component's scores have, states allowing.
    engine
        What forecasts each factor: "arima", "pmdarima", "ets" or "drift".
    zeros
        As in `xfdens.clr`.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="two_stage_fpca").sizes["year"]
    3
    """

    transform: Transform = "clr"
    components: int = 3
    factors: int = 3
    engine: Engine = "arima"
    zeros: Zeros = "half_min"

    def __post_init__(self) -> None:
        check_fields(self.transform, self.engine, self.zeros)
        option.whole("components", self.components)
        option.whole("factors", self.factors)

    def _needs(self) -> Needs:
        return Needs(zeros=self.zeros if self.transform else None, holds_windows=True)

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        fit, dims = self._fit(windows), ["component", "_factor", AHEAD]
        (future,) = windows.apply(
            extrapolate, [fit.factors], [dims], sizes={AHEAD: h}, h=h, engine=self.engine
        )
        curves = self._densities(fit._replace(factors=(future, dims)), windows)
        return curves.rename({AHEAD: windows.roles.time})

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        fit, (time, age) = self._fit(window), window.roles.history
        factor = "factor" + "_" * ("factor" in window.template.coords)
        factors = fit.factors[0].rename({"_factor": factor})
        numbers = {dim: 1 + np.arange(factors.sizes[dim]) for dim in ("component", factor)}
        parts = {
            "fitted": self._densities(fit, window),
            "basis": fit.basis[0] / xr.Variable(age, Scale.of(window, self.transform).roots),
            "score": fit.scores[0],
            "factor_score": factors.assign_coords(numbers),
        }
        found = window.alone(parts)
        return found | arima_orders(found["factor_score"], time, self.engine)

    def _fit(self, windows: Windows) -> _Fit:
        roles, years = windows.roles, max(windows.lengths)
        curves, transform = curves_of(windows, self.transform, self.zeros)
        within = [[roles.support], ["component", roles.support], ["component", STEP]]
        square = ["component", STEP, OTHER_STEP]
        *own, gram = windows.apply(
            _within_states,
            [curves],
            [*within, square],
            sizes={"component": min(self.components, years)},
            transform=transform,
            scale=Scale.of(windows, self.transform),
            count=self.components,
        )
        across = [["component", "_factor", STEP]] * 2
        inputs = [(gram.sum(roles.areas(windows.densities), skipna=False), square)]
        sizes = {"_factor": min(self.factors, years)}
        shared = windows.apply(_across_states, inputs, across, sizes=sizes, count=self.factors)
        return _Fit(*zip((*own, *shared), within + across, strict=True))

    def _densities(self, fit: _Fit, windows: Windows) -> xr.DataArray:
        """The densities at the fit's values of the factors."""
        dims, scale = [fit.factors[1][-1], windows.roles.support], Scale.of(windows, self.transform)
        return windows.apply(_rebuild, fit, [dims], scale=scale)[0]


def _within_states(history: Floats, *, scale: Scale, count: int) -> tuple[Floats, ...]:
    (centred, mean), years = scale.anomalies(history), history.shape[-2]
    gram = gram_matrix(centred)
    mixtures = leading_mixtures(gram, flat_top(years, years**0.5), min(count, years))
    scores = mixtures @ gram
    return mean, mixtures @ centred, scores, scores[..., :, None] * scores[..., None, :]


def _across_states(gram: Floats, *, count: int) -> tuple[Floats, Floats]:
    """The mixtures, and their factors.

    For scores Z (year by state), the sum over lags of `C Cᵀ` is `Zᵀ W Z`, where W holds
    shifted copies of `Z Zᵀ`. So this step needs only that sum over states.
    """
    shifted = np.zeros_like(gram)
    for lag in range(1, _LAGS + 1):
        shifted[..., lag:, lag:] += gram[..., :-lag, :-lag]
    mixtures = leading_mixtures(gram, shifted, min(count, gram.shape[-1]))
    return mixtures, mixtures @ gram


def _rebuild(
    mean: Floats, basis: Floats, scores: Floats, mixtures: Floats, factors: Floats, *, scale: Scale
) -> Floats:
    weights = factors.swapaxes(-1, -2) @ mixtures
    return scale.densities((weights @ scores[..., None])[..., 0].swapaxes(-1, -2) @ basis, mean)
