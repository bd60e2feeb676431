"""Moments of a density, and the density of greatest entropy that has them."""

import numpy as np

from xfdens._panel.kernels import Floats

_TOLERANCE = 1e-9
_MOST_STEPS = 100
_MOST_HALVINGS = 50


def moments_of(counts: Floats, ages: Floats, count: int) -> Floats:
    """The mean, the variance, then the standardised moments, along a new last axis."""
    shares = counts / counts.sum(axis=-1, keepdims=True)
    mean = (shares * ages).sum(axis=-1)
    offsets = ages - mean[..., None]
    weighted = shares * offsets**2
    moments = [mean, variance := weighted.sum(axis=-1)]
    for order in range(3, count + 1):
        weighted *= offsets
        moments.append(weighted.sum(axis=-1) / variance ** (order / 2))
    return np.stack(moments, axis=-1)


def max_entropy_logs(moments: Floats, ages: Floats, widths: Floats) -> Floats:
    """The log density on `ages` for each row of moments; NaN where no density has them.

    Newton's method on the convex dual, with ages in standard deviations from the mean.
    """
    rows, count = moments.shape
    standard = (ages - moments[:, :1]) / np.sqrt(moments[:, 1:2])
    targets = np.column_stack([np.zeros(rows), np.ones(rows), moments[:, 2:]])
    powers = np.cumprod(np.repeat(standard[:, None], count, axis=1), axis=1)
    features = powers - targets[..., None]
    logs = _normalised(np.log(widths) - standard**2 / 2)[0]
    solved = np.zeros(rows, dtype=bool)
    active = np.flatnonzero(np.isfinite(features).all(axis=(1, 2)))
    for _ in range(_MOST_STEPS):
        shares = np.exp(logs[active])[:, None]
        gradient = (features[active] * shares).sum(axis=-1)
        done = np.abs(gradient).max(axis=-1) < _TOLERANCE
        solved[active[done]] = True
        active, shares, gradient = active[~done], shares[~done], gradient[~done]
        if not active.size:
            break
        spread = features[active] - gradient[..., None]
        hessian = (spread * shares) @ spread.swapaxes(-1, -2) + 1e-14 * np.eye(count)
        step = np.linalg.pinv(hessian, hermitian=True) @ gradient[..., None]
        logs[active] = _descend(logs[active], (step * features[active]).sum(axis=1))
    return np.where(solved[:, None], logs, np.nan)


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    peak = logs.max(axis=-1, keepdims=True)
    log_total = peak + np.log(np.exp(logs - peak).sum(axis=-1, keepdims=True))
    return logs - log_total, log_total[:, 0]


def _descend(logs: Floats, step: Floats) -> Floats:
    """Take the step, halved until the dual, which is the log of the total, does not rise."""
    pending = np.arange(len(logs))
    for halvings in range(_MOST_HALVINGS):
        moved, rise = _normalised(logs[pending] - step[pending] / 2**halvings)
        accepted = rise < 1e-14
        logs[pending[accepted]] = moved[accepted]
        pending = pending[~accepted]
        if not pending.size:
            break
    return logs
