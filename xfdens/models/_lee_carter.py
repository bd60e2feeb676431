"""The actuaries' standard."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros, check_zeros, without_zeros
from xfdens._functional.kernels.eigen import leading_eigenpairs
from xfdens._functional.kernels.logratio import replace_zeros
from xfdens._functional.kernels.products import gram_matrix
from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._panel.blocks import apply
from xfdens._panel.kernels import Floats
from xfdens._timeseries.engines import extrapolate
from xfdens.models._built_in import BuiltIn, Window


@dataclass(frozen=True, kw_only=True)
class LeeCarter(BuiltIn):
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

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        panel, roles = window.densities, window.roles
        inputs = [(without_zeros(panel, self.zeros), roles.history)]
        sizes = {roles.time: h}
        return apply(_lee_carter, inputs, roles.history, sizes=sizes, h=h, zeros=self.zeros)


def _lee_carter(history: Floats, *, h: int, zeros: Zeros) -> Floats:
    logs = np.log(to_hazards(replace_zeros(history, zeros)))
    level = logs.mean(axis=-2, keepdims=True)
    centred = np.nan_to_num(logs - level)
    index = leading_eigenpairs(gram_matrix(centred), 1)[1]
    future = extrapolate(index, h, "drift").swapaxes(-1, -2)
    return to_deaths(np.exp(level + future * (index @ centred)))
