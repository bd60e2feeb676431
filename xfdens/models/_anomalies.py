"""What the two factor models share: curves less their mean, and the way back to densities."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._blocks import apply, apply_many
from xfdens._engines import ENGINES
from xfdens._kernels import Floats
from xfdens._kernels.logratio import close, inverse_clr
from xfdens._labels import population_dims
from xfdens._panel import HISTORY
from xfdens._sharing import once
from xfdens._transform import Zeros, check_zeros, take_clr
from xfdens.models._protocol import as_future

Transform: TypeAlias = Literal["clr"] | None


def check_fields(transform: object, engine: object, zeros: object) -> None:
    _options.choice("transform", transform, ("clr", None))
    _options.choice("engine", engine, ENGINES)
    check_zeros(zeros)


def area_dims(panel: xr.DataArray) -> list[str]:
    """The dims that share factors. Each sex has its own."""
    return [dim for dim in population_dims(panel) if dim != "sex"]


def anomalies(panel: xr.DataArray, transform: Transform, zeros: Zeros) -> tuple[xr.DataArray, ...]:
    """Each population's curves less their mean over years, and that mean.

    A skipped population has anomalies of zero, which add nothing to any sum, and a NaN mean.
    """
    return once(_split, once(take_clr, panel, zeros=zeros) if transform else panel)


def to_densities(curves: xr.DataArray, panel: xr.DataArray, transform: Transform) -> xr.DataArray:
    kernel = inverse_clr if transform else _clip_and_close
    return as_future(apply(kernel, [(curves, ["age"])], ["age"]), panel)


def _split(curves: xr.DataArray) -> tuple[xr.DataArray, ...]:
    return apply_many(_centre, [(curves, HISTORY)], [HISTORY, ["age"]])


def _centre(history: Floats) -> tuple[Floats, Floats]:
    mean = history.mean(axis=-2)
    return np.nan_to_num(history - mean[..., None, :], copy=False), mean


def _clip_and_close(counts: Floats) -> Floats:
    return close(np.maximum(counts, 0))
