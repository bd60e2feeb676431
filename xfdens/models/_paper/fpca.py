"""Dynamic functional principal components of an ANOVA's residuals, and their forecast."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, apply_many
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, result_kind, roles_of, stamp_result
from xfdens._panel.roles import Roles
from xfdens._panel.values import Errors, grid_widths
from xfdens.models._paper.anova import anova, checked_residual
from xfdens.models._paper.kernels import components as kernels
from xfdens.models._paper.kernels import projection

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

    With X the T years of residual curves less their mean, that covariance is `Xᵀ W X / T`, where
    `W[s, t] = max(1 - |s - t| / b, 0)` and b is a plug-in bandwidth. The basis is its eigenvectors,
    and a score is the integral of a centred curve times one of them. For a panel from
    `from_densities`, integrals use the grid's widths, and the `joint` dim takes the place of sex.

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

    References
    ----------
    Jiménez-Varón, Sun and Shang, Forecasting density-valued functional panel data.
    Rice and Shang (2017), for the bandwidth.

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
    center = center or recorded(residual).recipe.method or "mean"
    result = _decomposition(residual, _spectra(residual, center), checked_rule(rule, residual))
    stamped = stamp_result(result, "fpca", like=residual, components=rule, center=center)
    return stamped.assign_coords(component=1 + np.arange(stamped.sizes["component"]))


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


def checked_rule(components: object, history: xr.DataArray) -> str | int | float:
    """`component_rule`, unless it asks for more components than the history can have."""
    rule = component_rule(components)
    if isinstance(rule, int) and rule > _rank(history):
        time, support = roles_of(history).history
        raise FdensError(
            f"components={rule} is too many: {history.sizes[time]} curves along '{time}', each of "
            f"{history.sizes[support]} points along '{support}', have at most {_rank(history)}. "
            "Ask for fewer, or give a longer history."
        )
    return rule


def fitted_residual(
    residual: xr.DataArray, center: Center, components: Components, engine: str
) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
    """The residuals as the components reproduce them, and the choices behind their forecast."""
    rule, roles = checked_rule(components, residual), roles_of(residual)
    parts = _spectra(residual, center)
    inputs, count = _inputs(parts, roles), rule if isinstance(rule, int) else _rank(residual)
    curves = apply(projection.fitted, inputs, _dims(roles)["centred"], rule=rule)
    found, numbers = _decomposition(residual, parts, rule), 1 + np.arange(count)
    by_component = {"score": found["score"].isel(component=slice(count))}
    if engine == "arima":
        names, sizes = ("p", "d", "q", "constant"), {"component": count}
        orders = apply_many(
            projection.arima_orders,
            inputs[1:],
            [["component"]] * 4,
            sizes=sizes,
            rule=rule,
            count=count,
        )
        by_component |= dict(zip(names, orders, strict=True))
    is_used = xr.DataArray(numbers, {"component": numbers}) <= found["n_components"]
    chosen = {name: part.where(is_used) for name, part in by_component.items()}
    return _without_added_joint(curves, residual), {"n_components": found["n_components"]} | chosen


def _spectra(residual: xr.DataArray, center: Center) -> Spectra:
    """What any number of components have in common, always with a joint dim."""
    roles, widths = roles_of(residual), grid_widths(residual)
    dims = _dims(roles)
    stacked = residual if roles.joint in residual.dims else residual.expand_dims(roles.joint)
    inputs, outputs = [(stacked, dims["centred"])], list(dims.values())
    sizes = {"component": _rank(residual), "_row": residual.sizes[roles.time]}
    parts = apply_many(kernels.spectra, inputs, outputs, sizes=sizes, center=center, widths=widths)
    return dict(zip(dims, parts, strict=True))


def _decomposition(
    residual: xr.DataArray, parts: Spectra, rule: str | float
) -> dict[str, xr.DataArray]:
    """The variables of `fpca`."""
    roles, eigenvalue = roles_of(residual), parts["eigenvalue"]
    inputs, ages = [(eigenvalue, ["component"])], residual.sizes[roles.support]
    (count,) = apply_many(kernels.counts, inputs, [[]], dtypes=[np.int64], rule=rule, ages=ages)
    if isinstance(rule, int):
        eigenvalue = eigenvalue.isel(component=slice(max(rule, _FEWEST_RETURNED)))
    basis, score = apply_many(
        kernels.basis_and_scores,
        _inputs(parts | {"eigenvalue": eigenvalue}, roles),
        [["component", roles.joint, roles.support], ["component", roles.time]],
    )
    # The kernels integrate in units of the mean width, and the user in those of the grid.
    unit = roles.widths(residual).mean()
    return {
        "eigenvalue": eigenvalue * unit,
        "basis": _without_added_joint(basis, residual) / np.sqrt(unit),
        "score": score * np.sqrt(unit),
        "n_components": count,
        "bandwidth": parts["bandwidth"],
    }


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
    return kernels.rank(sizes.get(roles.joint, 1), sizes[roles.time], sizes[roles.support])


def _inputs(parts: Spectra, roles: Roles) -> list[Input]:
    return [(parts[name], dims) for name, dims in _dims(roles).items() if name != "bandwidth"]


def _without_added_joint(result: xr.DataArray, residual: xr.DataArray) -> xr.DataArray:
    joint = roles_of(residual).joint
    return result if joint in residual.dims else result.squeeze(joint)
