"""How mortality usually changes, and the years in which it did not."""

import numpy as np

from xfdens._panel.kernels import Floats

# The years whose excess deaths are taken to pass.
PANDEMIC = (2020, 2021, 2022)
# The median slopes of log death rates by age in the 22 larger countries of the Human Mortality
# Database, from 1970 to 2009, rounded.
_AGES = (5.0, 20.0, 80.0, 100.0)
_PACES = (-0.035, -0.016, -0.016, -0.002)


def usual_pace(ages: Floats) -> Floats:
    """The yearly change in the log death rate at these ages."""
    return np.asarray(np.interp(ages, _AGES, _PACES))
