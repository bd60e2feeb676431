"""Functional analysis of variance, by means or by median polish."""

import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import apply
from xfdens._panel.errors import shown, warn
from xfdens._panel.fittable import fit_labelled
from xfdens._panel.kernels import Floats
from xfdens._panel.record import recorded, require_result, roles_of, stamp_result
from xfdens._panel.roles import WINDOW
from xfdens._panel.values import Errors, densities, grid_widths, log_ratios
from xfdens.models._kernels.transforms import Clr, Transform
from xfdens.models._paper.clr import last_time, take_clr, warn_of_look_ahead
from xfdens.models._paper.effects import (
    MAX_SWEEPS,
    Method,
    in_adding_order,
    mean_terms,
    polished,
    term_names,
    terms_in,
)
from xfdens.models._paper.kernels import means

METHODS = ("mean", "median")
_CLR = Clr()


def anova(
    panel: xr.DataArray,
    method: Method = "mean",
    *,
    max_sweeps: int = MAX_SWEEPS,
    errors: Errors = "raise",
) -> xr.Dataset:
    """Split the clr into a grand curve, an effect for each population dim, and residuals.

    For states and sexes, `clr[t, s, g] = grand + state_effect[s] + sex_effect[g] + residual[t, s,
    g]`, where each term is a curve. By means, `grand` is the mean of all the curves, and an effect
    is its level's mean less `grand`. Median polish subtracts each level's median curve in turn,
    until a sweep changes nothing. The median is the curve of greatest modified band depth.

    Parameters
    ----------
    panel
        A clr, or densities to take the clr of, with dims `year`, `age` and any others, or
        with the dims named in `from_densities`.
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

    References
    ----------
    Jiménez-Varón, Sun and Shang, Forecasting density-valued functional panel data.
    Sun and Genton (2012), Functional median polish.

    Examples
    --------
    >>> list(dx.fdens.anova(method="median"))
    ['grand', 'state_effect', 'sex_effect', 'residual', 'converged']
    """
    option.choice("method", method, METHODS)
    max_sweeps = option.whole("max_sweeps", max_sweeps, most=option.MOST_ITEMS)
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
    parts = _by_means(ratios) if method == "mean" else polished(ratios, max_sweeps)
    zeros, last_year = recorded(ratios).recipe.zeros, last_time(ratios)
    return stamp_result(
        parts, "anova", like=ratios, method=method, zeros=zeros, last_year=last_year
    )


def checked_residual(fit: xr.Dataset, caller: str, errors: Errors = "raise") -> xr.Dataset:
    """A user's ANOVA, with its labels checked now and its residuals when they are computed."""
    recipe = require_result(fit, "anova", "residual", caller)
    residual = fit_labelled(fit["residual"])
    roles = roles_of(residual)
    for name in term_names(roles.populations(residual)):
        require_result(fit, "anova", name, caller)
    if roles.label(recipe.last_year) > (last := last_time(residual)):
        warn(
            f"This ANOVA was fitted to data up to {roles.time} {recipe.last_year} and then cut at "
            f"{shown(last)}: that is look-ahead. Select the training data before .fdens.clr()."
        )
    fit = fit.sel({dim: residual[dim] for dim in roles.history})
    return fit.assign(residual=log_ratios(residual, errors=errors, fitting=True))


def rebuild(residual: xr.DataArray, fit: xr.Dataset, transform: Transform = _CLR) -> xr.DataArray:
    """The masses of some residual curves, with the grand curve and every effect added back."""
    names = in_adding_order(terms_in(fit))
    history = roles_of(fit["residual"]).history
    inputs = [(residual, history), *((fit[name], history[1:]) for name in names)]
    widths = grid_widths(fit["residual"])
    return apply(_densities_of_sum, inputs, history, transform=transform, widths=widths)


def _by_means(ratios: xr.DataArray) -> dict[str, xr.DataArray]:
    history, found = roles_of(ratios).history, mean_terms(ratios, [slice(None)], None)
    terms = {name: term.squeeze(WINDOW) for name, term in found.items()}
    inputs = [(ratios, history), *((term, history[1:]) for term in terms.values())]
    return terms | {"residual": apply(means.less, inputs, history)}


def _densities_of_sum(
    residual: Floats, *terms: Floats, transform: Transform, widths: Floats | None
) -> Floats:
    return transform.inverse(means.plus(residual, *terms), widths)
