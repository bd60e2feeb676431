"""A missing curve is the pool's, times a ratio to it. Arrays end in time and support."""

import numpy as np

from xfdens._panel.kernels import Floats

_NEAREST_STEPS = 5
# This share of a curve's mean value is added to the pool, whose zeros would give no ratio.
_FLOOR = 1e-3


def to_sum(history: Floats) -> Floats:
    """What the pool needs of a population, along a new axis before time.

    That is its curves, those that follow one and those that precede one. Each has one more place
    after the support, which counts it.
    """
    is_known = ~np.isnan(history[..., :1])
    counted = np.where(is_known, np.concatenate([history, is_known], axis=-1), 0)
    linked = [np.roll(is_known, shift, axis=-2) * counted for shift in (0, 1, -1)]
    return np.stack(linked, axis=-3)


def pool(sums: Floats) -> Floats:
    """The mean curves, chained so that they do not jump when a population joins or leaves."""
    counts = sums[..., -1:]
    means = sums[..., :-1] / np.maximum(counts, 1)
    means += _FLOOR * means.mean(axis=-1, keepdims=True)
    logs = np.log(np.where(counts > 0, means, np.nan))
    every, following, preceding = np.moveaxis(logs, -3, 0).copy()
    jumps = (following - every)[..., 1:, :] - (preceding - every)[..., :-1, :]
    every[..., 1:, :] += np.nancumsum(jumps, axis=-2)
    steps = np.arange(every.shape[-2])
    for curves in every.reshape(-1, *every.shape[-2:]) if np.isnan(every).any() else ():
        if (known := np.flatnonzero(~np.isnan(curves[:, 0]))).size:
            curves[:] = np.transpose([np.interp(steps, known, one) for one in curves[known].T])
    return np.asarray(np.exp(every))


def fill(history: Floats, pooled: Floats) -> Floats:
    """The history, with each missing curve made from the nearest ones that it has."""
    filled, pooled = history.copy(), np.broadcast_to(pooled, history.shape)
    is_missing = np.isnan(history[..., 0])
    for index in map(tuple, np.argwhere(is_missing.any(axis=-1) & ~is_missing.all(axis=-1))):
        missing, known = np.flatnonzero(is_missing[index]), np.flatnonzero(~is_missing[index])
        order = np.abs(missing[:, None] - known).argsort(axis=1, kind="stable")
        nearest = known[order[:, :_NEAREST_STEPS]]
        ratios = history[index][nearest].sum(axis=1) / pooled[index][nearest].sum(axis=1)
        filled[index][missing] = pooled[index][missing] * ratios
    return filled
