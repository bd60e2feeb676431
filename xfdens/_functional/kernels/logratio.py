"""Zeros and the centred log-ratio. Arrays end in age, or in (year, age)."""

import numpy as np

from xfdens._panel.kernels import RADIX, Floats, close


def replace_zeros(history: Floats, zeros: str | float) -> Floats:
    """Deal with zeros by "half_min" or a pseudo-count, in a copy of curves that sum to 100,000."""
    if not isinstance(zeros, str):
        return close(history + zeros)
    filled = np.array(history, order="C")
    cells = np.flatnonzero(filled == 0)
    if not cells.size:
        return filled
    # Zeros are rare, so they are reached by index and not through masks of the whole array.
    years, ages = filled.shape[-2:]
    curves, (rows, columns) = filled.reshape(-1, ages), np.divmod(cells, ages)
    curves[rows, columns] = np.inf
    least = filled.min(axis=-2).reshape(-1, ages)[rows // years, columns]
    never = np.isinf(least)
    least[never] = curves[rows[never]].min(axis=-1)
    curves[rows, columns] = least / 2
    curves *= RADIX / (RADIX + np.bincount(rows, least / 2, len(curves)))[:, None]
    return filled


def clr(history: Floats, zeros: str | float) -> Floats:
    logs = np.ascontiguousarray(replace_zeros(history, zeros))
    np.log(logs, out=logs)
    logs -= logs.mean(axis=-1, keepdims=True)
    return logs


def inverse_clr(ratios: Floats, radix: float = RADIX) -> Floats:
    curves = ratios - ratios.max(axis=-1, keepdims=True)
    np.exp(curves, out=curves)
    curves *= radix / curves.sum(axis=-1, keepdims=True)
    return np.asarray(curves)
