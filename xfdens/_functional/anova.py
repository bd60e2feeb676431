"""Functional analysis of variance, by means or by median polish."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._functional.clr import take_clr, warn_of_look_ahead
from xfdens._functional.kernels.logratio import inverse_clr
from xfdens._functional.kernels.polish import Positions
from xfdens._functional.polish import median_polish
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many, is_lazy
from xfdens._panel.errors import warn
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import fit_labelled, label_order
from xfdens._panel.record import recorded, require_result, roles_of, stamp_result
from xfdens._panel.values import Errors, densities, log_ratios

Method: TypeAlias = Literal["mean", "median"]

METHODS = ("mean", "median")
MAX_SWEEPS = 10


def anova(
    panel: xr.DataArray,
    method: Method = "mean",
    *,
    max_sweeps: int = MAX_SWEEPS,
    errors: Errors = "raise",
) -> xr.Dataset:
    """Split the clr into a grand curve, an effect for each population dim, and residuals.

    Parameters
    ----------
    panel
        A clr, or densities to take the clr of, with dims `year`, `age` and any others.
    method
        "mean", or "median" for functional median polish, which resists outlying years.
    max_sweeps
        The most sweeps that median polish may take.
    errors
        "skip" gives NaN for a faulty population and leaves it out of the effects.

    Returns
    -------
    xarray.Dataset
        `grand(age)`, `<dim>_effect(<dim>, age)` and `residual`, which sum to the clr.
        Median polish adds `converged`.

    Examples
    --------
    >>> list(dx.fdens.anova(method="median"))
    ['grand', 'state_effect', 'sex_effect', 'residual', 'converged']
    """
    option.choice("method", method, METHODS)
    max_sweeps = option.whole("max_sweeps", max_sweeps)
    return fit_anova(fitting_clr(panel, errors), method=method, max_sweeps=max_sweeps)


def fitting_clr(panel: object, errors: Errors) -> xr.DataArray:
    """A checked clr to fit to, from a clr or from densities."""
    array = fit_labelled(panel)
    if recorded(array).kind != "clr":
        return take_clr(densities(array, errors=errors, fitting=True), zeros="half_min")
    warn_of_look_ahead(array)
    return log_ratios(array, errors=errors, fitting=True)


def fit_anova(ratios: xr.DataArray, *, method: Method, max_sweeps: int = MAX_SWEEPS) -> xr.Dataset:
    """`anova` of a clr that is already checked."""
    parts = _by_means(ratios) if method == "mean" else _by_medians(ratios, max_sweeps)
    zeros, last_year = recorded(ratios).recipe.zeros, ratios[roles_of(ratios).time].item(-1)
    return stamp_result(
        parts, "anova", like=ratios, method=method, zeros=zeros, last_year=last_year
    )


def checked_residual(fit: xr.Dataset, caller: str, errors: Errors = "raise") -> xr.Dataset:
    """A user's ANOVA, with its labels checked now and its residuals when they are computed."""
    recipe = require_result(fit, "anova", "residual", caller)
    residual = fit_labelled(fit["residual"])
    roles = roles_of(residual)
    for name in ("grand", *(f"{dim}_effect" for dim in roles.populations(residual))):
        require_result(fit, "anova", name, caller)
    if recipe.last_year > (last := residual[roles.time].item(-1)):
        warn(
            f"This ANOVA was fitted to years up to {recipe.last_year} and then cut at {last}: "
            "that is look-ahead. Select the training years before .fdens.clr()."
        )
    fit = fit.sel({dim: residual[dim] for dim in roles.history})
    return fit.assign(residual=log_ratios(residual, errors=errors, fitting=True))


def rebuild(residual: xr.DataArray, fit: xr.Dataset) -> xr.DataArray:
    """The densities of some residual curves, with the grand curve and every effect added back."""
    names = ["grand", *sorted(name for name in map(str, fit.data_vars) if name.endswith("_effect"))]
    history = roles_of(fit["residual"]).history
    inputs = [(residual, history), *((fit[name], history[1:]) for name in names)]
    return apply(_densities_of_sum, inputs, history)


def _by_means(ratios: xr.DataArray) -> dict[str, xr.DataArray]:
    roles = roles_of(ratios)
    factors, curve = roles.populations(ratios), [roles.support]
    means = apply(_mean_over_years, [(ratios, roles.history)], curve)
    outputs = [curve, *([dim, *curve] for dim in factors)]
    orders = [label_order(ratios, dim) for dim in factors]
    terms = apply_many(_mean_effects, [(means, factors + curve)], outputs, orders=orders)
    inputs = [(ratios, roles.history), *((term, curve) for term in terms)]
    return _named(factors, terms) | {"residual": apply(_less, inputs, roles.history)}


def _by_medians(ratios: xr.DataArray, max_sweeps: int) -> dict[str, xr.DataArray]:
    roles = roles_of(ratios)
    factors = roles.populations(ratios)
    by_age = ratios.transpose(roles.support, *factors, roles.time)
    # A lone population is polished as one factor with one level.
    curves = by_age.data if factors else by_age.data[:, None]
    orders = [label_order(ratios, dim) for dim in factors] or [np.zeros(1, dtype=np.intp)]
    residual, effects, converged = median_polish(curves, orders, max_sweeps)
    if not is_lazy(ratios) and not converged:
        warn(
            f"Median polish was still changing after {max_sweeps} sweeps. Its effects are usable; "
            "for more sweeps, call .fdens.anova(method='median', max_sweeps=...)."
        )
    terms, start = [_along(effects[0], ratios, roles.support)], 1
    for dim in factors:
        terms.append(_along(effects[start : start + ratios.sizes[dim]], ratios, dim, roles.support))
        start += ratios.sizes[dim]
    return _named(factors, terms) | {
        "residual": by_age.copy(deep=False, data=residual if factors else residual[:, 0]),
        "converged": xr.DataArray(converged),
    }


def _named(factors: list[str], terms: Sequence[xr.DataArray]) -> dict[str, xr.DataArray]:
    return dict(zip(["grand", *(f"{dim}_effect" for dim in factors)], terms, strict=True))


def _along(values: Any, panel: xr.DataArray, *dims: str) -> xr.DataArray:
    return xr.DataArray(values, dims=dims, coords={d: panel[d] for d in dims if d in panel.coords})


def _mean_over_years(history: Floats) -> Floats:
    return np.asarray(np.ascontiguousarray(history).mean(axis=-2))


def _mean_effects(means: Floats, *, orders: Sequence[Positions]) -> tuple[Floats, ...] | Floats:
    """Summed in label order, so that neither the chunks nor the input's order moves a bit."""
    ordered = np.ascontiguousarray(means[np.ix_(*orders)])
    present = ~np.isnan(ordered)
    known = np.where(present, ordered, 0)

    def mean_except(kept: int | None) -> Floats:
        axes = tuple(axis for axis in range(len(orders)) if axis != kept)
        with np.errstate(invalid="ignore"):
            return np.asarray(known.sum(axis=axes) / present.sum(axis=axes))

    grand = mean_except(None)
    effects = [mean_except(axis)[np.argsort(order)] - grand for axis, order in enumerate(orders)]
    return (grand, *effects) if effects else grand


def _less(history: Floats, *terms: Floats) -> Floats:
    return np.asarray(history - np.asarray(sum(terms))[..., None, :])


def _densities_of_sum(residual: Floats, *terms: Floats) -> Floats:
    return inverse_clr(residual + np.asarray(sum(terms))[..., None, :])
