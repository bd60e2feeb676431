"""The high-dimensional functional factor model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import Input, apply
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, Positions
from xfdens._panel.populations import label_order
from xfdens._timeseries.engines import Engine, extrapolate
from xfdens.models._anomalies import Scale, Transform, arima_orders, check_fields, curves_of
from xfdens.models._kernels.covariance import gram_matrix
from xfdens.models._kernels.eigen import leading_eigenpairs
from xfdens.models._kernels.factors import (
    MOST_FACTORS,
    SUBPANELS,
    count_factors,
    nested_subpanels,
    spline_basis,
)
from xfdens.models._skeleton import Forecaster, Needs
from xfdens.models._windows import AHEAD, OTHER_STEP, STEP, Windows
from xfdens.models._zeros import Zeros

# A remainder below this share of its coefficient is rounding error, not a series to model.
_ROUNDING = 1e-10


class _Fit(NamedTuple):
    # Each population's coefficients and mean, and the factors, which are NaN if unused.
    inputs: list[Input]
    options: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class FactorModel(Forecaster):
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

    def _needs(self) -> Needs:
        return Needs(zeros=self.zeros if self.transform else None, holds_windows=True)

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        (inputs, options), (time, age) = self._fit(windows), windows.roles.history
        ahead, sizes = ["component", AHEAD], {AHEAD: h}
        (future,) = windows.apply(
            extrapolate, inputs[2:], [ahead], sizes=sizes, h=h, engine=self.engine
        )
        (curves,) = windows.apply(
            _rebuild, [*inputs, (future, ahead)], [[AHEAD, age]], engine=self.engine, **options
        )
        return curves.rename({AHEAD: time})

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        (inputs, options), (time, age) = self._fit(window), window.roles.history
        outputs = [[STEP, age], ["component", age]]
        fitted, loading = window.apply(_common_part, inputs, outputs, **options)
        found = window.alone({"fitted": fitted, "score": inputs[2][0], "loading": loading})
        factors = found["score"]
        return {
            "fitted": found["fitted"],
            "n_factors": factors.notnull().any(time).sum("component"),
            "score": factors.assign_coords(component=1 + np.arange(factors.sizes["component"])),
            "loading": found["loading"],
        } | arima_orders(factors, time, self.engine)

    def _fit(self, windows: Windows) -> _Fit:
        panel, roles = windows.densities, windows.roles
        years, areas, age = min(windows.lengths), roles.areas(panel), roles.support
        if self.factors is not None and self.factors >= years:
            raise FdensError(
                f"factors={self.factors} is too many: {years} {roles.time}s have at most "
                f"{years - 1}."
            )
        scale = Scale.of(windows, self.transform)
        splines = spline_basis(panel[age].to_numpy()) * scale.roots
        curves, transform = curves_of(windows, self.transform, self.zeros)
        dims, options = [["_spline", STEP], [age]], {"scale": scale, "splines": splines}
        coefficients, mean, gram = windows.apply(
            _on_splines,
            [curves],
            [*dims, [STEP, OTHER_STEP]],
            sizes={"_spline": len(splines)},
            transform=transform,
            **options,
        )
        member = apply(
            _membership,
            [(mean.isel({age: 0}, drop=True), areas)],
            [*areas, "_subpanel"],
            sizes={"_subpanel": SUBPANELS},
            orders=[label_order(panel, dim) for dim in areas],
        )
        inputs = [
            (xr.dot(gram, member, dim=areas), ["_subpanel", STEP, OTHER_STEP]),
            (member.sum(areas) * len(splines), ["_subpanel"]),
        ]
        dims.append(["component", STEP])
        sizes = {"component": self.factors or MOST_FACTORS}
        (factors,) = windows.apply(_factors, inputs, dims[2:], sizes=sizes, count=self.factors)
        return _Fit(list(zip((coefficients, mean, factors), dims, strict=True)), options)


def _on_splines(history: Floats, *, scale: Scale, splines: Floats) -> tuple[Floats, ...]:
    centred, mean = scale.anomalies(history)
    coefficients = centred @ np.linalg.pinv(splines)
    return coefficients.swapaxes(-1, -2), mean, gram_matrix(coefficients @ splines)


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
    coefficients: Floats, mean: Floats, factors: Floats, *, scale: Scale, splines: Floats
) -> tuple[Floats, Floats]:
    """The densities that the factors explain, and each factor's loading curve."""
    loadings = factors @ coefficients.swapaxes(-1, -2) @ splines
    curves = np.nan_to_num(factors).swapaxes(-1, -2) @ np.nan_to_num(loadings)
    return scale.densities(curves, mean), loadings / scale.roots


def _rebuild(
    coefficients: Floats,
    mean: Floats,
    past: Floats,
    future: Floats,
    *,
    scale: Scale,
    splines: Floats,
    engine: str,
) -> Floats:
    past, future = np.nan_to_num(past), np.nan_to_num(future)
    loadings = coefficients @ past.swapaxes(-1, -2)
    remainder = coefficients - loadings @ past
    remainder[np.abs(remainder).max(axis=-1) <= _ROUNDING * np.abs(coefficients).max(axis=-1)] = 0
    ahead = loadings @ future + extrapolate(remainder, future.shape[-1], engine)
    return scale.densities(ahead.swapaxes(-1, -2) @ splines, mean)
