"""The high-dimensional functional factor model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._blocks import apply, apply_many
from xfdens._engines import Engine, extrapolate
from xfdens._errors import FdensError
from xfdens._kernels import Floats
from xfdens._kernels.eigen import leading_eigenpairs
from xfdens._kernels.factors import (
    MOST_FACTORS,
    SUBPANELS,
    count_factors,
    nested_subpanels,
    spline_basis,
)
from xfdens._kernels.polish import Positions
from xfdens._kernels.products import gram_matrix
from xfdens._labels import label_order
from xfdens._panel import HISTORY
from xfdens._transform import Zeros
from xfdens.models._anomalies import Transform, anomalies, area_dims, check_fields, to_densities

# A remainder below this share of its coefficient is rounding error, not a series to model.
_ROUNDING = 1e-10


@dataclass(frozen=True, kw_only=True)
class FactorModel:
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
            _options.whole("factors", self.factors)

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        years, areas = panel.sizes["year"], area_dims(panel)
        if self.factors is not None and self.factors >= years:
            raise FdensError(
                f"factors={self.factors} is too many: {years} years have at most {years - 1}."
            )
        centred, mean = anomalies(panel, self.transform, self.zeros)
        splines = spline_basis(panel["age"].to_numpy())
        coefficients, gram = apply_many(
            _on_splines,
            [(centred, HISTORY)],
            [["spline", "year"], ["s", "t"]],
            sizes={"spline": len(splines), "s": years, "t": years},
            splines=splines,
        )
        member = apply(
            _membership,
            [(mean.isel(age=0, drop=True), areas)],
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
            (coefficients, ["spline", "year"]),
            (past, ["factor", "t"]),
            (future, ["factor", "horizon"]),
        ]
        sizes = {"year": h, "age": panel.sizes["age"]}
        curves = apply(_rebuild, inputs, HISTORY, sizes=sizes, splines=splines, engine=self.engine)
        return to_densities(curves + mean, panel, self.transform)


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
