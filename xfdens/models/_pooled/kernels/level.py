"""Where mortality stands today: a Kalman filter over a few periods of a noisy history.

The log hazards follow a random walk whose steps are smooth over age, and each period observes them
with sampling noise. In the right basis the filter splits into one scalar filter per age pattern,
so broad patterns follow the latest years while fine ones average over many, and a noisy
population averages over more years than a large one.
"""

import functools
from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels import nearness
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import normalised

from .along_age import stretched

# Periods about double in length going back: the last year, then two years, four, and nine.
_PERIOD_LAGS = np.array([16, 7, 3, 1, 0])
# Levels and noise depend on these last years alone.
RECENT_YEARS = int(_PERIOD_LAGS[0])
MOST_PERIODS = _PERIOD_LAGS.size - 1
# Updates are linear in the ratio of observed to expected. This keeps hazards positive.
_SMALLEST_UPDATE = 0.3


class Variances(NamedTuple):
    """Of log hazards: before any data, of a year's lasting step, and of a year's passing shock."""

    prior: float
    step: float
    shock: float


class Periods(NamedTuple):
    """Oldest first: the years in each period, their mean lag, and the matrix that averages them."""

    lengths: Floats
    lags: Floats
    means: Floats


@functools.cache
def periods(lags_known: tuple[int, ...]) -> Periods:
    """The periods that a history reaches, from how long before its end each of its years lies."""
    lags = np.array(lags_known)
    inside = (lags < _PERIOD_LAGS[:-1, None]) & (lags >= _PERIOD_LAGS[1:, None])
    inside = inside[inside.any(axis=1)]
    lengths = inside.sum(axis=1).astype(float)
    means = inside / lengths[:, None]
    return Periods(lengths, means @ lags, means)


def sampling_noise(history: Floats) -> Floats:
    """A cell's variance over its mean, as a share of all deaths: about 1 / deaths a year.

    Differences over both year and age remove the trend and whatever hit all ages at once.
    """
    recent = normalised(history[..., -RECENT_YEARS:, :], axis=-1)
    mean = recent.mean(axis=-2, keepdims=True)
    scaled = recent / np.sqrt(np.where(mean > 0, mean, 1))
    squares = np.diff(np.diff(scaled, axis=-2), axis=-1) ** 2
    ages_with_deaths = np.maximum((mean > 0).sum(axis=(-2, -1)), 1)
    noise: Floats = squares.mean(axis=-2).sum(axis=-1) / (4 * ages_with_deaths)
    return noise


class Patterns(NamedTuple):
    """The basis that splits the filter, and each pattern's variance. Both start with sex."""

    vectors: Floats
    signal: Floats


def age_patterns(shares: Floats, ages: Floats) -> Patterns:
    """`shares` (sex, age) is the share of deaths, which sets each age's noise."""
    root = np.sqrt(shares)[:, :, None]
    distances = np.abs(np.subtract.outer(stretched(ages), stretched(ages)))
    covariance = nearness.moving_together(distances)
    eigenvalues, vectors = np.linalg.eigh(root * covariance * root.swapaxes(1, 2))
    return Patterns(vectors, np.abs(eigenvalues))


def track(
    ratios: Floats,
    noise: Floats,
    shares: Floats,
    patterns: Patterns,
    when: Periods,
    variances: Variances,
) -> Floats:
    """Filter `ratios` (sex, population, period, age) to a baseline, starting from 1.

    The result holds the estimate after each period. A NaN ratio tells nothing. `noise` is
    (sex, population).
    """
    root, signal = np.sqrt(shares)[:, :, None], patterns.signal[:, None]
    to_patterns, to_ages = patterns.vectors * root, (patterns.vectors / root).swapaxes(1, 2)

    estimates = np.empty_like(ratios)
    estimate = np.ones_like(ratios[:, :, 0])
    variance, shock = variances.prior * signal, 0.0
    elapsed = -np.diff(when.lags, prepend=when.lags[0])
    for period, years in enumerate(when.lengths):
        variance = variance + variances.step * elapsed[period] * signal
        gain = variance / (variance + (noise[..., None] + shock * signal) / years)
        surprise = np.nan_to_num(ratios[:, :, period] / estimate - 1)
        update = (gain * (surprise @ to_patterns)) @ to_ages
        estimate = estimates[:, :, period] = estimate * np.maximum(1 + update, _SMALLEST_UPDATE)
        # The first period has no shock, so that a history without noise is reproduced exactly.
        variance, shock = variance * (1 - gain), variances.shock
    return estimates
