"""The size of error to expect in the square roots of the deaths, by population, lead and age.

A case is an origin and a lead. The checked trials come first, each with the variance that was
known at its own origin, and then the calibrated leads from the last training year.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

from .trials import GROWTH, Schedule, age_smoother, death_size, white_variance

Years: TypeAlias = NDArray[np.intp]

# Errors below this are rounding.
LEAST_SCALE = 1e-6

# A year's weight falls by this factor with each year since it was seen.
_MEMORY = 0.85
# Trouble seen at one age or in one area can reach others, so these shares are borrowed.
_FAR_AGES, _OTHER_AREAS = 0.2, 0.5
_FAR_BANDWIDTH = 10.0
# Past errors cannot show that today's fit has gone astray. Its distance from a damped straight
# line through the recent years can, so this share of that distance squared joins the variance.
_STRAY_SHARE, _DAMPING = 0.5, 0.9
# No count lies between zero and one death, so fewer deaths than this are as good as none.
_NEXT_TO_NONE = 0.25


def own_scales(
    future: Floats,
    observed: Floats,
    forecasts: Floats,
    *,
    schedule: Schedule,
    ages: Floats,
    leads: Years,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The checked errors (..., trial, age) and the variances (..., case, age).

    Also, by age, the variance of the sampling noise and the deaths that are as good as none.
    """
    near = age_smoother(ages)
    spread = (1 - _FAR_AGES) * near + _FAR_AGES * age_smoother(ages, _FAR_BANDWIDTH)
    # The share of white noise that passes for a smooth error.
    leak = (near**2).sum(axis=0)
    checked = schedule.checked
    origins = np.append((schedule.years[schedule.target] - schedule.lead)[checked], 0 * leads)
    ahead = np.append(schedule.lead[checked], leads)
    mean, grown = _trial_weights(schedule, origins, np.minimum(ahead, schedule.lead.max()))
    line = _line_weights(schedule.years, origins, ahead)

    shape = observed.shape[:-2]
    missed = np.full((*shape, checked.sum(), ages.size), np.nan)
    variance = np.full((*shape, ahead.size, ages.size), np.nan)
    white, negligible = np.zeros((2, *shape, ages.size))
    for index, history, curves in schedule.by_population(observed, forecasts):
        roots, seen = np.sqrt(history), history[schedule.target]
        white[index] = white_variance(roots, near)
        negligible[index] = _NEXT_TO_NONE * death_size(history, near)
        seen = np.where(seen == 0, np.minimum(negligible[index], curves), seen)
        errors = np.sqrt(seen) - np.sqrt(curves)
        missed[index] = errors[checked]

        # Only the part of an error that is smooth over age grows with the lead.
        smooth = ((errors @ near) ** 2 - leak * white[index]) @ spread
        rough = errors**2 @ spread - smooth
        centres = np.sqrt(np.concatenate([curves[checked], future[index][: leads.size]]))
        astray = ((line @ roots - centres) @ near) ** 2 @ spread
        variance[index] = np.maximum(mean @ rough, 0) + np.maximum(grown @ smooth, 0)
        variance[index] += _STRAY_SHARE * astray
    return missed, variance, white, negligible


def age_profile(variance: Floats) -> Floats:
    """The variance without its overall size; zero if it is NaN or only rounding."""
    size = _size(variance)
    return np.divide(variance, size, out=np.zeros_like(variance), where=size > LEAST_SCALE**2)


def borrowed(variance: Floats, profiles: Floats) -> Floats:
    """The variance moved towards the sum of all areas' age profiles, at its own overall size."""
    return (1 - _OTHER_AREAS) * variance + _OTHER_AREAS * _size(variance) * age_profile(profiles)


def _size(variance: Floats) -> Floats:
    return np.asarray(np.sqrt(variance).mean(axis=-1, keepdims=True) ** 2)


def _trial_weights(schedule: Schedule, origins: Years, leads: Years) -> tuple[Floats, Floats]:
    """Each case's weights on the trials scored by its origin; and those, grown to its lead."""
    ratio = leads[:, None] / schedule.lead
    recency = _recency(schedule.years[schedule.target] - origins[:, None])
    weights = _shares(recency * np.exp(-0.5 * np.log(ratio) ** 2))
    return weights, weights * ratio**GROWTH


def _line_weights(years: Years, origins: Years, leads: Years) -> Floats:
    """Each case's weights on the years seen by its origin, which extend their trend."""
    offsets = years - origins[:, None]
    weights = _shares(_recency(offsets))
    middle = (weights * offsets).sum(axis=1, keepdims=True)
    centred = offsets - middle
    moment = (weights * centred**2).sum(axis=1, keepdims=True)
    ahead = _DAMPING * (1 - _DAMPING ** leads[:, None]) / (1 - _DAMPING) - middle
    return np.asarray(weights * (1 + centred * ahead / np.where(moment > 0, moment, 1)))


def _recency(offsets: Years) -> Floats:
    """The weight of a year at this offset from an origin: none if it comes later."""
    return np.where(offsets <= 0, _MEMORY ** np.abs(offsets), 0)


def _shares(weights: Floats) -> Floats:
    totals = weights.sum(axis=1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)
