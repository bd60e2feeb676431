"""Components of residual curves with the sexes side by side. Curves end in (sex, year, age)."""

import numpy as np
from numpy.typing import NDArray

from xfdens._kernels import Floats, covariance


def decompose(residual: Floats, *, count: int, center: str) -> tuple[Floats, ...]:
    """Curves less their mean, the centre, eigenvalues, mixtures, scores and the bandwidth.

    Mixtures are the basis as weights on the years, which costs far less than the basis itself.
    Scores are measured from the centre: the "mean", the "median" or "none".
    """
    residual = np.ascontiguousarray(residual)
    mean = residual.mean(axis=-2)
    skipped = np.isnan(mean[..., 0])
    centred = residual - mean[..., None, :]
    # Zeros leave the other sex's components as they would be alone.
    centred[skipped] = 0
    gram = covariance.gram_matrix(centred).sum(axis=-3)
    eigenvalue, mixture, bandwidth = covariance.bartlett_components(gram, count)
    centre = mean
    if center != "mean":
        centre = np.median(residual, axis=-2) if center == "median" else 0 * mean
        gram += (centred @ np.nan_to_num(mean - centre)[..., None]).sum(axis=-3)
    score = mixture @ gram
    lost = skipped.all(axis=-1)
    eigenvalue[lost] = score[lost] = bandwidth[lost] = np.nan
    return centred, centre, eigenvalue, mixture, score, bandwidth


def counts(eigenvalue: Floats, *, rule: str | float, ages: int) -> NDArray[np.int64]:
    """How many components each state uses; none if it is skipped."""
    chosen = covariance.count_components(eigenvalue, rule, ages)
    return np.where(np.isnan(eigenvalue[..., 0]), 0, chosen)


def basis_and_scores(
    centred: Floats, centre: Floats, mixture: Floats, score: Floats
) -> tuple[Floats, Floats]:
    """The basis (..., component, sex, age), signed so that each largest entry is positive."""
    basis = (mixture[..., None, :, :] @ centred).swapaxes(-2, -3)
    sign = covariance.signs(basis.reshape(*basis.shape[:-2], -1))
    skipped = np.isnan(centre[..., None, :, :])
    return np.where(skipped, np.nan, basis * sign[..., None]), score * sign
