"""Lazy life tables that can be reduced without being built.

Each of their chunks is made from a small `kernels.streamed.Source`, to which untouched tables can
be traced back.
"""

import functools

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.streamed import Source
from xfdens._panel.blocks import is_lazy
from xfdens._panel.kernels import Floats
from xfdens._panel.runner import expanded, unexpanded


def deferred(sources: xr.DataArray, like: xr.DataArray, support: str, draws: int) -> xr.DataArray:
    """The curves of lazy sources, with `draw` and then the dims of `like`, and without labels."""
    sizes, axis = {"draw": draws, **like.sizes}, 1 + like.dims.index(support)
    values = expanded(functools.partial(_built, axis=axis), _name(axis), sources.variable, sizes)
    return xr.DataArray(values, dims=list(sizes)).rename(None)


def sources_of(tables: xr.DataArray) -> xr.DataArray | None:
    """What `deferred` made these very values from, or None. Their first dim holds the draws."""
    if not is_lazy(tables):
        return None
    chunks = {dim: tables.variable.chunksizes[dim] for dim in tables.dims[1:] if dim != "age"}
    sources = unexpanded(tables.data, _name(tables.dims.index("age")), chunks.values())
    return None if sources is None else xr.DataArray(sources, dims=list(chunks))


def _name(axis: int) -> str:
    return f"curves_along_{axis}-"


def _built(source: Source, axis: int) -> Floats:
    return np.moveaxis(source.curves(), (-2, -1), (0, axis))
