"""Errors in life expectancy at the first age, in years."""

import numpy as np

from xfdens._lifetable.kernels.lifetable import period_expectancy
from xfdens._panel.kernels import Floats


def error(
    forecast: Floats, observed: Floats, ages: Floats, male: Floats, *open_ex: Floats
) -> Floats:
    """The forecast less what was observed. Each has its own `open_ex`."""
    ours, theirs = (
        period_expectancy(deaths, male, own, ages=ages, starts=[0])[..., 0]
        for deaths, own in zip((forecast, observed), open_ex, strict=True)
    )
    return ours - theirs


def absolute_error(*arrays: Floats) -> Floats:
    return np.abs(error(*arrays))
