"""Principal components of a long-run covariance, `Xᵀ W X / T`, found on T by T matrices.

`centred` has axes (..., year, feature), and `gram` is its product with its own transpose.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens.models._kernels.eigen import leading_eigenpairs

_RUN_PRODUCTS, _SHORTEST_RUN = 450_000, 32


def gram_matrix(centred: Floats) -> Floats:
    """Summed over runs of features. Another order would change last bits, and so ARIMA fits."""
    step = max(_RUN_PRODUCTS // centred.shape[-2] ** 2, _SHORTEST_RUN)
    runs = (centred[..., i : i + step] for i in range(0, centred.shape[-1], step))
    return functools.reduce(np.add, (run @ run.swapaxes(-1, -2) for run in runs))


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


def bartlett_root(years: int, bandwidth: Floats) -> Floats:
    """L with `L Lᵀ = W / T` for Bartlett weights. `Lᵀ gram L` has the covariance's eigenvalues."""
    weights = np.maximum(1 - np.arange(years) / bandwidth[..., None], 0) / years
    return np.asarray(np.linalg.cholesky(weights[..., lags(years).astype(int)]))


def signs(vectors: Floats) -> Floats:
    """The sign of each row's largest entry. Fixing it keeps results the same on any machine."""
    largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=-1, keepdims=True), axis=-1)
    return np.sign(largest)


def leading_mixtures(gram: Floats, weights: Floats, count: int) -> Floats:
    """Mixtures whose product with X holds eigenvectors of `Xᵀ W X`, for any symmetric W."""
    spread, axes = leading_eigenpairs(gram, gram.shape[-1])
    root = axes * np.sqrt(spread)[..., None]
    vectors = leading_eigenpairs(root @ weights @ root.swapaxes(-1, -2), count)[1]
    return vectors @ (axes * inverse_root(spread)[..., None])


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


def inverse_root(values: Floats) -> Floats:
    return np.asarray(np.divide(1, np.sqrt(values), out=np.zeros_like(values), where=values > 0))
