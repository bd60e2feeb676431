"""How far the mass of one curve must move to make the other."""

import numpy as np

from xfdens._panel.kernels import Floats, close, dot


def distance(forecast: Floats, observed: Floats, points: Floats) -> Floats:
    """The area between the two distribution functions, in units of the support."""
    gaps = np.cumsum(close(forecast, 1) - close(observed, 1), axis=-1)
    return dot(np.abs(gaps[..., :-1]), np.diff(points))
