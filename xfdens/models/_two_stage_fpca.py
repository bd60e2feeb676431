"""Two-stage functional principal components."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros
from xfdens._functional.kernels.covariance import flat_top, gram_matrix, leading_mixtures
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.kernels import Floats
from xfdens._timeseries.engines import Engine, extrapolate
from xfdens.models._anomalies import (
    Transform,
    anomalies,
    arima_orders,
    check_fields,
    root_widths,
    to_densities,
)
from xfdens.models._built_in import BuiltIn, Window

_LAGS = 5


class _Fit(NamedTuple):
    # Each population's components and their scores.
    basis: xr.DataArray
    scores: xr.DataArray
    # Each component's factors, and the weights that turn a population's scores into its loadings.
    factors: xr.DataArray
    mixtures: xr.DataArray


@dataclass(frozen=True, kw_only=True)
class TwoStageFPCA(BuiltIn):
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

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        fit, time = self._fit(window), window.roles.time
        future = apply(
            extrapolate, [(fit.factors, [time])], [time], sizes={time: h}, h=h, engine=self.engine
        )
        return self._densities(future, fit, window)

    def _diagnose(self, window: Window) -> dict[str, xr.DataArray]:
        fit, (time, age) = self._fit(window), window.roles.history
        factor = "factor" + "_" * ("factor" in window.template.coords)
        factors = fit.factors.rename({"_factor": factor})
        numbers = {dim: 1 + np.arange(factors.sizes[dim]) for dim in ("component", factor)}
        return {
            "fitted": self._densities(fit.factors, fit, window),
            "basis": fit.basis / xr.Variable(age, root_widths(window)),
            "score": fit.scores,
            "factor_score": factors.assign_coords(numbers),
        } | arima_orders(factors, time, self.engine)

    def _fit(self, window: Window) -> _Fit:
        panel, roles = window.densities, window.roles
        centred, years = anomalies(window, self.transform, self.zeros)[0], panel.sizes[roles.time]
        count = min(self.components, years)
        basis, scores, gram = apply_many(
            _within_states,
            [(centred, roles.history)],
            [["component", roles.support], ["component", roles.time], ["component", "_s", "_t"]],
            sizes={"component": count, "_s": years, "_t": years},
            count=count,
        )
        count = min(self.factors, years)
        factors, mixtures = apply_many(
            _across_states,
            [(gram.sum(roles.areas(panel), skipna=False), ["_s", "_t"])],
            [["_factor", roles.time], ["_factor", "_t"]],
            sizes={"_factor": count, roles.time: years},
            count=count,
        )
        return _Fit(basis, scores, factors, mixtures)

    def _densities(self, factors: xr.DataArray, fit: _Fit, window: Window) -> xr.DataArray:
        """The densities at these values of the factors."""
        time, age = window.roles.history
        inputs = [
            (fit.basis, ["component", age]),
            (fit.scores.rename({time: "_t"}), ["component", "_t"]),
            (factors, ["component", "_factor", time]),
            (fit.mixtures, ["component", "_factor", "_t"]),
        ]
        curves = apply(_rebuild, inputs, [time, age], sizes={"_t": fit.mixtures.sizes["_t"]})
        mean = anomalies(window, self.transform, self.zeros)[1]
        return to_densities(curves, mean, window, self.transform)


def _within_states(centred: Floats, *, count: int) -> tuple[Floats, Floats, Floats]:
    years = centred.shape[-2]
    gram = gram_matrix(centred)
    mixtures = leading_mixtures(gram, flat_top(years, years**0.5), count)
    scores = mixtures @ gram
    return mixtures @ centred, scores, scores[..., :, None] * scores[..., None, :]


def _across_states(gram: Floats, *, count: int) -> tuple[Floats, Floats]:
    """The factors, and their mixtures.

    For scores Z (year by state), the sum over lags of `C Cᵀ` is `Zᵀ W Z`, where W holds
    shifted copies of `Z Zᵀ`. So this step needs only that sum over states.
    """
    shifted = np.zeros_like(gram)
    for lag in range(1, _LAGS + 1):
        shifted[..., lag:, lag:] += gram[..., :-lag, :-lag]
    mixtures = leading_mixtures(gram, shifted, count)
    return mixtures @ gram, mixtures


def _rebuild(basis: Floats, scores: Floats, factors: Floats, mixtures: Floats) -> Floats:
    weights = factors.swapaxes(-1, -2) @ mixtures
    return (weights @ scores[..., None])[..., 0].swapaxes(-1, -2) @ basis
