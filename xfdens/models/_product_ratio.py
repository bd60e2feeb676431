"""The usual coherent model: the populations' common course, and each one's ratio to it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels.hazards import to_deaths
from xfdens._panel import option
from xfdens._panel.kernels import RADIX, Floats
from xfdens._timeseries.engines import ENGINES, Engine, extrapolate
from xfdens.models._kernels.lee_carter import log_hazards
from xfdens.models._skeleton import POINT, Forecaster, History, Needs, Parts
from xfdens.models._windows import STEP

# A year's weight, relative to the next one's, as in the authors' paper.
_MEMORY = 0.9
# With this penalty on curvature, an age with one death in 5,000 is smoothed over about two years.
_STIFFNESS = 0.003
# A ratio loses at least a hundredth of its distance from its mean each year.
_MOST_LASTING = 0.99
# Sums of multiples of this are exact in any order, so that chunks cannot move an ARIMA fit.
_GRAIN = 2.0**-24


class _Components(NamedTuple):
    """Curves as `mean + scores.T @ basis`, with scores (..., component, year)."""

    mean: Floats
    basis: Floats
    scores: Floats

    def at(self, scores: Floats) -> Floats:
        return self.mean + scores.swapaxes(-1, -2) @ self.basis


@dataclass(frozen=True, kw_only=True)
class ProductRatio(Forecaster):
    """A coherent model, in which no two populations drift apart for ever.

    `log hazard = product[t, x] + ratio[t, x, i]`, with the log hazards smoothed over age. The
    product is their mean over all the populations `i`, both sexes included. It and each ratio are
    a mean curve plus principal components, in which a year weighs 0.9 times as much as the next.
    The ratios' scores return to that mean as stationary autoregressions of order 1.

    Parameters
    ----------
    components
        How many the product and each ratio have, years allowing.
    engine
        What forecasts the product's scores: "arima", "pmdarima", "ets" or "drift".

    References
    ----------
    Hyndman, Booth and Yasmeen (2013), Coherent mortality forecasting: the product-ratio method
    with functional time series models.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="product_ratio").sizes["year"]
    3
    """

    components: int = 6
    engine: Engine = "arima"

    def __post_init__(self) -> None:
        option.whole("components", self.components, most=option.MOST_STEPS)
        option.choice("engine", self.engine, ENGINES)

    def _needs(self) -> Needs:
        return Needs(mortality=True, sums=2)

    def _terms(self, history: History) -> Floats:
        """The smoothed logs, and a 1 for each. The open group, which has no hazard, gets zeros."""
        logs = np.insert(_smoothed_logs(history), history.points.size - 1, 0, axis=-1)
        return np.stack([np.round(logs / _GRAIN) * _GRAIN, np.isfinite(logs)], axis=-3)

    def _ahead(self, history: History, h: int) -> Floats:
        product, ratio = self._fit(history)
        fading = _persistence(ratio.scores)[..., None] ** np.arange(1, h + 1)
        common = product.at(extrapolate(product.scores, h, self.engine))
        return to_deaths(np.exp(common + ratio.at(ratio.scores[..., -1:] * fading)))

    def _parts(self) -> Parts:
        scores = ("component", STEP)
        own = {"fitted": (STEP, POINT), "ratio_score": scores, "autoregression": scores[:1]}
        return Parts(own, {"product_score": scores}, {"component": self.components})

    def _describe(self, history: History) -> dict[str, Floats]:
        product, ratio = self._fit(history)
        return {
            "fitted": to_deaths(np.exp(product.at(product.scores) + ratio.at(ratio.scores))),
            "ratio_score": ratio.scores,
            "autoregression": _persistence(ratio.scores),
            "product_score": product.scores,
        }

    def _fit(self, history: History) -> tuple[_Components, _Components]:
        total, count = history.sums[..., :-1]
        product = total / np.maximum(count, 1)
        ratio = _smoothed_logs(history) - product
        return _decomposed(product, self.components), _decomposed(ratio, self.components)


def _smoothed_logs(history: History) -> Floats:
    """Whittaker's smoother of the log hazards a year, weighted by each age's share of deaths."""
    ages, widths = history.points[:-1], np.diff(history.points)
    middles = (ages + widths / 2)[:, None]
    slopes = np.diff(np.eye(ages.size), axis=0) / np.diff(middles, axis=0)
    # The fall after infancy is no roughness.
    bends = (np.diff(slopes, axis=0) / np.sqrt(widths[1:-1, None]))[ages[:-2] >= 1]
    shares = np.nan_to_num(history.curves[..., :-1].mean(axis=-2)) / RADIX + 1 / RADIX
    weights = shares[..., None] * np.eye(ages.size)
    smoother = np.linalg.solve(weights + _STIFFNESS * bends.T @ bends, weights)
    yearly = log_hazards(history.curves, "half_min") - np.log(widths)
    return np.asarray(yearly @ smoother.swapaxes(-1, -2) + np.log(widths))


def _decomposed(logs: Floats, count: int) -> _Components:
    weights = _MEMORY ** np.arange(logs.shape[-2])[::-1, None]
    mean = (weights * logs).sum(axis=-2, keepdims=True) / weights.sum()
    _, sizes, axes = np.linalg.svd(weights * np.nan_to_num(logs - mean), full_matrices=False)
    # A component that is only rounding, or that the years cannot give, is zero.
    basis, used = np.zeros((*mean.shape[:-2], count, mean.shape[-1])), min(count, sizes.shape[-1])
    basis[..., :used, :] = (axes * (sizes > 10 * _GRAIN)[..., None])[..., :used, :]
    return _Components(mean, basis, basis @ (logs - mean).swapaxes(-1, -2))


def _persistence(scores: Floats) -> Floats:
    """The coefficient of each series' autoregression about zero, by weighted least squares."""
    before = scores[..., :-1] * _MEMORY ** np.arange(scores.shape[-1] - 1)[::-1]
    size = np.maximum((before * scores[..., :-1]).sum(axis=-1), _GRAIN**2)
    return np.asarray(np.clip((before * scores[..., 1:]).sum(axis=-1) / size, 0, _MOST_LASTING))
