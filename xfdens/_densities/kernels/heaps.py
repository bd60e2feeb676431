"""Values that many observations share exactly, such as no income, a minimum wage or a top code."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xfdens._panel.kernels import Floats

# Smoothing away a smaller heap moves no share by more than a fifth of a percentage point.
_LEAST_SHARE = 0.002
# A value is compared with this many distinct ones on either side, of which a few may be heaps too.
_NEIGHBOURS = 5
# In Poisson standard deviations. Among values that are all different, five alike are then a heap.
_BEYOND_CHANCE = 3


def heaps(values: Floats, weights: Floats) -> Floats:
    """The values that are far more common than those next to them.

    Rounding makes every value common, and so makes no heap.
    """
    distinct, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    is_large = np.bincount(which, weights) >= _LEAST_SHARE * weights.sum()
    common = np.flatnonzero(is_large & (counts > 1))
    if distinct.size < 2 or not common.size:
        return distinct[common]
    padded = np.pad(counts.astype(np.float64), _NEIGHBOURS, constant_values=np.nan)
    around = sliding_window_view(padded, 2 * _NEIGHBOURS + 1)[common]
    usual = np.nanmedian(np.delete(around, _NEIGHBOURS, axis=1), axis=1)
    # Rounding gives an end of the values half a step, so less there is already out of the way.
    times = np.where((common == 0) | (common == distinct.size - 1), 1, 2)
    is_heap = counts[common] >= np.maximum(times * usual, 2) + _BEYOND_CHANCE * np.sqrt(usual)
    return np.asarray(distinct[common[is_heap]])
