"""The error in total fertility."""

import numpy as np

from xfdens._panel.kernels import Floats, dot


def absolute_error(forecast: Floats, observed: Floats, spans: Floats) -> Floats:
    """`spans` turn the masses into each group's births per woman."""
    return np.abs(dot(forecast - observed, spans))
