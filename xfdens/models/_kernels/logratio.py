"""Zeros and the centred log-ratio. Arrays end in age, or in (year, age).

Curves are masses that sum to 100,000. `widths` are those of the grid, or None for life tables.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import RADIX, Floats, close, dot

# The most that raising the tails may add to a curve, as a share of its mass. Of 0.0001 to 0.01,
# this forecast simulated kernel estimates best, by KLD.
_TAIL_SHARE = 1e-3
# A smaller share is a zero that did not quite underflow: a Gaussian is this low 11 deviations out.
_NEGLIGIBLE = 1e-30


def has_zeros(history: Floats, widths: Floats | None = None) -> NDArray[np.bool_]:
    """The populations in which one year's transform may depend on the other years."""
    # A population may have no data in one window of many, and zeros in another.
    least = np.fmin.reduce(history, axis=(-2, -1))
    return np.asarray(least <= (0 if widths is None else _NEGLIGIBLE * RADIX))


def replace_zeros(history: Floats, zeros: str | float, widths: Floats | None = None) -> Floats:
    """Deal with zeros by "half_min" or a pseudo-count, in a copy of the curves."""
    if not isinstance(zeros, str):
        return close(history + (zeros if widths is None else zeros * widths / widths.mean()))
    if zeros == "half_min" and widths is not None:
        history = _raise_tails(history, widths)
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


def clr(history: Floats, zeros: str | float, widths: Floats | None = None) -> Floats:
    """The log of the heights, less its mean over the support."""
    logs = np.ascontiguousarray(replace_zeros(history, zeros, widths))
    np.log(logs, out=logs)
    if widths is None:
        logs -= logs.mean(axis=-1, keepdims=True)
    else:
        logs -= np.log(widths)
        logs -= dot(logs, widths / widths.sum())[..., None]
    return logs


def inverse_clr(ratios: Floats, radix: float = RADIX, widths: Floats | None = None) -> Floats:
    """The masses that have this clr."""
    curves = ratios - ratios.max(axis=-1, keepdims=True)
    np.exp(curves, out=curves)
    if widths is not None:
        curves *= widths
    curves *= radix / curves.sum(axis=-1, keepdims=True)
    return np.asarray(curves)


def _raise_tails(history: Floats, widths: Floats) -> Floats:
    """In a population with zeros, raise the lowest heights to one floor.

    A tail that reaches zero first passes through values whose logs are huge and mere noise. They
    would take every component, and their trend could carry all the mass out into the tail. Zeros
    stay where "half_min" will give them more than the floor, as in a histogram.
    """
    is_raised = has_zeros(history, widths)
    if not is_raised.any():
        return history
    raised, curves = np.array(history), history[is_raised]
    floor = _TAIL_SHARE * RADIX * widths / widths.sum()
    least = np.where(curves > 0, curves, np.inf).min(axis=-2, keepdims=True)
    stays = (curves == 0) & np.isfinite(least) & (least / 2 > floor)
    raised[is_raised] = close(np.where(stays, 0, np.maximum(curves, floor)))
    return raised
