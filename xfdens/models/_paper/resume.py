"""Take up the steps that a user has already run: a clr, or an ANOVA."""

from collections.abc import Container
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import ordered_like
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.record import Recipe, recorded, result_kind
from xfdens._panel.values import Errors, stamp_densities
from xfdens.models._paper.anova import checked_residual, fitting_clr, rebuild
from xfdens.models._paper.clr import undo_clr
from xfdens.models._paper.model import FunctionalAnova
from xfdens.models._skeleton import Forecaster


def begun(source: object, errors: str) -> xr.DataArray | xr.Dataset | None:
    """The checked clr or ANOVA that the source is, if it is one."""
    is_anova = isinstance(source, xr.Dataset) and result_kind(source) == "anova"
    if not is_anova and not (isinstance(source, xr.DataArray) and recorded(source).kind == "clr"):
        return None
    if errors == "fill":
        raise FdensError("errors='fill' comes too late after .fdens.clr(). Forecast the densities.")
    checks: Errors = "skip" if errors == "skip" else "raise"
    if isinstance(source, xr.Dataset):
        return checked_residual(source, "forecast", checks)
    return fitting_clr(source, checks)


def recipe_of(step: xr.DataArray | xr.Dataset) -> Recipe:
    return recorded(step["residual"] if isinstance(step, xr.Dataset) else step).recipe


def masses_behind(step: xr.DataArray | xr.Dataset) -> xr.DataArray:
    if isinstance(step, xr.DataArray):
        return undo_clr(step)
    curves = step["residual"]
    return stamp_densities(ordered_like(rebuild(curves, step), curves), like=curves)


def check_years_left_out(step: xr.DataArray | xr.Dataset, years: NDArray[Any]) -> None:
    """For a forecast that leaves out these years, or that may find some to leave out."""
    if isinstance(step, xr.Dataset):
        raise FdensError(
            "Leaving years out comes too late: this ANOVA is already fitted to "
            f"{listing(years) or 'them all'}. Call forecast on the densities, with the model 'fm' "
            "or 'fmp'."
        )
    if years.size and recipe_of(step).zeros == "half_min":
        warn(
            "This clr replaced its zeros using the excluded years too. To leave them out "
            "altogether, forecast from the densities."
        )


def refuse_other_steps(model: Forecaster, name: str, options: Container[str], done: Recipe) -> None:
    papers = model if isinstance(model, FunctionalAnova) else None
    if done.method not in (None, papers and papers.method):
        raise FdensError(
            f"This ANOVA is already fitted with method={done.method!r}, so it cannot forecast "
            f"with the model {name}. Call forecast on the densities instead."
        )
    if papers and papers.transform != "clr":
        raise FdensError(
            f"transform={papers.transform!r} comes too late: the clr is already taken. Forecast "
            "from the densities."
        )
    zeros = model._needs().zeros
    if zeros not in (None, done.zeros) and ("zeros" in options or zeros != "half_min"):
        raise FdensError(
            f"zeros={zeros!r} comes too late: the clr is already taken, with zeros={done.zeros!r}. "
            "Pass it to .fdens.clr(), or forecast from the densities."
        )
