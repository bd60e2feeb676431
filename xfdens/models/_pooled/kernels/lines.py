"""Carry curves on by a mean of candidate lines, weighted by how they did in the past.

A candidate is a rule for today's level, a rule for the slope, and a damping. Each view of the
curves is split into bands of broad and fine patterns, and each band weighs the candidates for
itself: a density's centre may follow its latest trend while its ripples are averaged away.
Arrays end in (step, value), and `pool` is the mean of the populations.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats, dot
from xfdens._panel.kernels.smoothing import normalised

from .candidates import TRIAL_HORIZON, past_filters, trial_weights
from .views import LEVELS, VIEWS

# These were compared on fertility up to 2009 and on simulated panels, and all count in steps.
MEMORIES = (0.4, 0.7, 0.9)
DAMPINGS = (0.0, 0.6, 0.8, 0.9, 0.96, 1.0)
# How much of a population's own departure from the pool's slope is carried on.
OWN_SHARES = (0.0, 0.5, 1.0)
# Where each band of patterns starts.
BANDS = {"broad": 0, "middle": 3, "fine": 8}
# The first trial has this many steps behind it.
FIRST_ORIGIN = 3
# At the longest memory, earlier steps have a five-hundredth of the last one's weight.
MOST_STEPS = 60
# A trial counts this much as one from the next origin.
_RECENCY = 0.85
# Weights go as loss ** -sharpness. A finer band has more patterns, and so steadier losses.
_SHARPNESS = np.array([[15.0], [30.0], [60.0]])
# A perfect fit leaves only rounding error, which must not rank the candidates.
_NEGLIGIBLE_LOSS = 1e-12

_LEVEL_RULES = 3 * len(MEMORIES) + 4
CANDIDATES = (len(VIEWS), len(BANDS), _LEVEL_RULES, len(MEMORIES) * len(OWN_SHARES), len(DAMPINGS))


class _Band(NamedTuple):
    """The `patterns` (step), and the `levels` and `slopes` (rule, origin), of a band of a view."""

    patterns: Floats
    levels: Floats
    slopes: Floats
    # The matrix (pattern, value) that leads back to the view.
    values: Floats


def log_losses(views: Floats, pool: Floats) -> Floats:
    """The log of each population's squared trial errors, for all the `CANDIDATES`."""
    steps = views.shape[-2]
    leads = np.arange(steps) - np.arange(FIRST_ORIGIN - 1, steps)[:, None]
    tried = (leads >= 1) & (leads <= TRIAL_HORIZON)
    # Errors grow with the lead, and the far ones must not drown the near ones.
    counts = tried * _RECENCY ** np.arange(len(leads))[::-1, None] / np.maximum(leads, 1)
    reach = _reach(TRIAL_HORIZON)[:, np.where(tried, leads, 0)]
    once, twice = (counts * reach).sum(axis=-1), (counts * reach**2).sum(axis=-1)
    losses = []
    for patterns, levels, slopes, _ in _bands(views, pool):
        # The square of `patterns - level - reach * slope`, expanded so that no candidate is formed.
        alone = dot(patterns, patterns) @ counts.sum(axis=0)
        targets = (counts @ patterns)[..., None, :, :]
        level = dot(levels, counts.sum(axis=1)[:, None] * levels - 2 * targets).sum(axis=-1)
        reached = (counts * reach) @ patterns[..., None, :, :]
        slope = dot(slopes, slopes) @ twice.T - 2 * _flat(slopes) @ _flat(reached).swapaxes(-1, -2)
        both = np.moveaxis(levels, -3, -2) @ np.moveaxis(slopes, -3, -1)
        loss = 2 * np.moveaxis(both, -3, -1) @ once.T + slope[..., None, :, :]
        losses.append(loss + (alone[..., None] + level)[..., None, None])
    stacked = np.stack(losses, axis=-4).reshape(*views.shape[:-2], *CANDIDATES)
    return np.asarray(np.log(np.maximum(stacked, 0) + _NEGLIGIBLE_LOSS))


