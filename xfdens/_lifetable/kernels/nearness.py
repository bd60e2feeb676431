"""How near two ages are in mortality, as the smoother and the pooled model both take it."""

import numpy as np

from xfdens._panel.kernels import Floats

# Mortality changes fastest just after birth, so distances add this multiple of the log of age.
STRETCH = 6.0
# Two ages move together by a constant part, plus a part that decays over this many years.
_ALL_AGES = 0.5
CORRELATION_YEARS = 30.0


def places(middles: Floats) -> Floats:
    """Where the groups with these mean ages lie on the scale along which mortality is smooth."""
    return middles + STRETCH * np.log(middles)


def moving_together(distances: Floats) -> Floats:
    """The covariance of the log rates of ages that lie so far apart on that scale."""
    return _ALL_AGES + np.exp(-distances / CORRELATION_YEARS)
