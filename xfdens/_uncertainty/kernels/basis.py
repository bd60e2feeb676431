"""The errors that bounds and paths both rest on: each population's own, sized by its panel's.

A few overlapping errors can be small by luck. So no population of a mortality panel is taken for
surer than the typical one of its sex, and one is less sure only if its errors are clearly larger.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

from . import usual
from .knots import Knots
from .schedule import LEADS, SINGLE, ratio

# A population's errors must have this many times the typical variance to be more than bad luck.
_CLEARLY_LARGER = 2.0
# The share of its profile over age that a population takes from the panel.
_BORROWED = 0.5
# Where today's level is set too high, so mostly is the trend that led to it. This correlation is
# about half of that between the errors of a fitted line's end and of its slope.
_LEVEL_AND_TREND = 0.4
# No population has this key.
_EVERYONE = np.zeros((), np.uint64)


def sizes(
    rows: Floats, untold: Floats, weights: Floats, *, knots: Knots
) -> tuple[Floats, Floats, Floats]:
    """What is summed over areas: a 1 if the errors have a size, and then that size and their own.

    Sizes are standard deviations, by (lead, knot) and by lead, so that a wild area counts less.
    """
    by_knot, overall = _variances(rows, untold, weights, knots)
    is_told = weights.any(axis=-1, keepdims=True) & (knots.support.is_mortality | (untold < 1))
    counts = np.where(is_told, 1.0, 0.0)
    return counts, counts[..., None] * np.sqrt(by_knot), counts * np.sqrt(overall)


def basis(
    rows: Floats,
    known: Floats,
    untold: Floats,
    weights: Floats,
    level: Floats,
    stale: Floats,
    keys: NDArray[np.uint64],
    *sums: Floats,
    knots: Knots,
    from_counts: bool,
) -> Floats:
    """The errors (..., lead, row, knot), or NaN where no area has any.

    `sums` are those over all areas of `rows`, of `known` and of what `sizes` gives.
    """
    every_row, every_known, count, typical_by_knot, typical = sums
    typical_by_knot, typical = ratio(typical_by_knot, count[..., None]), ratio(typical, count) ** 2
    is_mortality = knots.support.is_mortality
    by_knot, own = _variances(rows, untold, weights, knots)
    if is_mortality:
        wanted = typical + (1 - untold) * np.maximum(own - _CLEARLY_LARGER * typical, 0)
    else:
        # The curves of another panel may have nothing in common but their grid.
        share = ratio(known[..., :1, :].sum(axis=-1), (every_known[..., :1, :] > 0).sum(axis=-1))
        wanted = share * own + (1 - share) * typical
    if from_counts:
        # The smoothed tables that score the trials hide a small area's drift.
        doubt = knots.size(level[..., None, :, :][..., knots.at], weights)
        wanted += 2 * _LEVEL_AND_TREND * np.sqrt(wanted * np.nan_to_num(doubt))
    # A population whose curves stop early has had longer to drift from where it was last seen.
    wanted = wanted * (1 + stale[..., None] / np.arange(1, LEADS + 1))

    profile = typical_by_knot**2 * ratio(np.minimum(own, wanted), typical)[..., None]
    borrowed = 1 - _BORROWED + _BORROWED * np.minimum(ratio(profile, by_knot), 10)
    rows = rows * np.sqrt(borrowed).astype(SINGLE)[..., None, :]
    if (lacking := (known == 0) & (every_known > 0)).any():
        rows += lacking[..., None] * ratio(every_row, every_known[..., None]).astype(SINGLE)
    size = knots.size(rows, weights)
    if is_mortality:
        shared = usual.SHARED * untold * usual.size(weights)
        rows += _made_up(_EVERYONE, usual.profile(knots.points), shared, weights, knots)
        size += shared
    short = np.maximum(wanted - size, 0) * (1 if is_mortality else 1 - share)
    rows += _made_up(keys, typical_by_knot, short, weights, knots)
    rows *= np.sqrt(ratio(wanted, knots.size(rows, weights)))[..., None, None]
    return np.where(count[..., :1, None, None] > 0, rows, np.nan)


def _variances(
    rows: Floats, untold: Floats, weights: Floats, knots: Knots
) -> tuple[Floats, Floats]:
    """A population's variances by (lead, knot) and by lead, with the usual error's share."""
    by_knot, overall = np.square(rows).sum(axis=-2, dtype=np.float64), knots.size(rows, weights)
    if knots.support.is_mortality:
        by_knot += untold[..., None] * usual.by_age(knots.points)
        overall += untold * usual.size(weights)
    return by_knot, overall


def _made_up(
    keys: NDArray[np.uint64], profile: Floats, size: Floats, weights: Floats, knots: Knots
) -> Floats:
    """Errors with this profile over the knots, and of this size at each lead."""
    errors = usual.made_up(keys, knots.points) * profile.astype(SINGLE)[..., None, :]
    scale = np.sqrt(ratio(size, knots.size(errors, weights)))
    return np.asarray(errors * scale.astype(SINGLE)[..., None, None])