def weights_of(mean_log_losses: Floats, steps: int) -> Floats:
    """The weights of the `CANDIDATES`, which sum to 1 in each band of each view."""
    by_band = mean_log_losses.reshape(len(VIEWS), len(BANDS), -1)
    return trial_weights(by_band, steps - FIRST_ORIGIN + 1, _SHARPNESS).reshape(CANDIDATES)


def carry_on(
    views: Floats, pool: Floats, weights: Floats, origins: NDArray[np.intp], leads: NDArray[np.intp]
) -> Floats:
    """The views at each pair of an origin, counted back from -1 for the last step, and a lead."""
    reach, parts = _reach(int(leads.max()))[:, leads], []
    by_band = weights.reshape(-1, *CANDIDATES[2:])
    for band, own in zip(_bands(views, pool, int(origins.min())), by_band, strict=True):
        level = np.einsum("l,...lok->...ok", own.sum(axis=(1, 2)), band.levels[..., origins, :])
        change = np.einsum(
            "so,...sok->...ok", own.sum(axis=0) @ reach, band.slopes[..., origins, :]
        )
        parts.append((level + change) @ band.values)
    n = len(BANDS)
    return np.concatenate([np.sum(parts[:n], axis=0), np.sum(parts[n:], axis=0)], axis=-1)


def _reach(h: int) -> Floats:
    """How many times its slope each damping has moved a line after 0 to `h` steps."""
    factors: Floats = np.power.outer(DAMPINGS, np.arange(h + 1))
    return np.cumsum(factors, axis=1) - 1


def _flat(array: Floats) -> Floats:
    return array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])


def _bands(views: Floats, pool: Floats, first_origin: int = 0) -> Iterator[_Band]:
    of_own, of_pool = (rules[:, first_origin:] for rules in _rules(views.shape[-2]))
    quantiles, probits = slice(LEVELS.size), slice(LEVELS.size, None)
    for view, scores in (quantiles, LEVELS), (probits, pool[-FIRST_ORIGIN:, probits].mean(axis=0)):
        root, basis = _patterns(scores)
        for start, stop in itertools.pairwise([*BANDS.values(), None]):
            band = basis[:, start:stop]
            own, common = (each[..., view] * root @ band for each in (views, pool))
            lines = of_own @ own[..., None, :, :] + of_pool @ common
            levels, slopes = np.split(lines, [_LEVEL_RULES], axis=-3)
            yield _Band(own, levels, slopes, band.T / root)


def _patterns(probits: Floats) -> tuple[Floats, Floats]:
    """The root of the mass near each value, and a basis under it that runs from broad to fine."""
    from scipy.special import ndtr

    below = ndtr(probits)
    mass = np.diff(np.r_[0, (below[1:] + below[:-1]) / 2, 1])
    root = np.sqrt(normalised(mass + 1e-12, axis=0))
    broad = np.cos(np.pi * np.outer(below, np.arange(max(BANDS.values()))))
    broad[:, 1] = probits
    return root, np.linalg.qr(broad * root[:, None], mode="complete")[0]


def _rules(steps: int) -> tuple[Floats, Floats]:
    """Each level and slope as weights (rule, origin, step) on a population, and on the pool."""
    last = np.eye(steps)[FIRST_ORIGIN - 1 :]
    filters = [past_filters(steps, memory, FIRST_ORIGIN) for memory in MEMORIES]
    means = [each.means for each in filters]
    lines = [each.means + each.lag * each.slopes for each in filters]
    # Pairs of what is taken of the population's gap to the pool, and of the pool.
    pairs = [(own, own) for own in (last, *lines, *means[1:])]
    pairs += [(own, last) for own in means] + [(means[-1], lines[1])]
    pairs += [(0 * last, common) for common in (last, lines[-1], means[-1])]
    pairs += [(share * each.slopes, each.slopes) for each in filters for share in OWN_SHARES]
    of_gap, of_pool = np.moveaxis(np.array(pairs), 1, 0)
    return of_gap, of_pool - of_gap
