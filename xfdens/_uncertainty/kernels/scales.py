"""The size of error to expect in the square roots of the deaths, by population, lead and age.

A case is an origin and a lead. The first years after the last training year come first, and then
the checked trials, each with the variance that was known at its own origin.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

from .support import FAR, NEAR, Support
from .trials import (
    GROWTH,
    Schedule,
    death_size,
    each_window,
    line_weights,
    ratio,
    shares,
    white_variance,
)

Years: TypeAlias = NDArray[np.intp]

# Errors are found in double precision. Single is enough for their sizes, and twice as fast.
SINGLE: Any = np.float32
# The future years that have a case. Later ones repeat the last.
YEARS = 10
# Errors below this are rounding.
LEAST_SCALE = 1e-6
# No count lies between zero and one death, so fewer deaths than this are as good as none.
NEXT_TO_NONE = 0.25

# A year's weight falls by this factor with each year since it was seen.
_MEMORY = 0.85
# Trouble seen at one age or in one area can reach others, so these shares are borrowed.
_FAR_AGES, _OTHER_AREAS = 0.2, 0.5
# Past errors cannot show that today's fit has gone astray. Its distance from a damped straight
# line through the recent years can, so this share of that distance squared joins the variance.
_STRAY_SHARE, _DAMPING = 0.5, 0.9
# A population that has this share of a case's weight, some five years of errors, needs no help.
_ENOUGH = 0.4


class _Cases(NamedTuple):
    """What a window's cases take from its trials and years, the same for every population."""

    # The future years that stand for the first cases.
    future: Years
    mean: Floats
    grown: Floats
    # The observed years as counted from each case's origin, and each case's lead.
    offsets: Years
    ahead: Years


def own_scales(
    observed: Floats,
    forecasts: Floats,
    future: Floats,
    *,
    schedules: Sequence[Schedule],
    support: Support,
) -> tuple[Floats, ...]:
    """For each window: the checked errors (trial, age), and the variances (case, age).

    Also how far each variance can be trusted, and its overall size; by age, the variance of the
    sampling noise and the size of a death; and the steps since the population's last curve.
    """
    near, (h, ages) = support.smoother(NEAR), future.shape[-2:]
    spread = ((1 - _FAR_AGES) * near + _FAR_AGES * support.smoother(FAR)).astype(SINGLE)
    # The share of white noise that passes for a smooth error.
    leak, local = (near**2).sum(axis=0), near.astype(SINGLE)
    every = {id(schedule): _cases(schedule, h) for schedule in schedules}

    def step(own: Schedule, history: Floats, curves: Floats, ahead: Floats) -> list[Floats]:
        cases, roots = every[id(own)], np.sqrt(history)
        white, size = white_variance(roots, near), death_size(history, near)
        centres, seen = np.sqrt(curves, out=curves), roots[:, own.target]
        if not roots.all():
            none = np.sqrt(NEXT_TO_NONE * size)[:, None]
            np.minimum(none, centres, out=seen, where=(roots == 0)[:, own.target])
        # In C order, since rounding in single precision would show the panel's order of dims.
        errors = np.subtract(seen, centres, out=seen).astype(SINGLE, order="C")
        missed, is_known = errors[:, own.checked], ~np.isnan(errors[..., 0])

        # Only the part of an error that is smooth over age grows with the lead.
        smooth = np.square(errors @ local) - (leak * white).astype(SINGLE)[:, None]
        rough = np.square(errors) - smooth
        smooth[~is_known] = rough[~is_known] = 0
        variance = np.maximum(cases.mean @ rough @ spread, 0)
        variance += np.maximum(cases.grown @ smooth @ spread, 0)
        share = cases.mean @ is_known[..., None]
        variance /= np.where(share > 0, share, 1)

        centres = np.concatenate([np.sqrt(ahead[:, cases.future]), centres[:, own.checked]], axis=1)
        is_seen = ~np.isnan(roots[:, None, :, 0])
        line = _line_weights(cases.offsets, cases.ahead, is_seen[:1] if is_seen.all() else is_seen)
        astray = (line @ np.nan_to_num(roots) - centres).astype(SINGLE, order="C") @ local
        variance += _STRAY_SHARE * (np.square(astray) @ spread)
        # The first cases were in the order of their leads, so that a lag moves no rounding.
        years = np.minimum(np.arange(YEARS) + own.lag, YEARS - 1)
        variance[:, :YEARS], share[:, :YEARS] = variance[:, years], share[:, years]
        # Without a forecast of its own, a case has no scale.
        trust = np.minimum(share[..., 0] / _ENOUGH, 1) * ~np.isnan(centres[..., 0])
        variance[trust == 0] = 0
        return [missed, variance, trust, _size(variance), white, size, own.staleness(history)]

    trials = max(int(schedule.checked.sum()) for schedule in schedules)
    cases = YEARS + trials
    shapes = [(trials, ages), (cases, ages), (cases,), (cases,), (ages,), (ages,), ()]
    return each_window(step, schedules, shapes, observed, forecasts, future, dtype=SINGLE)


