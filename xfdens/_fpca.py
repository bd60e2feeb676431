"""Dynamic functional principal components of an ANOVA's residuals, and their forecast."""

from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._anova import anova, checked_residual
from xfdens._blocks import apply, apply_many
from xfdens._engines import extrapolate
from xfdens._errors import FdensError
from xfdens._kernels import Floats, covariance
from xfdens._labels import ordered_like
from xfdens._metadata import recorded, result_kind, stamp
from xfdens._panel import Errors
from xfdens._sharing import once

Components: TypeAlias = Literal["evr"] | int | float
Center: TypeAlias = Literal["mean", "median", "none"]
Engine: TypeAlias = Literal["arima", "pmdarima", "ets", "drift"]

CENTERS = (None, "mean", "median", "none")
_FEWEST_RETURNED = 10


def fpca(
    fit: xr.Dataset | xr.DataArray,
    components: Components = "evr",
    *,
    center: Center | None = None,
    errors: Errors = "raise",
) -> xr.Dataset:
    """Principal components of each state's long-run covariance, with the sexes side by side.

    Parameters
    ----------
    fit
        The result of `anova`, or a panel to run it on.
    components
        How many to use: "evr" for the eigenvalue-ratio rule, a number, or a share of the
        variance such as 0.9.
    center
        What the scores are measured from: the residuals' "mean" or "median" over years, or
        "none". The default is the ANOVA's method.
    errors
        "skip" gives NaN for a faulty population in place of an error.

    Returns
    -------
    xarray.Dataset
        For each state, `eigenvalue(component)`, `basis(component, sex, age)`,
        `score(year, component)`, `n_components` and `bandwidth`. `component` runs to ten, or
        to a larger number given; with a rule it runs to the most that the years allow.

    Examples
    --------
    >>> dx.fdens.anova().fdens.fpca(components=2).basis.dims
    ('component', 'state', 'sex', 'age')
    """
    rule = component_rule(components)
    _options.choice("center", center, CENTERS)
    if isinstance(fit, xr.Dataset) and result_kind(fit) == "anova":
        fit = checked_residual(fit, "fpca", errors)
    else:
        fit = anova(fit, errors=errors)  # type: ignore[arg-type]
    residual = fit["residual"]
    _require_rank(residual, rule)
    center = center or recorded(residual)["method"]
    parts = _all_components(residual, center=center)
    parts["n_components"] = apply_many(
        _count,
        [(parts["eigenvalue"], ["component"])],
        [[]],
        dtypes=[np.int64],
        rule=rule,
        ages=residual.sizes["age"],
    )[0]
    if isinstance(rule, int):
        parts = parts.isel(component=slice(max(rule, _FEWEST_RETURNED)))
    parts = _without_added_sex(parts.drop_vars("centre"), residual)
    fields = {"result": "fpca", "components": rule, "center": center}
    return xr.Dataset(
        {
            name: stamp(
                ordered_like(part, residual),
                "fpca",
                name=str(name),
                long_name=str(name).replace("_", " "),
                like=residual,
                **fields,
            )
            for name, part in parts.data_vars.items()
        }
    )


def component_rule(components: object) -> str | int | float:
    """The `components` option as "evr", an int or a float."""
    if isinstance(components, str) and components == "evr":
        return components
    if _options.is_number(components):
        number = np.asarray(components).item()
        if number >= 1 if _options.is_whole(number) else 0 < number < 1:
            return number  # type: ignore[no-any-return]
    raise FdensError(
        "components must be 'evr', a whole number from 1 up, or a share of the variance between "
        f"0 and 1, not {components!r}."
    )


def forecast_residual(
    fit: xr.Dataset, h: int, *, components: Components, center: Center, engine: str
) -> xr.DataArray:
    """The residual curves of the next `h` years, along an unlabelled `year`."""
    rule, residual = component_rule(components), fit["residual"]
    _require_rank(residual, rule)
    parts = once(_components_of, fit, center=center)
    inputs = [
        (parts["eigenvalue"], ["component"]),
        (parts["score"], ["component", "year"]),
        (parts["basis"], ["component", "sex", "age"]),
        (parts["centre"], ["sex", "age"]),
    ]
    curves = apply(
        _project, inputs, ["sex", "year", "age"], sizes={"year": h}, h=h, rule=rule, engine=engine
    )
    result: xr.DataArray = _without_added_sex(curves, residual)
    return result


