"""Ranks and gaps, draw by draw. Arrays end in (area, draw), and an area may be NaN."""

import numpy as np

from xfdens._panel.kernels import Floats

COLUMNS = (
    *("value", "lower", "upper"),
    *("rank", "rank_lower", "rank_upper"),
    *("gap", "gap_lower", "gap_upper"),
    "chance_below",
)
# A lone area differs from the whole only by rounding.
_ROUNDING = 1e-9


def summary(values: Floats, whole: Floats, *, tail: float) -> tuple[Floats, ...]:
    """The `COLUMNS` of each area, and then the median of the whole."""
    shares = [0.5, tail, 1 - tail]
    value, lower, upper = np.quantile(values, shares, axis=-1)
    rank, ranks = _ranks(value, -1), _ranks(values, -2)
    # Whole ranks, rounded outward.
    best = np.minimum(np.quantile(ranks, tail, axis=-1, method="lower"), rank)
    worst = np.maximum(np.quantile(ranks, 1 - tail, axis=-1, method="higher"), rank)
    gaps = values - whole[..., None, :]
    gaps[np.abs(gaps) < _ROUNDING * np.abs(values)] = 0
    gap = np.quantile(gaps, shares, axis=-1)
    below = np.where(np.isnan(gap[0]), np.nan, (gaps < 0).mean(axis=-1))
    return value, lower, upper, rank, best, worst, *gap, below, np.median(whole, axis=-1)


def _ranks(values: Floats, axis: int) -> Floats:
    """1 for the highest. Equal values share the better rank."""
    from scipy.stats import rankdata

    is_known = ~np.isnan(values)
    ranks = rankdata(np.where(is_known, -values, np.inf), "min", axis=axis)
    return np.where(is_known, ranks, np.nan)
