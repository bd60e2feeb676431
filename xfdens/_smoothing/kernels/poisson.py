"""What counts say about log death rates: the Poisson likelihood, with hidden counts censored."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.compiling import as_rows

from . import loops

# A Newton step up to this size overshoots by under a sixth, and is taken whole.
SAFE_RISE = 0.3
_NO_BLOCKS = np.zeros((0, 0, 0))


class Counts(NamedTuple):
    """Deaths and exposure, both zero where unknown. A `hidden` count lies between the `bounds`."""

    deaths: Floats
    exposure: Floats
    hidden: NDArray[np.bool_] | None = None
    bounds: tuple[int, int] = (0, 0)


def slopes(counts: Counts, baseline: Floats, gap: Floats | None = None) -> tuple[Floats, Floats]:
    """Each cell's score and information: the log likelihood's slope, and minus its curvature.

    The log rates are the `baseline` and any `gap`, and may repeat along the first axes.
    """
    given = for_loops(counts, baseline)
    score, information = np.empty_like(given[0]), np.empty_like(given[0])
    gap = np.zeros((1, *score.shape[1:])) if gap is None else as_rows(gap, 2)
    loops.run("likelihood.slopes", given, gap, score, information)
    return score.reshape(counts.deaths.shape), information.reshape(counts.deaths.shape)


def for_loops(counts: Counts, baseline: Floats, blocks: Floats = _NO_BLOCKS) -> tuple[Any, ...]:
    """What the compiled loops are `given`."""
    deaths, exposure = (as_rows(np.atleast_2d(each), 2) for each in counts[:2])
    hidden = np.zeros((0, 0, 0), bool) if counts.hidden is None else np.atleast_2d(counts.hidden)
    baseline = baseline if baseline.ndim > 1 else np.tile(baseline, (deaths.shape[1], 1))
    return deaths, exposure, as_rows(hidden, 2, bool), counts.bounds, as_rows(baseline, 2), blocks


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
    excess = np.maximum(rise - SAFE_RISE, 0)
    return np.asarray((SAFE_RISE + np.log1p(excess)) / (SAFE_RISE + excess))
