"""The high-dimensional functional factor model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros
from xfdens._functional.kernels.covariance import gram_matrix
from xfdens._functional.kernels.eigen import leading_eigenpairs
from xfdens._functional.kernels.polish import Positions
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import label_order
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
from xfdens.models._kernels.factors import (
    MOST_FACTORS,
    SUBPANELS,
    count_factors,
    nested_subpanels,
    spline_basis,
)

# A remainder below this share of its coefficient is rounding error, not a series to model.
_ROUNDING = 1e-10


@dataclass(frozen=True, kw_only=True)
class FactorModel(BuiltIn):
    """Factors that all states share, on a spline basis, for each sex.

    This is the model of Tavakoli, Nisol and Hallin (2023). The factors and each state's
    remainder are both forecast.

    On nine cubic B-splines, a state's curve is `mean + factors[t] @ loadings + remainder[t]`. The
    factors are the leading eigenvectors of the year by year Gram matrix, summed over the states.

    Parameters
    ----------
    transform
        "clr", or None to model the counts and set negative forecasts to zero.
    factors
        How many. The default chooses up to ten from the data, by Bai and Ng's IC2.
    engine
        What forecasts each series: "arima", "pmdarima", "ets" or "drift".
    zeros
        As in `xfdens.clr`.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="factor_model", factors=2).sizes["year"]
    3
    """

    transform: Transform = "clr"
    factors: int | None = None
    engine: Engine = "arima"
    zeros: Zeros = "half_min"

    def __post_init__(self) -> None:
        check_fields(self.transform, self.engine, self.zeros)
        if self.factors is not None:
            option.whole("factors", self.factors)

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        roles, (splines, coefficients, factors) = window.roles, self._fit(window)
        future = apply(
            extrapolate,
            [(factors, [roles.time])],
            ["horizon"],
            sizes={"horizon": h},
            h=h,
            engine=self.engine,
        )
        inputs = [
            (coefficients, ["_spline", roles.time]),
            (factors, ["component", roles.time]),
            (future, ["component", "horizon"]),
        ]
        sizes = {roles.time: h, roles.support: splines.shape[1]}
        curves = apply(
            _rebuild, inputs, roles.history, sizes=sizes, splines=splines, engine=self.engine
        )
        return self._densities(curves, window)

    def _diagnose(self, window: Window) -> dict[str, xr.DataArray]:
        (time, age), (splines, coefficients, factors) = window.roles.history, self._fit(window)
        curves, loading = apply_many(
            _common_part,
            [(coefficients, ["_spline", time]), (factors, ["component", time])],
            [[time, age], ["component", age]],
            sizes={age: splines.shape[1]},
            splines=splines,
        )
        return {
            "fitted": self._densities(curves, window),
            "n_factors": factors.notnull().any(time).sum("component"),
            "score": factors.assign_coords(component=1 + np.arange(factors.sizes["component"])),
            "loading": loading / xr.Variable(age, root_widths(window)),
        } | arima_orders(factors, time, self.engine)

    def _densities(self, curves: xr.DataArray, window: Window) -> xr.DataArray:
        mean = anomalies(window, self.transform, self.zeros)[1]
        return to_densities(curves, mean, window, self.transform)

    def _fit(self, window: Window) -> tuple[Floats, xr.DataArray, xr.DataArray]:
        """The splines, each population's coefficients, and the factors, which are NaN if unused."""
        panel, roles = window.densities, window.roles
        years, areas = panel.sizes[roles.time], roles.areas(panel)
        if self.factors is not None and self.factors >= years:
            raise FdensError(
                f"factors={self.factors} is too many: {years} {roles.time}s have at most "
                f"{years - 1}."
            )
        centred, mean = anomalies(window, self.transform, self.zeros)
        splines = spline_basis(panel[roles.support].to_numpy()) * root_widths(window)
        coefficients, gram = apply_many(
            _on_splines,
            [(centred, roles.history)],
            [["_spline", roles.time], ["_s", "_t"]],
            sizes={"_spline": len(splines), "_s": years, "_t": years},
            splines=splines,
        )
        member = apply(
            _membership,
            [(mean.isel({roles.support: 0}, drop=True), areas)],
            [*areas, "_subpanel"],
            sizes={"_subpanel": SUBPANELS},
            orders=[label_order(panel, dim) for dim in areas],
        )
        inputs = [
            (xr.dot(gram, member, dim=areas), ["_subpanel", "_s", "_t"]),
            (member.sum(areas) * len(splines), ["_subpanel"]),
        ]
        sizes = {"component": self.factors or MOST_FACTORS, roles.time: years}
        factors = apply(
            _factors, inputs, ["component", roles.time], sizes=sizes, count=self.factors
        )
        return splines, coefficients, factors


def _on_splines(centred: Floats, *, splines: Floats) -> tuple[Floats, Floats]:
    coefficients = centred @ np.linalg.pinv(splines)
    return coefficients.swapaxes(-1, -2), gram_matrix(coefficients @ splines)


def _membership(mean: Floats, *, orders: Sequence[Positions]) -> Floats:
    in_label_order: Any = (..., *np.ix_(*orders))
    present = 1.0 * np.isfinite(mean[in_label_order])
    flat = present.reshape(*mean.shape[: mean.ndim - len(orders)], -1)
    member = np.empty((*mean.shape, SUBPANELS))
    member[(*in_label_order, slice(None))] = nested_subpanels(flat).reshape(member.shape)
    return member


def _factors(grams: Floats, series: Floats, *, count: int | None) -> Floats:
    """Orthonormal factors. Rows beyond the number in use are NaN."""
    sexes = grams.shape[:-3]
    factors = np.full((*sexes, count or MOST_FACTORS, grams.shape[-1]), np.nan)
    for sex in np.ndindex(sexes):
        wanted = count or count_factors(grams[sex], series[sex])
        values, vectors = leading_eigenpairs(grams[sex][-1], wanted)
        factors[sex][: np.sum(values > 0)] = vectors[values > 0]
    return factors


def _common_part(
    coefficients: Floats, factors: Floats, *, splines: Floats
) -> tuple[Floats, Floats]:
    """The curves that the factors explain, and each factor's loading curve."""
    loadings = factors @ coefficients.swapaxes(-1, -2) @ splines
    return np.nan_to_num(factors).swapaxes(-1, -2) @ np.nan_to_num(loadings), loadings


def _rebuild(
    coefficients: Floats, past: Floats, future: Floats, *, splines: Floats, engine: str
) -> Floats:
    past, future = np.nan_to_num(past), np.nan_to_num(future)
    loadings = coefficients @ past.swapaxes(-1, -2)
    remainder = coefficients - loadings @ past
    remainder[np.abs(remainder).max(axis=-1) <= _ROUNDING * np.abs(coefficients).max(axis=-1)] = 0
    ahead = loadings @ future + extrapolate(remainder, future.shape[-1], engine)
    return ahead.swapaxes(-1, -2) @ splines
