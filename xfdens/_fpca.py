"""Dynamic functional principal components of an ANOVA's residuals, and their forecast."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._anova import anova, checked_residual
from xfdens._blocks import Input, apply, apply_many
from xfdens._engines import extrapolate
from xfdens._errors import FdensError
from xfdens._kernels import Floats, covariance
from xfdens._kernels import components as kernels
from xfdens._metadata import recorded, result_kind, stamp_result
from xfdens._panel import Errors
from xfdens._sharing import once

Components: TypeAlias = Literal["evr"] | int | float
Center: TypeAlias = Literal["mean", "median", "none"]

CENTERS = (None, "mean", "median", "none")
_FEWEST_RETURNED = 10
# What `kernels.decompose` returns, in order.
_DIMS = {
    "centred": ["sex", "year", "age"],
    "centre": ["sex", "age"],
    "eigenvalue": ["component"],
    "bandwidth": [],
    "reduced": ["_row", "year"],
    "root": ["_row", "year"],
    "gram": ["_row", "year"],
}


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
    parts = _components(fit, center=center)
    eigenvalue = parts["eigenvalue"]
    (count,) = apply_many(
        kernels.counts,
        [(eigenvalue, ["component"])],
        [[]],
        dtypes=[np.int64],
        rule=rule,
        ages=residual.sizes["age"],
    )
    if isinstance(rule, int):
        eigenvalue = eigenvalue.isel(component=slice(max(rule, _FEWEST_RETURNED)))
    basis, score = apply_many(
        kernels.basis_and_scores,
        _inputs(parts | {"eigenvalue": eigenvalue}),
        [["component", "sex", "age"], ["component", "year"]],
    )
    result = {
        "eigenvalue": eigenvalue,
        "basis": _without_added_sex(basis, residual),
        "score": score,
        "n_components": count,
        "bandwidth": parts["bandwidth"],
    }
    stamped = stamp_result(result, "fpca", like=residual, components=rule, center=center)
    return stamped.assign_coords(component=1 + np.arange(score.sizes["component"]))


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
    parts = once(_components, fit, center=center)
    inputs = _inputs(parts)
    curves = apply(
        _project, inputs, _DIMS["centred"], sizes={"year": h}, h=h, rule=rule, engine=engine
    )
    return _without_added_sex(curves, residual)


def _rank(residual: xr.DataArray) -> int:
    return min(residual.sizes["year"] - 1, residual.sizes.get("sex", 1) * residual.sizes["age"])


def _require_rank(residual: xr.DataArray, rule: str | float) -> None:
    if isinstance(rule, int) and rule > _rank(residual):
        raise FdensError(
            f"components={rule} is too many: {residual.sizes['year']} years of "
            f"{residual.sizes['age']} ages have at most {_rank(residual)}. Ask for fewer, or give "
            "more years."
        )


def _components(fit: xr.Dataset, *, center: Center) -> dict[str, xr.DataArray]:
    """What `kernels.decompose` gives, always with a `sex` dim."""
    residual = fit["residual"]
    stacked = residual if "sex" in residual.dims else residual.expand_dims("sex")
    count = _rank(residual)
    parts = apply_many(
        kernels.decompose,
        [(stacked, _DIMS["centred"])],
        list(_DIMS.values()),
        sizes={"component": count, "_row": residual.sizes["year"]},
        count=count,
        center=center,
    )
    return dict(zip(_DIMS, parts, strict=True))


def _inputs(parts: dict[str, xr.DataArray]) -> list[Input]:
    return [(part, _DIMS[name]) for name, part in parts.items() if name != "bandwidth"]


def _without_added_sex(result: xr.DataArray, residual: xr.DataArray) -> xr.DataArray:
    return result if "sex" in residual.dims else result.squeeze("sex")


def _project(
    centred: Floats,
    centre: Floats,
    eigenvalue: Floats,
    *matrices: Floats,
    h: int,
    rule: str | float,
    engine: str,
) -> Floats:
    counts = kernels.counts(eigenvalue, rule=rule, ages=centre.shape[-1])
    most = counts.max()
    used = np.arange(most) < counts[..., None]
    mixture, score = kernels.leading(eigenvalue[..., :most] * used, *matrices)
    future = np.zeros((*used.shape, h))
    series = score[used]
    sign = covariance.signs(series)
    future[used] = sign * extrapolate(sign * series, h, engine)
    weights = future.swapaxes(-1, -2) @ mixture
    return weights[..., None, :, :] @ centred + centre[..., None, :]
