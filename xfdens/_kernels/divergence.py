"""Divergences between curves along the last axis, at any radix."""

import numpy as np

from xfdens._errors import FdensError
from xfdens._kernels import RADIX, Floats
from xfdens._kernels.logratio import close

_ZERO_STAND_IN = 1e-5 / RADIX


def kld(first: Floats, second: Floats) -> Floats:
    p, q = _shares(first), _shares(second)
    return np.asarray(((p - q) * (np.log(p) - np.log(q))).sum(axis=-1) / 2)


def jsd(first: Floats, second: Floats, midpoint: str = "geometric") -> Floats:
    p, q = _shares(first), _shares(second)
    middle = close(np.sqrt(p) * np.sqrt(q) if midpoint == "geometric" else p + q, 1)
    divergence = (p * np.log(p / middle) + q * np.log(q / middle)).sum(axis=-1) / 2
    return np.asarray(np.maximum(divergence, 0))


def _shares(curves: Floats) -> Floats:
    if np.any(curves < 0):
        raise FdensError("Negative values have no divergence. These curves are not densities.")
    shares = close(curves, 1)
    return close(np.where(shares == 0, _ZERO_STAND_IN, shares), 1)
