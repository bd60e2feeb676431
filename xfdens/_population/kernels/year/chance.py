"""The chance in a count of births or deaths, as a table of Poisson quantiles.

A true sampler is ten times slower, and rejects some numbers, so that one last bit could shift its
whole stream. With a table, two scenarios also meet the same luck.
"""

import functools

import numpy as np

from xfdens._panel.kernels import Floats

# The means in the table run between these powers of two, with eight rows to each doubling.
_LEAST, _MOST, _ROW_BITS = 2.0**-10, 2.0**26, 3
QUANTILE_BITS = 10
# A float's exponent and first bits number the rows, with no logarithm.
DROPPED_BITS = 52 - _ROW_BITS
FIRST_ROW, _LAST_ROW = (np.array([_LEAST, _MOST]).view(np.int64) >> DROPPED_BITS).tolist()
# Above this mean, a normal law that is corrected for skew has the same quantiles.
_LARGE = 50


@functools.cache
def table() -> Floats:
    """Counts over their mean (row, quantile). Each row averages exactly 1, and none is negative."""
    from scipy.special import ndtri, pdtr

    rows = np.arange(FIRST_ROW, _LAST_ROW + 1, dtype=np.int64)
    means = ((2 * rows + 1) << (DROPPED_BITS - 1)).view(np.float64)[:, None]
    shares = (np.arange(1 << QUANTILE_BITS) + 0.5) / (1 << QUANTILE_BITS)
    counts = means + np.sqrt(means) * ndtri(shares) + (ndtri(shares) ** 2 - 1) / 6
    for row in np.flatnonzero(means < _LARGE):
        counts[row] = np.searchsorted(pdtr(np.arange(2 * _LARGE), means[row]), shares)
    return np.asarray(counts / counts.mean(axis=1, keepdims=True))
