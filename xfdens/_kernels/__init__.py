"""Numerical kernels. They see plain arrays, never xarray."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

RADIX = 100_000.0
