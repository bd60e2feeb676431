"""Divergences between curves along the last axis, at any radix."""

import numpy as np

from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import RADIX, Floats, dot

_ZERO_STAND_IN = 1e-5 / RADIX


def kld(first: Floats, second: Floats) -> Floats:
    p, q = _shares(first), _shares(second)
    return dot(p - q, _log_ratio(p, q)) / 2


def jsd(first: Floats, second: Floats, midpoint: str = "geometric") -> Floats:
    p, q = _shares(first), _shares(second)
    middle = np.sqrt(p) * np.sqrt(q) if midpoint == "geometric" else p + q
    middle /= middle.sum(axis=-1, keepdims=True)
    return np.maximum(dot(p, _log_ratio(p, middle)) + dot(q, _log_ratio(q, middle)), 0) / 2


def _shares(curves: Floats) -> Floats:
    if np.any(curves < 0):
        raise FdensError("Negative values have no divergence. These curves are not densities.")
    shares = curves / curves.sum(axis=-1, keepdims=True, dtype=np.float64)
    shares[shares == 0] = _ZERO_STAND_IN
    shares /= shares.sum(axis=-1, keepdims=True)
    return np.asarray(shares)


def _log_ratio(p: Floats, q: Floats) -> Floats:
    ratio = p / q
    return np.log(ratio, out=ratio)
