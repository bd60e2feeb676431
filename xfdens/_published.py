"""The recipe behind the paper's tables, look-ahead included."""

import dataclasses
from collections.abc import Mapping, Sequence

import xarray as xr

from xfdens._anova import Method, decompose
from xfdens._errors import FdensError
from xfdens._sharing import once, sharing
from xfdens._training import Training
from xfdens._transform import take_clr
from xfdens.models import FunctionalAnova, Model
from xfdens.models._functional_anova import forecast_fit

_PSEUDO_COUNT = 1e-5


@dataclasses.dataclass(frozen=True)
class _Published:
    """Forecasts a window of an ANOVA that has seen every year."""

    model: FunctionalAnova
    fit: xr.Dataset

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        years: Sequence[int] = panel["year"].to_numpy().tolist()
        return forecast_fit(self.model, once(_window, self.fit, first=years[0], last=years[-1]), h)


def as_published(models: Mapping[str, Model], everything: Training) -> dict[str, Model]:
    """The models as the authors ran them: each population's mean and the ANOVA use all years."""
    recipes = {label: _recipe(label, model) for label, model in models.items()}
    ratios = take_clr(everything.panel, zeros=_PSEUDO_COUNT)
    with sharing():
        return {
            label: _Published(model, once(_fit_all_years, ratios, method=model.method))
            for label, model in recipes.items()
        }


def _recipe(label: str, model: Model) -> FunctionalAnova:
    if not isinstance(model, FunctionalAnova):
        raise FdensError(
            f"as_published=True is for FunctionalAnova ('fm' and 'fmp') only, not {label}."
        )
    if model.center not in (None, "none") or model.zeros not in ("half_min", _PSEUDO_COUNT):
        raise FdensError(
            f"as_published=True sets center='none' and zeros={_PSEUDO_COUNT}, which {label} "
            "contradicts. Leave those two at their defaults."
        )
    return dataclasses.replace(model, center="none")


def _fit_all_years(ratios: xr.DataArray, *, method: Method) -> xr.Dataset:
    means = ratios.mean("year", skipna=False)
    fit = decompose((ratios - means).assign_attrs(ratios.attrs), method=method)
    return fit.assign(population_effect=means)


def _window(fit: xr.Dataset, *, first: int, last: int) -> xr.Dataset:
    return fit.sel(year=slice(first, last))
