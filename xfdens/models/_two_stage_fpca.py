"""Two-stage functional principal components."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros
from xfdens._functional.kernels.covariance import flat_top, leading_mixtures
from xfdens._functional.kernels.products import gram_matrix
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.kernels import Floats
from xfdens._timeseries.engines import Engine, extrapolate
from xfdens.models._anomalies import Transform, anomalies, check_fields, to_densities
from xfdens.models._built_in import BuiltIn, Window

_LAGS = 5


@dataclass(frozen=True, kw_only=True)
class TwoStageFPCA(BuiltIn):
    """Principal components within each state, then factors across states, for each sex.

    This is the model of Gao, Shang and Yang (2019).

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
        panel, roles = window.densities, window.roles
        centred, mean = anomalies(window, self.transform, self.zeros)
        years = panel.sizes[roles.time]
        count = min(self.components, years)
        by_age, by_year = ["component", roles.support], ["component", roles.time]
        basis, scores, gram = apply_many(
            _within_states,
            [(centred, roles.history)],
            [by_age, by_year, ["component", "s", "t"]],
            sizes={"component": count, "s": years, "t": years},
            count=count,
        )
        weights = apply(
            _across_states,
            [(gram.sum(roles.areas(panel), skipna=False), ["s", "t"])],
            ["horizon", "t"],
            sizes={"horizon": h},
            h=h,
            factors=min(self.factors, years),
            engine=self.engine,
        )
        inputs = [(basis, by_age), (scores, by_year), (weights, ["component", "horizon", "t"])]
        curves = apply(_rebuild, inputs, roles.history, sizes={roles.time: h})
        return to_densities(curves + mean, roles, self.transform)


def _within_states(centred: Floats, *, count: int) -> tuple[Floats, Floats, Floats]:
    years = centred.shape[-2]
    gram = gram_matrix(centred)
    mixtures = leading_mixtures(gram, flat_top(years, years**0.5), count)
    scores = mixtures @ gram
    return mixtures @ centred, scores, scores[..., :, None] * scores[..., None, :]


def _across_states(gram: Floats, *, h: int, factors: int, engine: str) -> Floats:
    """Weights that turn any state's past scores into its future ones.

    For scores Z (year by state), the sum over lags of `C Cᵀ` is `Zᵀ W Z`, where W holds
    shifted copies of `Z Zᵀ`. So this step needs only that sum over states.
    """
    shifted = np.zeros_like(gram)
    for lag in range(1, _LAGS + 1):
        shifted[..., lag:, lag:] += gram[..., :-lag, :-lag]
    mixtures = leading_mixtures(gram, shifted, factors)
    return extrapolate(mixtures @ gram, h, engine).swapaxes(-1, -2) @ mixtures


def _rebuild(basis: Floats, scores: Floats, weights: Floats) -> Floats:
    return (weights @ scores[..., None])[..., 0].swapaxes(-1, -2) @ basis
