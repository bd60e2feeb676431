"""Closure, zeros and the centred log-ratio. Arrays end in age, or in (year, age)."""

import numpy as np

from xfdens._kernels import RADIX, Floats


def close(curves: Floats, radix: float = RADIX) -> Floats:
    """Scale each curve to sum to the radix."""
    scale = radix / curves.sum(axis=-1, keepdims=True)
    # Closing twice must change no bit, since a last bit can move an ARIMA fit.
    scale[np.abs(scale - 1) < 1e-14] = 1
    return curves if np.all(scale == 1) else curves * scale


def replace_zeros(history: Floats, zeros: str | float) -> Floats:
    """Deal with zeros by "half_min" or a pseudo-count, in curves that sum to 100,000."""
    if not isinstance(zeros, str):
        return close(history + zeros)
    is_zero = history == 0
    if not is_zero.any():
        return history
    positive = np.where(is_zero, np.inf, history)
    least_at_age = positive.min(axis=-2, keepdims=True)
    least = np.where(np.isinf(least_at_age), positive.min(axis=-1, keepdims=True), least_at_age)
    return close(np.where(is_zero, least / 2, history))


def clr(history: Floats, zeros: str | float) -> Floats:
    logs = np.log(np.ascontiguousarray(replace_zeros(history, zeros)))
    logs -= logs.mean(axis=-1, keepdims=True)
    return logs


def inverse_clr(ratios: Floats, radix: float = RADIX) -> Floats:
    return close(np.exp(ratios - ratios.max(axis=-1, keepdims=True)), radix)
