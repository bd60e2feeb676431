"""The recipe behind the paper's tables, look-ahead included."""

import dataclasses
from collections.abc import Mapping

import xarray as xr

from xfdens._panel.errors import FdensError
from xfdens._panel.record import roles_of
from xfdens.models._paper.anova import fit_anova
from xfdens.models._paper.clr import take_clr
from xfdens.models._paper.effects import Fits, Method
from xfdens.models._paper.model import FunctionalAnova
from xfdens.models._skeleton import Forecaster
from xfdens.models._windows import Windows

_PSEUDO_COUNT = 1e-5


@dataclasses.dataclass(frozen=True)
class _Published(Forecaster):
    """Forecasts windows of an ANOVA that has seen every year."""

    model: FunctionalAnova
    fit: xr.Dataset

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        time = windows.roles.time
        fit = self.fit.sel({time: slice(*windows.densities[time].to_numpy()[[0, -1]])})
        model = dataclasses.replace(self.model, center="none")
        return model._forecast_fits([Fits.of(fit, windows.slices)], h)


def as_published(models: Mapping[str, Forecaster], everything: Windows) -> dict[str, Forecaster]:
    """The models as the authors ran them: each population's mean and the ANOVA use all years."""
    recipes = {label: _recipe(label, model) for label, model in models.items()}
    if everything.counts or everything.is_ragged or not everything.roles.is_mortality:
        raise FdensError("as_published=True is the recipe for whole life tables. Leave it out.")
    ratios = take_clr(everything.densities, zeros=_PSEUDO_COUNT)
    fits = {
        method: _fit_all_years(ratios, method) for method in {m.method for m in recipes.values()}
    }
    return {label: _Published(model, fits[model.method]) for label, model in recipes.items()}


def _recipe(label: str, model: Forecaster) -> FunctionalAnova:
    if not isinstance(model, FunctionalAnova):
        raise FdensError(
            f"as_published=True is for FunctionalAnova ('fm' and 'fmp') only, not {label}."
        )
    if model.transform != "clr":
        raise FdensError(f"as_published=True uses the clr, and {label} has another transform.")
    if model.center not in (None, "none") or model.zeros not in ("half_min", _PSEUDO_COUNT):
        raise FdensError(
            f"as_published=True sets center='none' and zeros={_PSEUDO_COUNT}, which {label} "
            "contradicts. Leave those two at their defaults."
        )
    return model


def _fit_all_years(ratios: xr.DataArray, method: Method) -> xr.Dataset:
    means = ratios.mean(roles_of(ratios).time, skipna=False)
    fit = fit_anova((ratios - means).assign_attrs(ratios.attrs), method=method)
    return fit.assign(population_effect=means)
