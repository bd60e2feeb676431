"""Lazy life tables that can be reduced without being built.

Each of their chunks is made from a small `kernels.streamed.Source`. The last layer of their graph
is named after the layer of sources. Whatever selects or changes values adds a layer of another
name, so only untouched tables are traced back.
"""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.streamed import Source
from xfdens._panel.blocks import is_lazy
from xfdens._panel.kernels import Floats
from xfdens._panel.process import run_kernel


def deferred(sources: xr.DataArray, like: xr.DataArray, support: str, draws: int) -> xr.DataArray:
    """The curves of lazy sources, with `draw` and then the dims of `like`, and without labels."""
    import dask.array as da

    dims, axis = ("draw", *like.dims), 1 + like.dims.index(support)
    values = da.blockwise(
        _built,
        dims,
        sources.data,
        sources.dims,
        new_axes={"draw": draws, support: like.sizes[support]},
        meta=np.empty([0] * len(dims)),
        name=_prefix(axis) + sources.data.name,
        axis=axis,
    )
    return xr.DataArray(values, dims=dims).rename(None)


def sources_of(tables: xr.DataArray) -> xr.DataArray | None:
    """What `deferred` made these very values from, or None. Their first dim holds the draws."""
    if not is_lazy(tables):
        return None
    import dask.array as da

    values: Any = tables.data
    name = values.name.removeprefix(_prefix(tables.dims.index("age")))
    # Tables that were persisted have their name still, and no sources.
    if name not in values.dask.dependencies.get(values.name, ()):
        return None
    chunks = {dim: tables.variable.chunksizes[dim] for dim in tables.dims[1:] if dim != "age"}
    sources = da.Array(values.dask, name, tuple(chunks.values()), dtype=object)
    return xr.DataArray(sources, dims=list(chunks))


def _prefix(axis: int) -> str:
    return f"curves_along_{axis}-"


def _built(source: Source, axis: int) -> Floats:
    return np.moveaxis(run_kernel(source.curves), (-2, -1), (0, axis))
