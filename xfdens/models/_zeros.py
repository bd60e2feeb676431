"""The option `zeros`, of the steps and models that take logarithms."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import apply, label_inputs
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, faults
from xfdens._panel.record import roles_of

Zeros: TypeAlias = Literal["half_min", "raise"] | float


def check_zeros(zeros: object) -> None:
    if isinstance(zeros, str):
        option.choice("zeros", zeros, ("half_min", "raise"))
    else:
        option.positive("zeros, as a pseudo-count,", zeros)


def without_zeros(panel: xr.DataArray, zeros: Zeros) -> xr.DataArray:
    """The panel, which raises on a zero if `zeros` is "raise"."""
    if zeros != "raise":
        return panel
    support = roles_of(panel).support
    inputs = [(panel, [support]), *label_inputs(panel, [support])]
    return apply(_refuse_zeros, inputs, [support], dim=support, ages=panel[support].to_numpy())


def _refuse_zeros(curves: Floats, *labels: Floats, dim: str, ages: Floats) -> Floats:
    if (curves == 0).any():
        *index, age = np.argwhere(curves == 0)[0]
        raise FdensError(
            f"A zero at {dim} {ages[age]:g}, for {faults.locate(index, curves.shape[:-1], labels)},"
            " has no logarithm. Use zeros='half_min', or give a pseudo-count."
        )
    return curves
