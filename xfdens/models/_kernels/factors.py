"""Splines, and the number of factors, for the functional factor model."""

import numpy as np

from xfdens._panel.kernels import Floats

SPLINES = 9
SUBPANELS = 10
MOST_FACTORS = 10

_PENALTY_SCALES = np.arange(1, 301) / 100


def spline_basis(ages: Floats) -> Floats:
    """Cubic B-splines on even knots, with axes (spline, age). Few ages are their own basis."""
    if ages.size <= SPLINES:
        return np.eye(ages.size)
    from scipy.interpolate import BSpline

    knots = np.pad(np.linspace(ages[0], ages[-1], SPLINES - 2), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(ages.astype(float), knots, 3).toarray().T)


def nested_subpanels(present: Floats) -> Floats:
    """Which states are in each of ten sub-panels, from the first three quarters to all.

    `present` is 1 or 0 along its last axis, which is in label order.
    """
    rank = np.cumsum(present, axis=-1)[..., None]
    sizes = np.ceil(np.linspace(0.75, 1, SUBPANELS) * rank[..., -1:, :])
    return np.asarray(present[..., None] * (rank <= sizes))


def count_factors(grams: Floats, series: Floats) -> int:
    """Bai and Ng's IC2, with its penalty scaled as Alessi, Barigozzi and Capasso propose.

    `grams` holds each sub-panel's year by year Gram matrix, and `series` its number of series.
    """
    years = grams.shape[-1]
    most = int(min(MOST_FACTORS, years - 2, series[0] - 1))
    if most < 1 or not grams.any():
        return 0
    tails = np.cumsum(np.linalg.eigvalsh(grams), axis=-1)[:, ::-1]
    unexplained = np.maximum(tails[:, : most + 1], 1e-12 * tails[-1, 0])
    penalty = (series + years) / (series * years) * np.log(np.minimum(series, years))
    criteria = np.log(unexplained) + np.multiply.outer(
        _PENALTY_SCALES, np.outer(penalty, np.arange(most + 1))
    )
    counts = criteria.argmin(axis=-1)
    # The first scale at which the sub-panels agree, or failing that come closest to it.
    disagreement = np.where(counts[:, -1] < most, counts.var(axis=-1), np.inf)
    return int(counts[disagreement.argmin(), -1])
