"""A block of populations, each fitted on its own. Arrays end in (year, age)."""

from collections.abc import Sequence

import numpy as np

from xfdens._lifetable.kernels.rates import build
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens.models._actuarial.kernels.projection import (
    Mask,
    Projection,
    Setting,
    from_observed,
    project,
)

# What `describe` gives for each population, after its arrays.
STATISTICS = ("deviance", "n_parameters", "aic", "bic", "added_deaths", "converged")


def forecast_counts(
    deaths: Floats,
    exposure: Floats,
    hidden: Mask,
    male: Floats,
    *labels: Floats,
    setting: Setting,
    ages: Floats,
    years: Floats,
    slices: Sequence[slice],
    h: int,
    jump_off: str,
    model: str,
) -> Floats:
    """Life-table deaths by (..., window, year, age), or NaN where there is too little data."""
    shape, hidden = deaths.shape[:-2], np.broadcast_to(hidden, deaths.shape)
    tables = np.full((*shape, len(slices), h, ages.size), np.nan)
    for *place, window in np.ndindex(tables.shape[:-2]):
        cells = (*place, slices[window])
        found = project(deaths[cells], exposure[cells], hidden[cells], setting, h)
        if found is None:
            continue
        if not found.fit.converged:
            first, last = years[slices[window]][[0, -1]]
            raise FdensError(
                f"The fit of the model {model} to the years {first} to {last} did not converge, "
                f"for {locate(place, shape, labels)}. Its deaths are too few or too uneven for so "
                "many parameters. Choose other ages, or use model='pooled'."
            )
        rates = found.rates
        if jump_off == "observed":
            rates = from_observed(found, deaths[cells], exposure[cells])
        sex = np.broadcast_to(male, shape)[tuple(place)]
        tables[(*place, window)] = build("mx", rates[-h:], ages, sex).deaths
    return tables


def describe(
    deaths: Floats,
    exposure: Floats,
    hidden: Mask,
    male: Floats,
    *,
    setting: Setting,
    ages: Floats,
    cohorts: Floats,
) -> tuple[Floats, ...]:
    """The fitted deaths, level, loadings, indexes and cohort effect, then the `STATISTICS`.

    A cohort is a year, counted from 0, less the middle of an age.
    """
    shape, hidden = deaths.shape[:-2], np.broadcast_to(hidden, deaths.shape)
    terms, n_years = setting.predictor.n_indexes, deaths.shape[-2]
    sizes = [deaths.shape[-2:], ages.shape, (terms, ages.size), (terms, n_years), cohorts.shape]
    tables, level, loadings, indexes, effect = (np.full(shape + size, np.nan) for size in sizes)
    statistics = np.full((*shape, len(STATISTICS)), np.nan)
    for place in np.ndindex(shape):
        found = project(deaths[place], exposure[place], hidden[place], setting, 0)
        if found is None:
            continue
        fit, by_age, by_year = found.fit, found.weighted.any(axis=0), found.weighted.any(axis=1)
        sex = np.broadcast_to(male, shape)[place]
        tables[place][by_year] = build("mx", found.rates[by_year], ages, sex).deaths
        level[place][by_age], loadings[place][:, by_age] = fit.level, fit.loadings
        indexes[place] = fit.indexes
        if fit.cohorts.size:
            effect[place] = np.interp(cohorts, fit.cohorts, fit.cohort_effect, np.nan, np.nan)
        statistics[place] = _statistics(found, deaths[place], exposure[place], setting)
    return tables, level, loadings, indexes, effect, *np.moveaxis(statistics, -1, 0)


def _statistics(
    found: Projection, deaths: Floats, exposure: Floats, setting: Setting
) -> tuple[float, ...]:
    """The `STATISTICS`, over the cells that had weight and whose deaths are known."""
    family, cells = setting.predictor.family, found.weighted & ~np.isnan(deaths)
    deaths, count = deaths[cells], found.fit.n_parameters
    at_risk = family.at_risk(deaths, exposure[cells])
    loss = family.loss(family.predictor(found.rates[cells]), deaths, at_risk)
    deviance = 2 * (loss - family.saturated(deaths, at_risk))
    misfit = 2 * (loss - family.constant(deaths, at_risk))
    aic, bic = misfit + 2 * count, misfit + np.log(max(deaths.size, 1)) * count
    return deviance, count, aic, bic, found.fit.added_deaths, found.fit.converged
