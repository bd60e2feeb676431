"""Take up the steps that a user has already run: a clr, or an ANOVA."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.exclusions import LeftOut
from xfdens._forecasting.training import FitErrors, Training
from xfdens._panel.blocks import ordered_like
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.record import Recipe, recorded, result_kind, roles_of
from xfdens._panel.values import Errors, heights, stamp_densities
from xfdens.models._built_in import BuiltIn
from xfdens.models._lookup import model_name
from xfdens.models._paper.anova import checked_residual, fitting_clr, rebuild
from xfdens.models._paper.clr import undo_clr
from xfdens.models._protocol import Model


def users_anova(source: object, errors: FitErrors) -> xr.Dataset | None:
    if isinstance(source, xr.Dataset) and result_kind(source) == "anova":
        return checked_residual(source, "forecast", _unfilled(errors))
    return None


def from_steps(
    curves: xr.DataArray, fit: xr.Dataset | None, left_out: LeftOut, errors: FitErrors
) -> tuple[xr.DataArray, Training]:
    """The densities behind a clr or an ANOVA's residuals, and training that takes those up."""
    roles, ratios = roles_of(curves), None
    times = curves[roles.time].to_numpy()
    if fit is None:
        ratios = fitting_clr(curves, _unfilled(errors))
        masses = undo_clr(ratios)
    else:
        masses = stamp_densities(ordered_like(rebuild(curves, fit), curves), like=curves)
    given = heights(masses, roles)
    seen = times[left_out.excluded | left_out.shocks]
    if fit is not None and (seen.size or left_out.is_auto):
        raise FdensError(
            "Leaving years out comes too late: this ANOVA is already fitted to "
            f"{listing(seen) or 'them all'}. Call forecast on the densities, with the model 'fm' "
            "or 'fmp'."
        )
    if not seen.size:
        steps = np.arange(times.size)
        return given, Training(
            times, steps, masses, half_life=left_out.half_life, ratios=ratios, fit=fit
        )
    if recorded(curves).recipe.zeros == "half_min":
        warn(
            "This clr replaced its zeros using the excluded years too. To leave them out "
            "altogether, forecast from the densities."
        )
    return given, Training.of(given, left_out, "raise")


def refuse_other_steps(model: Model, options: Mapping[str, Any], done: Recipe) -> None:
    wanted = model._steps() if isinstance(model, BuiltIn) else {}
    if done.method not in (None, wanted.get("method")):
        raise FdensError(
            f"This ANOVA is already fitted with method={done.method!r}, so it cannot forecast "
            f"with the model {model_name(model)}. Call forecast on the densities instead."
        )
    if (transform := wanted.get("transform", "clr")) != "clr":
        raise FdensError(
            f"transform={transform!r} comes too late: the clr is already taken. Forecast from the "
            "densities."
        )
    zeros = wanted.get("zeros", done.zeros)
    if zeros != done.zeros and ("zeros" in options or zeros != "half_min"):
        raise FdensError(
            f"zeros={zeros!r} comes too late: the clr is already taken, with zeros={done.zeros!r}. "
            "Pass it to .fdens.clr(), or forecast from the densities."
        )


def _unfilled(errors: FitErrors) -> Errors:
    if errors == "fill":
        raise FdensError("errors='fill' comes too late after .fdens.clr(). Forecast the densities.")
    return errors
