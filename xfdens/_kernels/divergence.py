"""Divergences between curves that sum to 100,000 along the last axis."""

import numpy as np

from xfdens._kernels import RADIX, Floats
from xfdens._kernels.logratio import close

ZERO_STAND_IN = 1e-5


def kld(first: Floats, second: Floats) -> Floats:
    p, q = _shares(first), _shares(second)
    return np.asarray(((p - q) * (np.log(p) - np.log(q))).sum(axis=-1) / 2)


def jsd(first: Floats, second: Floats, midpoint: str = "geometric") -> Floats:
    p, q = _shares(first), _shares(second)
    middle = close(np.sqrt(p) * np.sqrt(q) if midpoint == "geometric" else p + q, 1)
    divergence = (p * np.log(p / middle) + q * np.log(q / middle)).sum(axis=-1) / 2
    return np.asarray(np.maximum(divergence, 0))


def _shares(curves: Floats) -> Floats:
    return close(np.where(curves == 0, ZERO_STAND_IN, curves) / RADIX, 1)
