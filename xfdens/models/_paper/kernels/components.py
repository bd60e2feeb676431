"""Components of residual curves with the sexes side by side. Curves end in (sex, year, age)."""

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens.models._kernels import covariance, eigen


def spectra(residual: Floats, *, center: str, widths: Floats | None) -> tuple[Floats, ...]:
    """What any number of components have in common.

    That is the curves less their mean; the centre, which is their "mean", "median" or "none";
    the eigenvalues; the bandwidth; and the three year by year matrices that `leading` takes.
    Integrals are in units of the mean width, so that the grid's unit cannot change a forecast.
    """
    residual = np.ascontiguousarray(residual)
    mean = residual.mean(axis=-2)
    skipped = np.isnan(mean[..., 0])
    centred = residual - mean[..., None, :]
    # Zeros leave the other sex's components as they would be alone.
    centred[skipped] = 0
    weights = 1.0 if widths is None else widths / widths.mean()
    scaled = centred if widths is None else centred * np.sqrt(weights)
    gram = covariance.gram_matrix(scaled).sum(axis=-3)
    bandwidth = covariance.plug_in_bandwidth(gram)
    root = covariance.bartlett_root(gram.shape[-1], bandwidth)
    eigenvalue, reduced = eigen.spectrum(root.swapaxes(-1, -2) @ gram @ root)
    centre = mean
    if center != "mean":
        centre = np.median(residual, axis=-2) if center == "median" else 0 * mean
        gram += (centred @ np.nan_to_num(weights * (mean - centre))[..., None]).sum(axis=-3)
    lost = skipped.all(axis=-1)
    eigenvalue[lost] = bandwidth[lost] = np.nan
    count = rank(*residual.shape[-3:])
    return centred, centre, eigenvalue[..., :count], bandwidth, reduced, root, gram


def rank(sexes: int, years: int, ages: int) -> int:
    """The most components that curves less their mean can have."""
    return min(years - 1, sexes * ages)


def leading(
    eigenvalue: Floats, reduced: Floats, root: Floats, gram: Floats
) -> tuple[Floats, Floats]:
    """The mixtures and the scores, both (..., component, year), for the first eigenvalues.

    A mixture is a basis vector as weights on the years, which costs far less than the vector.
    """
    vectors = (
        eigen.eigenvectors(eigenvalue, reduced) * covariance.inverse_root(eigenvalue)[..., None]
    )
    mixture = vectors @ root.swapaxes(-1, -2)
    return mixture, mixture @ gram


def counts(eigenvalue: Floats, *, rule: str | float, ages: int) -> NDArray[np.int64]:
    """How many components each state uses; none if it is skipped."""
    chosen = covariance.count_components(eigenvalue, rule, ages)
    return np.where(np.isnan(eigenvalue[..., 0]), 0, chosen)


def basis_and_scores(
    centred: Floats, centre: Floats, eigenvalue: Floats, *matrices: Floats
) -> tuple[Floats, Floats]:
    """The basis (..., component, sex, age), signed so that each largest entry is positive."""
    mixture, score = leading(eigenvalue, *matrices)
    basis = (mixture[..., None, :, :] @ centred).swapaxes(-2, -3)
    sign = covariance.signs(basis.reshape(*basis.shape[:-2], -1))
    basis = np.where(np.isnan(centre[..., None, :, :]), np.nan, basis * sign[..., None])
    return basis, np.where(np.isnan(eigenvalue[..., None]), np.nan, score * sign)
