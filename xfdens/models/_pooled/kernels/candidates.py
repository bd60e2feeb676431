"""What a history said at each earlier origin, and how trial errors become weights."""

import functools
from typing import NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import normalised

# Candidates are tried this many steps ahead.
TRIAL_HORIZON = 10
# Fewer trial origins than this tell the candidates apart less.
_ENOUGH_ORIGINS = 20


class Filters(NamedTuple):
    """At each origin (rows): the steps' weights in a mean and in a slope, and their mean lag."""

    means: Floats
    slopes: Floats
    lag: Floats


@functools.lru_cache(maxsize=256)
def past_filters(steps: int, memory: float, first_origin: int) -> Filters:
    """Least squares in which each step has `memory` times the weight of the next."""
    lags = np.subtract.outer(np.arange(first_origin - 1.0, steps), np.arange(steps))
    weights = normalised(np.where(lags >= 0, memory ** np.abs(lags), 0.0), axis=1)
    lag = (weights * lags).sum(axis=1, keepdims=True)
    time = lag - lags
    return Filters(weights, weights * time / (weights * time**2).sum(axis=1, keepdims=True), lag)


def trial_weights(log_losses: Floats, origins: int, sharpness: float | Floats) -> Floats:
    """Weights along the last axis that go as `loss ** -sharpness`, given enough origins."""
    sharpness = sharpness * min(origins / _ENOUGH_ORIGINS, 1)
    excess = log_losses - log_losses.min(axis=-1, keepdims=True)
    return normalised(np.exp(-sharpness * excess), axis=-1)
