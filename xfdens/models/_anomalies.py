"""What the two factor models share: curves less their mean, and the way back to densities."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros, check_zeros
from xfdens._functional.kernels.logratio import inverse_clr
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.kernels import Floats, close
from xfdens._panel.roles import Roles
from xfdens._timeseries.engines import ENGINES
from xfdens.models._built_in import Window

Transform: TypeAlias = Literal["clr"] | None


def check_fields(transform: object, engine: object, zeros: object) -> None:
    option.choice("transform", transform, ("clr", None))
    option.choice("engine", engine, ENGINES)
    check_zeros(zeros)


def anomalies(window: Window, transform: Transform, zeros: Zeros) -> tuple[xr.DataArray, ...]:
    """Each population's curves less their mean over years, and that mean.

    A skipped population has anomalies of zero, which add nothing to any sum, and a NaN mean.
    """
    return window.shared(_split, transform, zeros)


def to_densities(curves: xr.DataArray, roles: Roles, transform: Transform) -> xr.DataArray:
    kernel = inverse_clr if transform else _clip_and_close
    return apply(kernel, [(curves, [roles.support])], [roles.support])


def _split(window: Window, transform: Transform, zeros: Zeros) -> tuple[xr.DataArray, ...]:
    curves, history = window.clr(zeros) if transform else window.densities, window.roles.history
    return apply_many(_centre, [(curves, history)], [history, history[1:]])


def _centre(history: Floats) -> tuple[Floats, Floats]:
    mean = history.mean(axis=-2)
    return np.nan_to_num(history - mean[..., None, :], copy=False), mean


def _clip_and_close(counts: Floats) -> Floats:
    return close(np.maximum(counts, 0))
