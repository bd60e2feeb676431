"""The option `zeros="raise"`, for a model that takes many windows at once."""

import dataclasses

import numpy as np
import xarray as xr

from xfdens.models._windows import Windows
from xfdens.models._zero_counts import Zeros, without_zeros


def refusing_zeros(windows: Windows, zeros: Zeros) -> Windows:
    """The windows, which raise on a zero if asked to. One in a year that none holds may stay."""
    if zeros != "raise":
        return windows
    panel, time = windows.densities, windows.roles.time
    is_used = np.zeros(panel.sizes[time], dtype=bool)
    for steps in windows.slices:
        is_used[steps] = True
    checked = without_zeros(panel.where(xr.Variable(time, is_used)), zeros)
    return dataclasses.replace(windows, data=checked.assign_attrs(panel.attrs))
