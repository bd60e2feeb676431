"""A block of populations, each fitted on its own. Arrays end in (year, age)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from xfdens._lifetable.kernels.rates import build
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens._smoothing.kernels import outliers
from xfdens.models._actuarial.kernels.fit import Fit
from xfdens.models._actuarial.kernels.likelihood import Poisson
from xfdens.models._actuarial.kernels.projection import (
    Mask,
    Projection,
    Setting,
    from_observed,
    project,
)

Place = tuple[int, ...]

# So many populations are restrained together.
_AT_ONCE = 128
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
    for window, steps in enumerate(slices):
        died, given, flags = deaths[..., steps, :], exposure[..., steps, :], hidden[..., steps, :]
        sound, own = _sound(died, given, flags, years[steps], setting), years[steps]
        fewest = {
            at: _fewest_years(given[at], sound[at], own, passed[window], setting)
            for at in np.ndindex(shape)
        }
        future, is_told = tables[..., window, :, :], np.zeros(shape, dtype=bool)
        for at, found in _projections(died, sound, flags, fewest, setting, h):
            if not found.fit.converged:
                raise FdensError(
                    f"The fit of the model {model} to the years {own[0]} to {own[-1]} did not "
                    f"converge, for {locate(at, shape, labels)}. Its deaths are too few or too "
                    "uneven for so many parameters. Choose other ages, or use model='pooled'."
                )
            is_moved = jump_off == "observed"
            rates = from_observed(found, died[at], sound[at]) if is_moved else found.rates
            future[at], is_told[at] = rates[-h:], True
        if is_told.any():
            sexes = np.broadcast_to(male, shape)[is_told][:, None]
            future[is_told] = build("mx", future[is_told], ages, sexes).deaths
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
    fewest = dict.fromkeys(np.ndindex(shape), setting.fewest_years)
    for place, found in _projections(deaths, exposure, hidden, fewest, setting, 0):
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


def _projections(
    deaths: Floats,
    exposure: Floats,
    hidden: Mask,
    fewest_years: Mapping[Place, int],
    setting: Setting,
    h: int,
) -> Iterator[tuple[Place, Projection]]:
    """Those of the populations that have enough data, in order."""
    places = list(fewest_years)
    for first in range(0, len(places), _AT_ONCE):
        some = places[first : first + _AT_ONCE]
        each = [
            (deaths[at], exposure[at], hidden[at], setting._replace(fewest_years=fewest_years[at]))
            for at in some
        ]
        found = zip(some, project(each, setting, h), strict=True)
        yield from ((at, one) for at, one in found if one is not None)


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
