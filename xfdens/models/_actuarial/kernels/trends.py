"""Two ways to continue a fit. Each gives the predictor by (year, age), from the first year on."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens.models._actuarial.kernels.fit import Fit
from xfdens.models._kernels.autoregression import fit_autoregression

# In years of birth. Swings of the cohort effect that take longer than a generation are trend.
_GENERATION = 30


def standard(found: Fit, years: NDArray[np.intp], length: int, middles: Floats) -> Floats:
    """Each index is a random walk with drift, and the cohort effect an ARIMA(1,1,0) with drift."""
    steps, first, last = np.arange(length), years[0], years[-1]
    indexes = np.array([np.interp(steps, years, index[years]) for index in found.indexes])
    drifts = (indexes[:, last] - indexes[:, first]) / (last - first)
    indexes += np.outer(drifts, np.maximum(steps - last, 0))
    predictor: Floats = found.level + indexes.T @ found.loadings
    if found.cohorts.size:
        born, spacing = np.subtract.outer(steps, middles), found.cohorts[1] - found.cohorts[0]
        changes = np.diff(found.cohort_effect)
        count = int((born.max() - found.cohorts[-1]) / spacing) + 1
        later = fit_autoregression(changes).ahead(changes[-1], count).cumsum()
        effect = np.append(found.cohort_effect, found.cohort_effect[-1] + later)
        predictor += np.interp(born, found.cohorts[0] + spacing * np.arange(effect.size), effect)
    return predictor


def steady(predictor: Floats, found: Fit, years: NDArray[np.intp], middles: Floats) -> Floats:
    """A cohort model's `predictor`, with each age going on at its mean pace over the `years`.

    The data cannot tell a slow swing of the cohort effect from trends in the indexes, so a fit
    may hold large ones that cancel in the past and not in the future. The pace of the rates
    themselves is free of that. Only what sets a cohort apart from its neighbours ages with it.
    """
    steps, first, last = np.arange(len(predictor)), years[0], years[-1]
    own = np.interp(np.subtract.outer(steps, middles), found.cohorts, _ripples(found), 0, 0)
    rest = predictor - own
    pace = Polynomial.fit(middles, (rest[last] - rest[first]) / (last - first), 1)(middles)
    ahead = rest[last] + np.outer(steps - last, pace) + own
    return np.where(steps[:, None] > last, ahead, predictor)


def _ripples(found: Fit) -> Floats:
    """What Whittaker's smoother leaves of the cohort effect. It halves a swing of a generation."""
    identity, spacing = np.eye(found.cohorts.size), found.cohorts[1] - found.cohorts[0]
    bends = np.diff(identity, 3, axis=0) * (_GENERATION / spacing / (2 * np.pi)) ** 3
    return found.cohort_effect - np.linalg.solve(identity + bends.T @ bends, found.cohort_effect)
