"""Whether one forecast's losses are lower than another's by more than chance."""

import numpy as np

from xfdens._panel.kernels import Floats

# Under this many origins a variance means too little, at any horizon.
_FEWEST_ORIGINS = 5


def diebold_mariano(differences: Floats, h: int) -> tuple[float, float]:
    """The statistic and its two-sided p-value, from differences in the order of their origins."""
    from scipy.special import stdtr

    n = differences.size
    if n < max(2 * h, _FEWEST_ORIGINS) or np.ptp(differences) == 0:
        return np.nan, np.nan
    centred = differences - differences.mean()
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(np.arange(n), np.arange(n))) / h, 0)
    variance = centred @ bartlett @ centred / n**2
    correction = (n + 1 - 2 * h + h * (h - 1) / n) / n
    statistic = differences.mean() * np.sqrt(correction / variance)
    return float(statistic), float(2 * stdtr(n - 1, -abs(statistic)))
