"""The high-dimensional functional factor model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros
from xfdens._functional.kernels.eigen import leading_eigenpairs
from xfdens._functional.kernels.polish import Positions
from xfdens._functional.kernels.products import gram_matrix
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import label_order
from xfdens._timeseries.engines import Engine, extrapolate
from xfdens.models._anomalies import Transform, anomalies, check_fields, to_densities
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
        panel, roles = window.densities, window.roles
        years, areas = panel.sizes[roles.time], roles.areas(panel)
        if self.factors is not None and self.factors >= years:
            raise FdensError(
                f"factors={self.factors} is too many: {years} years have at most {years - 1}."
            )
        centred, mean = anomalies(window, self.transform, self.zeros)
        splines = spline_basis(panel[roles.support].to_numpy())
        coefficients, gram = apply_many(
            _on_splines,
            [(centred, roles.history)],
            [["spline", roles.time], ["s", "t"]],
            sizes={"spline": len(splines), "s": years, "t": years},
            splines=splines,
        )
        member = apply(
            _membership,
            [(mean.isel({roles.support: 0}, drop=True), areas)],
            [*areas, "subpanel"],
            sizes={"subpanel": SUBPANELS},
            orders=[label_order(panel, dim) for dim in areas],
        )
        inputs = [
            (xr.dot(gram, member, dim=areas), ["subpanel", "s", "t"]),
            (member.sum(areas) * len(splines), ["subpanel"]),
        ]
        past, future = apply_many(
            _common_factors,
            inputs,
            [["factor", "t"], ["factor", "horizon"]],
            sizes={"factor": self.factors or MOST_FACTORS, "horizon": h},
            h=h,
            factors=self.factors,
            engine=self.engine,
        )
        inputs = [
            (coefficients, ["spline", roles.time]),
            (past, ["factor", "t"]),
            (future, ["factor", "horizon"]),
        ]
        sizes = {roles.time: h, roles.support: panel.sizes[roles.support]}
        curves = apply(
            _rebuild, inputs, roles.history, sizes=sizes, splines=splines, engine=self.engine
        )
        return to_densities(curves + mean, roles, self.transform)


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


def _common_factors(
    grams: Floats, series: Floats, *, h: int, factors: int | None, engine: str
) -> tuple[Floats, Floats]:
    """Orthonormal factors and their forecasts. Rows beyond the number in use are zero."""
    sexes, rows = grams.shape[:-3], factors or MOST_FACTORS
    past, future = np.zeros((*sexes, rows, grams.shape[-1])), np.zeros((*sexes, rows, h))
    for sex in np.ndindex(sexes):
        count = factors or count_factors(grams[sex], series[sex])
        values, vectors = leading_eigenpairs(grams[sex][-1], count)
        found = vectors[values > 0]
        past[sex][: len(found)] = found
        future[sex][: len(found)] = extrapolate(found, h, engine)
    return past, future


def _rebuild(
    coefficients: Floats, past: Floats, future: Floats, *, splines: Floats, engine: str
) -> Floats:
    loadings = coefficients @ past.swapaxes(-1, -2)
    remainder = coefficients - loadings @ past
    remainder[np.abs(remainder).max(axis=-1) <= _ROUNDING * np.abs(coefficients).max(axis=-1)] = 0
    ahead = loadings @ future + extrapolate(remainder, future.shape[-1], engine)
    return ahead.swapaxes(-1, -2) @ splines
