"""The one fitting routine, for any predictor of the family."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens.models._actuarial.kernels.likelihood import Poisson
from xfdens.models._actuarial.kernels.scoring import Design, maximise
from xfdens.models._actuarial.kernels.sparse import shortfall

# A free loading can chase a cell without deaths to a rate of zero, so that the likelihood has no
# maximum. Given such a cell, the loadings get a prior: equal, give or take this share. National
# loadings differ from their mean by about as much.
_LOADING_SPREAD = 0.5


class Predictor(NamedTuple):
    """`level[x] + sum of loading[i, x] * index[i, t] + cohort_effect[t - x]`, or part of it."""

    family: Poisson
    has_level: bool
    # The loadings, from the ages less their mean. None estimates one loading from the data.
    loadings: Callable[[Floats], list[Floats]] | None
    # The degree of the polynomial that the cohort effect is orthogonal to. None has no effect.
    cohort_degree: int | None = None

    @property
    def n_indexes(self) -> int:
        return 1 if self.loadings is None else len(self.loadings(np.zeros(1)))

    @property
    def fewest_ages(self) -> int:
        """A year needs more cells than it has indexes, and the oldest ages a law through three."""
        return max(self.n_indexes + 1, 3)


class Fit(NamedTuple):
    """The parameters. Years count from 0, and a cohort is a year less the middle of an age."""

    level: Floats
    loadings: Floats
    # By (index, year), and NaN in a year without data.
    indexes: Floats
    # The cohort effect runs straight between these evenly spaced cohorts. It may have none.
    cohorts: Floats
    cohort_effect: Floats
    converged: bool
    added_deaths: float
    n_parameters: int


def fit(
    predictor: Predictor, deaths: Floats, exposure: Floats, rough: Floats, *, middles: Floats
) -> Fit:
    """Fit to the cells with exposure, of which every age has some. `rough` is `rough_rates`."""
    weighted = exposure > 0
    years, ages = np.nonzero(weighted)
    born = years - middles[ages]
    cohorts = np.zeros(0) if predictor.cohort_degree is None else _knots(born, middles)
    has_data, is_free = weighted.any(axis=1), predictor.loadings is None
    n_years, n_ages, n_indexes = *deaths.shape, predictor.n_indexes
    per_age = predictor.has_level + is_free
    loadings = np.ones((1, n_ages))
    if predictor.loadings is not None:
        loadings = np.array(predictor.loadings(middles - middles.mean()))

    # The kind with more parameters leads, since that is the part which is solved cheaply.
    by_age = np.arange(n_ages * per_age).reshape(n_ages, per_age)
    by_year = np.arange(n_years * n_indexes).reshape(n_years, n_indexes)
    leading, trailing = (by_age, by_year) if is_free else (by_year, by_age)
    trailing += leading.size
    by_cohort = by_age.size + by_year.size + np.arange(cohorts.size)
    places = [*by_age[ages].T, *by_year[years].T]
    values = [*np.ones((per_age, ages.size)), *loadings[:, ages]]
    groupings = [years, ages] if per_age else [years]
    constraints = np.zeros((0, trailing.size + cohorts.size))
    is_seen = np.zeros(cohorts.size, dtype=bool)
    if predictor.cohort_degree is not None:
        position = np.interp(born, cohorts, np.arange(cohorts.size)).round(9)
        earlier, share = position.astype(np.intp), position % 1
        places, values = [*places, by_cohort[earlier]], [*values, 1 - share]
        if share.any():
            places, values = [*places, by_cohort[earlier + (share > 0)]], [*values, share]
        groupings.append(position.round().astype(np.intp))
        is_seen[groupings[-1]] = True
        powers = np.vander(np.linspace(-1, 1, cohorts.size), predictor.cohort_degree + 1).T
        constraints = np.pad(powers * is_seen, [(0, 0), (trailing.size, 0)])

    deaths, rough, family = deaths[weighted], rough[weighted], predictor.family
    added = shortfall(deaths, groupings)
    at_risk = family.at_risk(deaths + added, exposure[weighted] + added / rough)
    start = np.zeros(by_age.size + by_year.size + cohorts.size)
    start[by_age[:, 1:]] = 1
    precision = start * (deaths == 0).any() / _LOADING_SPREAD**2
    design = Design(
        np.array(places), np.array(values), leading.shape, constraints, is_free, start, precision
    )
    found, converged = maximise(design, family, deaths + added, at_risk, family.predictor(rough))

    indexes = np.where(has_data, found[by_year.T], np.nan)
    level, effect = np.zeros(n_ages), found[by_cohort]
    if is_free:
        loadings, total = found[by_age[:, 1:].T], found[by_age[:, 1]].sum()
        loadings, indexes = loadings / total, indexes * total
    if predictor.has_level:
        means = indexes[:, has_data].mean(axis=1)
        level, indexes = found[by_age[:, 0]] + means @ loadings, indexes - means[:, None]
    if not is_seen.all():
        effect = np.interp(cohorts, cohorts[is_seen], effect[is_seen])
    count = by_age.size + n_indexes * has_data.sum() + is_seen.sum()
    count -= n_indexes * predictor.has_level + is_free + len(constraints)
    return Fit(level, loadings, indexes, cohorts, effect, converged, added.sum(), count)


def _knots(born: Floats, middles: Floats) -> Floats:
    """The cohorts at which the effect is estimated: age groups can tell no closer ones apart."""
    spacing = max(np.median(np.diff(middles)), 1)
    return np.linspace(born.min(), born.max(), round(np.ptp(born) / spacing) + 1)
