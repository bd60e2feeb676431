"""Dynamic functional principal components of an ANOVA's residuals, and their forecast."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._functional.anova import anova, checked_residual
from xfdens._functional.kernels import components as kernels
from xfdens._functional.kernels import covariance
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, apply_many
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.record import recorded, result_kind, roles_of, stamp_result
from xfdens._panel.roles import Roles
from xfdens._panel.values import Errors
from xfdens._timeseries.engines import extrapolate

Components: TypeAlias = Literal["evr"] | int | float
Center: TypeAlias = Literal["mean", "median", "none"]
Spectra: TypeAlias = dict[str, xr.DataArray]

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
    option.choice("center", center, CENTERS)
    if isinstance(fit, xr.Dataset) and result_kind(fit) == "anova":
        fit = checked_residual(fit, "fpca", errors)
    else:
        fit = anova(fit, errors=errors)  # type: ignore[arg-type]
    residual = fit["residual"]
    _require_rank(residual, rule)
    roles, center = roles_of(residual), center or recorded(residual).recipe.method or "mean"
    parts = spectra(residual, center)
    eigenvalue = parts["eigenvalue"]
    inputs, ages = [(eigenvalue, ["component"])], residual.sizes[roles.support]
    (count,) = apply_many(kernels.counts, inputs, [[]], dtypes=[np.int64], rule=rule, ages=ages)
    if isinstance(rule, int):
        eigenvalue = eigenvalue.isel(component=slice(max(rule, _FEWEST_RETURNED)))
    basis, score = apply_many(
        kernels.basis_and_scores,
        _inputs(parts | {"eigenvalue": eigenvalue}, roles),
        [["component", roles.joint, roles.support], ["component", roles.time]],
    )
    result = {
        "eigenvalue": eigenvalue,
        "basis": _without_added_joint(basis, residual),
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
    if option.is_number(components):
        number = np.asarray(components).item()
        if number >= 1 if option.is_whole(number) else 0 < number < 1:
            return number  # type: ignore[no-any-return]
    raise FdensError(
        "components must be 'evr', a whole number from 1 up, or a share of the variance between "
        f"0 and 1, not {components!r}."
    )


def forecast_residual(
    residual: xr.DataArray, parts: Spectra, h: int, components: Components, engine: str
) -> xr.DataArray:
    """The residual curves of the next `h` steps, with no labels of time."""
    rule, roles = component_rule(components), roles_of(residual)
    _require_rank(residual, rule)
    inputs, dims, sizes = _inputs(parts, roles), _dims(roles)["centred"], {roles.time: h}
    curves = apply(_project, inputs, dims, sizes=sizes, h=h, rule=rule, engine=engine)
    return _without_added_joint(curves, residual)


def spectra(residual: xr.DataArray, center: Center) -> Spectra:
    """What any number of components have in common, always with a joint dim."""
    roles, count = roles_of(residual), _rank(residual)
    dims = _dims(roles)
    stacked = residual if roles.joint in residual.dims else residual.expand_dims(roles.joint)
    inputs, outputs = [(stacked, dims["centred"])], list(dims.values())
    sizes = {"component": count, "_row": residual.sizes[roles.time]}
    parts = apply_many(kernels.spectra, inputs, outputs, sizes=sizes, count=count, center=center)
    return dict(zip(dims, parts, strict=True))


def _dims(roles: Roles) -> dict[str, list[str]]:
    """What `kernels.spectra` returns, in order."""
    return {
        "centred": [roles.joint, *roles.history],
        "centre": [roles.joint, roles.support],
        "eigenvalue": ["component"],
        "bandwidth": [],
    } | {name: ["_row", roles.time] for name in ("reduced", "root", "gram")}


def _rank(residual: xr.DataArray) -> int:
    roles, sizes = roles_of(residual), residual.sizes
    return min(sizes[roles.time] - 1, sizes.get(roles.joint, 1) * sizes[roles.support])


def _require_rank(residual: xr.DataArray, rule: str | float) -> None:
    if isinstance(rule, int) and rule > _rank(residual):
        shape = " of ".join(f"{residual.sizes[dim]} {dim}s" for dim in roles_of(residual).history)
        raise FdensError(
            f"components={rule} is too many: {shape} have at most {_rank(residual)}. Ask for "
            "fewer, or give a longer history."
        )


def _inputs(parts: Spectra, roles: Roles) -> list[Input]:
    return [(parts[name], dims) for name, dims in _dims(roles).items() if name != "bandwidth"]


def _without_added_joint(result: xr.DataArray, residual: xr.DataArray) -> xr.DataArray:
    joint = roles_of(residual).joint
    return result if joint in residual.dims else result.squeeze(joint)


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
