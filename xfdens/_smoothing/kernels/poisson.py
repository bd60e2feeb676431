"""What counts say about log death rates: the Poisson likelihood, with hidden counts censored."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import as_rows

from . import loops

# A Newton step up to this size overshoots by under a sixth, and is taken whole.
_SAFE_RISE = 0.3


class Counts(NamedTuple):
    """Deaths and exposure, both zero where unknown. A `hidden` count lies between the `bounds`."""

    deaths: Floats
    exposure: Floats
    hidden: NDArray[np.bool_] | None = None
    bounds: tuple[int, int] = (0, 0)


def slopes(
    counts: Counts, baseline: Floats, gap: Floats | None = None, scatter: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each cell's score and information: the log likelihood's slope, and minus its curvature.

    The log rates are the `baseline` and any `gap`, and may repeat along the first axes. Given
    the variances of a `scatter`, both are of the gap alone, and the slope is taken at no gap.
    """
    deaths, exposure = as_rows(counts.deaths), as_rows(counts.exposure)
    hidden = as_rows(np.zeros((0, 0)) if counts.hidden is None else counts.hidden, dtype=bool)
    logs = as_rows(baseline), as_rows(np.zeros(deaths.shape[1]) if gap is None else gap)
    score, information = np.empty_like(deaths), np.empty_like(deaths)
    given = deaths, exposure, hidden, counts.bounds, *logs
    variances = np.zeros(0) if scatter is None else scatter.copy()
    loops.run("likelihood.slopes", *given, variances, score, information)
    return score.reshape(counts.deaths.shape), information.reshape(counts.deaths.shape)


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
