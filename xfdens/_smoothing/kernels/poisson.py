"""What counts say about log death rates: the Poisson likelihood, with hidden counts censored."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

# Beyond these means a censored count's moments are at their limits, and their sums would overflow.
_CENSORED_MEANS = (1e-8, 600.0)
# A Newton step up to this size overshoots by under a sixth, and is taken whole.
_SAFE_RISE = 0.3


class Counts(NamedTuple):
    """Deaths and exposure, both zero where unknown. A `hidden` count lies between the `bounds`."""

    deaths: Floats
    exposure: Floats
    hidden: NDArray[np.bool_] | None = None
    bounds: tuple[int, int] = (0, 0)


def slopes(counts: Counts, log_rates: Floats) -> tuple[Floats, Floats]:
    """Each cell's score and information: the log likelihood's slope, and minus its curvature."""
    information = np.exp(log_rates) * counts.exposure
    score = counts.deaths - information
    if counts.hidden is not None:
        expected = information[counts.hidden]
        mean, variance = _censored(expected, *counts.bounds)
        score[counts.hidden] = mean - expected
        information[counts.hidden] = np.maximum(expected - variance, 0)
    return score, information


def weighted(counts: Counts, weight: Floats) -> Counts:
    """Counts that tell only this share of what they did. A hidden one tells all or nothing."""
    hidden = counts.hidden
    if hidden is not None:
        weight, hidden = np.where(hidden, weight > 0.5, weight), hidden & (weight > 0.5)
    return Counts(weight * counts.deaths, weight * counts.exposure, hidden, counts.bounds)


def share_taken(rise: Floats) -> Floats:
    """How much to take of a Newton step that would raise a log rate by this much.

    A rise of x in the linearised rate is one of log(1 + x) in the true rate.
    """
    excess = np.maximum(rise - _SAFE_RISE, 0)
    return np.asarray((_SAFE_RISE + np.log1p(excess)) / (_SAFE_RISE + excess))


def _censored(expected: Floats, least: int, most: int) -> tuple[Floats, Floats]:
    """The mean and variance of a Poisson count, given that it lies between two bounds."""
    expected = np.clip(expected, *_CENSORED_MEANS)
    chance, sums = np.ones_like(expected), np.zeros((3, expected.size))
    for count in range(least, most + 1):
        sums += np.multiply.outer([1, count, count**2], chance)
        chance *= expected / (count + 1)
    mean = sums[1] / sums[0]
    return mean, sums[2] / sums[0] - mean**2
