"""A block of populations, each fitted on its own. Arrays end in (year, age)."""

from collections.abc import Sequence

import numpy as np

from xfdens._lifetable.kernels.rates import build
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens._smoothing.kernels import outliers
from xfdens.models._actuarial.kernels.fit import Fit
from xfdens.models._actuarial.kernels.likelihood import Poisson
from xfdens.models._actuarial.kernels.projection import Mask, Setting, from_observed, project

# What `describe` gives for each population, after its arrays.
STATISTICS = ("deviance", "n_parameters", "aic", "bic", "added_deaths", "converged", "restrained")


def forecast_counts(
    deaths: Floats,
    exposure: Floats,
    hidden: Mask,
    male: Floats,
    *labels: Floats,
    setting: Setting,
    years: Floats,
    slices: Sequence[slice],
    passed: Sequence[list[int]],
    h: int,
    jump_off: str,
    model: str,
) -> Floats:
    """Life-table deaths by (..., window, year, age), or NaN where there is too little data.

    `passed` are the years of the pandemic that were left out of each window.
    """
    shape, hidden, ages = deaths.shape[:-2], np.broadcast_to(hidden, deaths.shape), setting.ages
    tables = np.full((*shape, len(slices), h, ages.size), np.nan)
    cuts = [np.s_[..., steps, :] for steps in slices]
    sound = [_sound(deaths[at], exposure[at], hidden[at], years[at[1]], setting) for at in cuts]
    for *place, window in np.ndindex(tables.shape[:-2]):
        cells, exposed = (*place, slices[window]), sound[window][tuple(place)]
        fewest = _fewest_years(exposure[cells], exposed, years[cells[-1]], passed[window], setting)
        own = setting._replace(fewest_years=fewest)
        found = project(deaths[cells], exposed, hidden[cells], own, h)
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
            rates = from_observed(found, deaths[cells], exposed)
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
    years: Floats,
    cohorts: Floats,
) -> tuple[Floats, ...]:
    """The fitted deaths, residuals, level, loadings, indexes, cohort effect and `STATISTICS`.

    A cohort is a year, counted from 0, less the middle of an age.
    """
    shape, hidden, ages = deaths.shape[:-2], np.broadcast_to(hidden, deaths.shape), setting.ages
    terms, n_years = setting.predictor.n_indexes, deaths.shape[-2]
    tables, residuals = np.full((2, *deaths.shape), np.nan)
    sizes = [ages.shape, (terms, ages.size), (terms, n_years), cohorts.shape]
    level, loadings, indexes, effect = (np.full(shape + size, np.nan) for size in sizes)
    statistics = np.full((*shape, len(STATISTICS)), np.nan)
    exposure = _sound(deaths, exposure, hidden, years, setting)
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
        cells = found.weighted & ~np.isnan(deaths[place])
        seen = (array[cells] for array in (deaths[place], exposure[place], found.rates))
        residuals[place][cells], judged = _judged(fit, setting.predictor.family, *seen)
        statistics[place] = *judged, fit.added_deaths, fit.converged, found.is_restrained
    return tables, residuals, level, loadings, indexes, effect, *np.moveaxis(statistics, -1, 0)


def _sound(
    deaths: Floats, exposure: Floats, hidden: Mask, years: Floats, setting: Setting
) -> Floats:
    """The exposure of one window, less the wild years and cells of each population on its own."""
    if not setting.restrain:
        return exposure
    when = outliers.Calendar.of(years)
    screen = outliers.of_counts(deaths, exposure, hidden, setting.below, setting.ages, when)
    return np.nan_to_num(outliers.without_outliers(exposure, screen))


def _fewest_years(
    given: Floats, sound: Floats, years: Floats, passed: list[int], setting: Setting
) -> int:
    """The span that a population needs. Years that a default took from its ends count toward it."""
    had, has = (years[(each > 0).any(axis=-1)] for each in (given, sound))
    if not has.size:
        return setting.fewest_years
    borders = had[0] - 1 in passed or had[-1] + 1 in passed
    return setting.fewest_years - int(np.ptp(had) - np.ptp(has)) - borders * len(passed)


def _judged(
    fit: Fit, family: Poisson, deaths: Floats, exposure: Floats, rates: Floats
) -> tuple[Floats, tuple[float, ...]]:
    """The deviance residuals and the first `STATISTICS`, from weighted cells with known deaths."""
    at_risk, count = family.at_risk(deaths, exposure), fit.n_parameters
    losses = family.loss(family.predictor(rates), deaths, at_risk)
    deviances = np.maximum(2 * (losses - family.saturated(deaths, at_risk)), 0)
    misfit = 2 * (losses.sum() - family.constant(deaths, at_risk))
    aic, bic = misfit + 2 * count, misfit + np.log(max(deaths.size, 1)) * count
    residuals = np.sign(deaths - exposure * rates) * np.sqrt(deviances)
    return residuals, (deviances.sum(), count, aic, bic)
