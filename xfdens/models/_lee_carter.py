"""The actuaries' standard."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._blocks import apply
from xfdens._engines import extrapolate
from xfdens._kernels import Floats
from xfdens._kernels.eigen import leading_eigenpairs
from xfdens._kernels.hazards import to_deaths, to_hazards
from xfdens._kernels.logratio import replace_zeros
from xfdens._kernels.products import gram_matrix
from xfdens._panel import HISTORY
from xfdens._transform import Zeros, check_zeros, without_zeros
from xfdens.models._protocol import as_future


@dataclass(frozen=True, kw_only=True)
class LeeCarter:
    """Lee and Carter's model for each population: one index of log hazards, with a drift.

    Parameters
    ----------
    zeros
        As in `xfdens.clr`.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="lee_carter").sizes["year"]
    3
    """

    zeros: Zeros = "half_min"

    def __post_init__(self) -> None:
        check_zeros(self.zeros)

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        inputs = [(without_zeros(panel, self.zeros), HISTORY)]
        curves = apply(_lee_carter, inputs, HISTORY, sizes={"year": h}, h=h, zeros=self.zeros)
        return as_future(curves, panel)


def _lee_carter(history: Floats, *, h: int, zeros: Zeros) -> Floats:
    logs = np.log(to_hazards(replace_zeros(history, zeros)))
    level = logs.mean(axis=-2, keepdims=True)
    centred = np.nan_to_num(logs - level)
    index = leading_eigenpairs(gram_matrix(centred), 1)[1]
    future = extrapolate(index, h, "drift").swapaxes(-1, -2)
    return to_deaths(np.exp(level + future * (index @ centred)))
