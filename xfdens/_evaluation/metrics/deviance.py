"""How unlikely the deaths that were counted are, under the forecast death rates."""

import numpy as np

from xfdens._lifetable.kernels.expected import expected_deaths
from xfdens._panel.kernels import Floats

# A forecast rate of zero would make one death infinitely unlikely.
_LEAST_RATE = 1e-10


def poisson(
    forecast: Floats,
    _observed: Floats,
    ages: Floats,
    male: Floats,
    open_ex: Floats,
    deaths: Floats,
    exposure: Floats,
    waves: Floats,
) -> Floats:
    """`2 sum(d log(d / e) - (d - e))` for `e` expected deaths, over the ages with known counts."""
    from scipy.special import kl_div

    is_known = (exposure > 0) & ~np.isnan(deaths)
    expected = expected_deaths(forecast, male, open_ex, exposure, waves, ages=ages)
    expected = np.maximum(expected, _LEAST_RATE * exposure)
    terms = kl_div(deaths, expected)
    return np.where(is_known.any(axis=-1), 2 * np.where(is_known, terms, 0).sum(axis=-1), np.nan)
