"""Principal components of a long-run covariance, `Xᵀ W X / T`, found on T by T matrices.

`centred` has axes (..., year, feature), and `gram` is its product with its own transpose.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._kernels import Floats

# Eigenvalues below this share of the largest, or below its square, are rounding error.
_NEGLIGIBLE = 1e-12


def gram_matrix(centred: Floats) -> Floats:
    return centred @ centred.swapaxes(-1, -2)


def lags(years: int) -> Floats:
    steps = np.arange(years, dtype=float)
    return np.abs(steps[:, None] - steps)


def flat_top(years: int, bandwidth: float) -> Floats:
    return np.clip(2 - 2 * lags(years) / bandwidth, 0, 1)


def plug_in_bandwidth(gram: Floats) -> Floats:
    """The Bartlett bandwidth of Rice and Shang (2017)."""
    years = gram.shape[-1]
    pilot = flat_top(years, years**0.2)
    # Lag 0 keeps weight 1, not their 0, as in every published figure.
    level, slope = pilot @ gram, (pilot * np.maximum(lags(years), 1)) @ gram
    spread = _trace_of_square(level) + np.trace(level, axis1=-2, axis2=-1) ** 2
    ratio = np.divide(_trace_of_square(slope), spread, out=np.zeros_like(spread), where=spread > 0)
    return np.where(ratio > 0, np.cbrt(3 * years * ratio), 1.0)


def bartlett_components(gram: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Eigenvalues, mixtures and the bandwidth.

    The mixtures have axes (..., component, year), and `mixtures @ centred` is the basis,
    with signs that are not yet fixed.
    """
    years = gram.shape[-1]
    bandwidth = plug_in_bandwidth(gram)
    # Bartlett weights are positive definite, which saves an eigendecomposition.
    root = np.linalg.cholesky(np.maximum(1 - lags(years) / bandwidth[..., None, None], 0))
    values, vectors = leading_eigenpairs(root.swapaxes(-1, -2) @ gram @ root, count)
    vectors *= _inverse_root(values)[..., None, :]
    return values / years, vectors.swapaxes(-1, -2) @ root.swapaxes(-1, -2), bandwidth


def signs(vectors: Floats) -> Floats:
    """The sign of each row's largest entry. Fixing it keeps results the same on any machine."""
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=-1, keepdims=True), axis=-1)
    return np.sign(largest)


def leading_mixtures(gram: Floats, weights: Floats, count: int) -> Floats:
    """Mixtures whose product with X holds eigenvectors of `Xᵀ W X`, for any symmetric W."""
    spread, axes = leading_eigenpairs(gram, gram.shape[-1])
    root = axes * np.sqrt(spread)[..., None, :]
    values, vectors = leading_eigenpairs(root.swapaxes(-1, -2) @ weights @ root, count)
    mixtures = (axes * _inverse_root(spread)[..., None, :]) @ (vectors * (values > 0)[..., None, :])
    return np.asarray(mixtures.swapaxes(-1, -2))


def leading_eigenpairs(symmetric: Floats, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues, with negligible ones set to zero, and their vectors as columns."""
    values, vectors = np.linalg.eigh(symmetric)
    values, vectors = values[..., : -count - 1 : -1], vectors[..., : -count - 1 : -1]
    floor = _NEGLIGIBLE * np.maximum(values[..., :1], _NEGLIGIBLE)
    return np.where(values > floor, values, 0), np.ascontiguousarray(vectors)


def count_components(eigenvalues: Floats, rule: str | float, ages: int) -> NDArray[np.int64]:
    """K by the eigenvalue ratio ("evr"), as given (an int), or for a share of the variance."""
    if isinstance(rule, int):
        return np.full(eigenvalues.shape[:-1], rule)
    if not isinstance(rule, str):
        explained = np.cumsum(eigenvalues, axis=-1)
        return np.asarray(1 + (explained < rule * explained[..., -1:]).sum(axis=-1))
    largest, this, following = eigenvalues[..., :1], eigenvalues[..., :-1], eigenvalues[..., 1:]
    eligible = this > largest / np.log(np.maximum(largest, ages))
    ratios = np.divide(following, this, out=np.full(this.shape, np.inf), where=eligible)
    return np.asarray(1 + ratios.argmin(axis=-1))


def _trace_of_square(matrix: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...ji->...", matrix, matrix))


def _inverse_root(values: Floats) -> Floats:
    return np.asarray(np.divide(1, np.sqrt(values), out=np.zeros_like(values), where=values > 0))