def age_profile(variance: Floats, size: Floats) -> Floats:
    """The variance without its overall size; zero if it is only rounding."""
    return variance * (1 / np.where(size > LEAST_SCALE**2, size, np.inf))[..., None]


def borrowed(variance: Floats, trust: Floats, size: Floats, typical: Floats) -> Floats:
    """The variance moved towards the typical area's: in its profile over age, and as far as it
    cannot be trusted, in its overall size too.
    """
    own = (1 - _OTHER_AREAS) * trust
    typical_size = _size(typical)
    others = (trust - own) * size + (1 - trust) * typical_size
    return own[..., None] * variance + others[..., None] * age_profile(typical, typical_size)


def typical_variance(profiles: Floats, sizes: Floats, trust: Floats) -> Floats:
    """The areas' mean profile at their mean size, from sums over the areas."""
    return (age_profile(profiles, _size(profiles)) * ratio(sizes, trust)[..., None]).astype(SINGLE)


def _size(variance: Floats) -> Floats:
    return np.asarray(np.sqrt(variance).mean(axis=-1) ** 2)


def _cases(schedule: Schedule, h: int) -> _Cases:
    # The years past the calibrated ones repeat the last. A lag can use them all up, and the
    # first year then stands in.
    last = min(max(schedule.calibrated_horizon, 1), h) - 1
    future = np.clip(np.arange(YEARS) - schedule.lag, 0, last)
    leads, checked = schedule.leads(h)[future], schedule.checked
    origins = np.append(0 * leads, (schedule.years[schedule.target] - schedule.lead)[checked])
    ahead = np.append(leads, schedule.lead[checked])
    mean, grown = _trial_weights(schedule, origins, np.minimum(ahead, schedule.longest_lead))
    return _Cases(
        future, mean.astype(SINGLE), grown.astype(SINGLE), schedule.years - origins[:, None], ahead
    )


def _trial_weights(schedule: Schedule, origins: Years, leads: Years) -> tuple[Floats, Floats]:
    """Each case's weights on the trials scored by its origin; and those, grown to its lead."""
    longer = leads[:, None] / schedule.lead
    recency = _recency(schedule.years[schedule.target] - origins[:, None])
    weights = shares(recency * np.exp(-0.5 * np.log(longer) ** 2))
    return weights, weights * longer**GROWTH


def _line_weights(offsets: Years, leads: Years, is_known: NDArray[np.bool_]) -> Floats:
    """Each case's weights on the years seen by its origin, which extend their trend."""
    ahead = _DAMPING * (1 - _DAMPING ** leads[:, None]) / (1 - _DAMPING)
    return line_weights(_recency(offsets) * is_known, offsets - ahead)


def _recency(offsets: Years) -> Floats:
    """The weight of a year at this offset from an origin: none if it comes later."""
    return np.where(offsets <= 0, _MEMORY ** np.abs(offsets), 0)
