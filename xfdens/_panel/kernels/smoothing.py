"""Local means over the support, as matrices: `curves @ matrix` smooths."""

import numpy as np

from xfdens._panel.kernels import Floats


def normalised(weights: Floats, axis: int) -> Floats:
    """The weights, scaled to sum to 1 along an axis."""
    totals: Floats = weights.sum(axis=axis, keepdims=True)
    return weights / totals


def neighbours(points: Floats, bandwidth: float, weights: Floats) -> Floats:
    """Gaussian weights (..., source, target), times each source's own weight."""
    distances = np.subtract.outer(points, points)
    return np.asarray(np.exp(-0.5 * (distances / bandwidth) ** 2) * weights[..., :, None])


def smoother(points: Floats, bandwidth: float, weights: Floats | None = None) -> Floats:
    """The matrix of the weighted local mean around each point."""
    weights = np.ones(points.size) if weights is None else weights
    return normalised(neighbours(points, bandwidth, weights), axis=-2)
