"""Look inside a model: what it fitted, and what it chose."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.forecast import opened
from xfdens._forecasting.request import FitErrors, Request, ShockTimes, Times
from xfdens._lifetable.curves import table_inputs
from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.kernels.expected import expected_deaths
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex
from xfdens._lifetable.waves import waves
from xfdens._panel.blocks import Input, apply, ordered_like
from xfdens._panel.kernels import Floats, close
from xfdens._panel.record import free_name, recorded, stamp
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.values import density_title, heights
from xfdens.models._lookup import ModelLike, model_name
from xfdens.models._skeleton import taken_by
from xfdens.models._windows import Windows


def diagnose(
    panel: xr.DataArray | xr.Dataset,
    /,
    model: ModelLike | None = None,
    *,
    exclude_years: Times = (),
    errors: FitErrors = "raise",
    shock_years: ShockTimes = "pandemic",
    shock_half_life: float = 1.0,
    **options: Any,
) -> xr.Dataset:
    """Fit a model to the whole panel, and show what it fitted and what it chose.

    Parameters
    ----------
    panel, model, exclude_years, errors, shock_years, shock_half_life, **options
        As in `forecast`. A model of your own needs a method ``diagnose(panel)`` that returns a
        Dataset or a mapping of arrays, among them `fitted`.

    Returns
    -------
    xarray.Dataset
        `fitted` densities, NaN where the model has no fit; `residual`; and the model's own
        choices, such as ARIMA orders, weights or indexes. The residual is
        ``log(observed / fitted)``, and is NaN where either is zero or the year was left out.
        From counts it is the Poisson deviance residual of the deaths.

    Examples
    --------
    >>> found = dx.fdens.diagnose("lee_carter")
    >>> found.residual.dims
    ('year', 'state', 'sex', 'age')
    """
    request = Request(
        exclude_years=exclude_years,
        shock_years=shock_years,
        shock_half_life=shock_half_life,
        errors=errors,
    )
    resolved, training = opened(panel, model, options, request)
    window, roles = training.windows([training.whole]), training.roles
    parts = resolved._diagnose(taken_by(resolved, window))
    times = window.template[roles.time].to_numpy()
    fitted = apply(close, [(parts["fitted"], [roles.support])], [roles.support])
    fitted = retimed(fitted.variable, window.template, roles.time, **{roles.time: times})
    if roles.is_mortality and open_group.matters(fitted["age"].to_numpy()):
        # A model that is not fitted to the open group leaves it as it was observed.
        known = parts["fitted"] if OPEN_EX in parts["fitted"].coords else window.whole.densities
        fitted = with_open_ex(fitted, open_ex_of(known))
    residual = parts["residual"] if "residual" in parts else _residual(fitted, window)
    is_fitted = xr.Variable(roles.time, np.isin(times, training.times[training.steps]))
    chosen = {name: part for name, part in parts.items() if name not in ("fitted", "residual")}
    parts = {"fitted": heights(fitted, roles), "residual": residual.where(is_fitted)} | chosen

    like = training.template
    recipe: dict[str, Any] = {"result": "diagnose", "model": model_name(resolved)}
    recipe |= training.left_out() | {"missing": recorded(like).missing or "unobserved"}
    variables: dict[str, xr.Variable] = {}
    labels: dict[Any, xr.Variable] = {}
    for name, part in parts.items():
        kind, title = "diagnose", part.attrs.get("long_name", name.replace("_", " "))
        if name == "fitted":
            kind, title = "density", f"fitted {density_title(roles)}"
        name = free_name(name, like)
        labels |= part.coords.variables
        part = xr.DataArray(part.variable)
        part = stamp(
            ordered_like(part, like), kind, name=name, long_name=title, like=like, **recipe
        )
        variables[name] = part.variable
    own = {name: label for name, label in labels.items() if name not in fitted.coords}
    return xr.Dataset(variables, fitted.coords).assign_coords(own)


def _residual(fitted: xr.DataArray, window: Windows) -> xr.DataArray:
    curve = [window.roles.support]
    if window.counts is None:
        title = "log of observed over fitted"
        residual = apply(_log_ratio, [(window.template, curve), (fitted, curve)], curve)
    else:
        title, ages = "deviance residual", fitted["age"].to_numpy().astype(np.float64)
        inputs: list[Input] = [(window.counts[name], curve) for name in ("deaths", "exposure")]
        inputs += [(waves(window.counts), []), *table_inputs(fitted)]
        residual = apply(_deviance_residual, inputs, curve, ages=ages)
    return residual.assign_attrs(long_name=title)


def _log_ratio(observed: Floats, fitted: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(observed / fitted)
    return np.where(np.isfinite(logs), logs, np.nan)


def _deviance_residual(deaths: Floats, exposure: Floats, *others: Floats, ages: Floats) -> Floats:
    from scipy.special import kl_div

    added, fitted, male, open_ex = others
    expected = expected_deaths(fitted, male, open_ex, exposure, added, ages=ages)
    return np.asarray(np.sign(deaths - expected) * np.sqrt(2 * np.abs(kl_div(deaths, expected))))
