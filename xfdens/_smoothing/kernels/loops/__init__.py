"""The loops over single cells and years, as compiled code.

The other modules here import numba, so they are reached only through `run`. Products of matrices
are left to BLAS.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels.compiling import loaded


def run(name: str, *arguments: Any) -> None:
    """Call a `module.function` of this folder, which fills in some of its arguments."""
    module, function = name.split(".")
    loaded(f"{__name__}.{module}", function, "the smoother")(*arguments)


def rows(values: Any, axes: int = 1, dtype: type = np.float64) -> NDArray[Any]:
    """The values as compiled code takes them, with all but so many last axes merged into one."""
    array: NDArray[Any] = np.require(values, dtype, ("C", "W"))
    return array.reshape(-1 if array.size else 0, *array.shape[-axes:])