def _components_of(fit: xr.Dataset, *, center: Center) -> xr.Dataset:
    return _all_components(fit["residual"], center=center)


def _rank(residual: xr.DataArray) -> int:
    return min(residual.sizes["year"] - 1, residual.sizes.get("sex", 1) * residual.sizes["age"])


def _require_rank(residual: xr.DataArray, rule: str | float) -> None:
    if isinstance(rule, int) and rule > _rank(residual):
        raise FdensError(
            f"components={rule} is too many: {residual.sizes['year']} years of "
            f"{residual.sizes['age']} ages have at most {_rank(residual)}. Ask for fewer, or give "
            "more years."
        )


def _all_components(residual: xr.DataArray, *, center: Center) -> xr.Dataset:
    """Every component there is, always with a `sex` dim, so that any rule can choose from them."""
    count = _rank(residual)
    outputs = {
        "eigenvalue": ["component"],
        "basis": ["component", "sex", "age"],
        "score": ["component", "year"],
        "bandwidth": [],
        "centre": ["sex", "age"],
    }
    stacked = residual if "sex" in residual.dims else residual.expand_dims("sex")
    parts = apply_many(
        _decompose,
        [(stacked, ["year", "sex", "age"])],
        list(outputs.values()),
        sizes={"component": count},
        count=count,
        center=center,
    )
    components = {"component": np.arange(1, count + 1)}
    return xr.Dataset(dict(zip(outputs, parts, strict=True)), coords=components)


def _without_added_sex(result: Any, residual: xr.DataArray) -> Any:
    return result if "sex" in residual.dims else result.squeeze("sex")


def _decompose(residual: Floats, *, count: int, center: Center) -> tuple[Floats, ...]:
    *areas, years, sexes, ages = residual.shape
    skipped = np.isnan(residual[..., 0, :, :])
    curves = np.array(residual, order="C")
    if skipped.any():
        # Columns of zeros leave the other sex's components as they would be alone.
        curves[np.isnan(curves)] = 0
    curves = curves.reshape(*areas, years, sexes * ages)
    mean = curves.mean(axis=-2, keepdims=True)
    centre = mean[..., 0, :] if center == "mean" else np.zeros((*areas, sexes * ages))
    if center == "median":
        centre = np.median(curves, axis=-2)
    curves -= mean
    eigenvalues, basis, bandwidth = covariance.bartlett_components(curves, count)
    scores = basis @ curves.swapaxes(-1, -2) + basis @ (mean[..., 0, :] - centre)[..., None]
    basis, centre = basis.reshape(*areas, count, sexes, ages), centre.reshape(*areas, sexes, ages)
    if skipped.any():
        lost = skipped.all(axis=(-1, -2))
        eigenvalues[lost] = scores[lost] = bandwidth[lost] = centre[skipped] = np.nan
        basis = np.where(skipped[..., None, :, :], np.nan, basis)
    return eigenvalues, basis, scores, bandwidth, centre


def _count(eigenvalues: Floats, *, rule: str | float, ages: int) -> Any:
    counts = covariance.count_components(eigenvalues, rule, ages)
    return np.where(np.isnan(eigenvalues[..., 0]), 0, counts)


def _project(
    eigenvalues: Floats,
    scores: Floats,
    basis: Floats,
    centre: Floats,
    *,
    h: int,
    rule: str | float,
    engine: str,
) -> Floats:
    counts = _count(eigenvalues, rule=rule, ages=centre.shape[-1])
    most = counts.max()
    used = np.arange(most) < counts[..., None]
    future = np.zeros((*used.shape, h))
    future[used] = extrapolate(scores[..., :most, :][used], h, engine)
    curves = np.einsum("...kh,...kga->...gha", future, basis[..., :most, :, :])
    return np.asarray(curves + centre[..., None, :])
