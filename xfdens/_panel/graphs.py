"""The dask graph of a kernel, with one task for each block of populations."""

import functools
import itertools
import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike


def block_by_block(
    kernel: Callable[..., Any],
    name: str,
    inputs: Sequence[tuple[xr.Variable, Sequence[Hashable]]],
    output_shapes: Sequence[Sequence[int]],
    dtypes: Sequence[DTypeLike],
    *,
    is_sum: bool = False,
) -> Any:
    """The kernel's results as dask arrays, with the axes that `apply_ufunc` expects.

    Its own `dask="parallelized"` adds several tasks for each argument, if only to transpose it.
    A kernel that `is_sum` leaves one row of each block.
    """
    import dask.array as da

    loop = list(dict.fromkeys(d for array, core in inputs for d in array.dims if d not in core))
    index = [f"loop {axis}" for axis in range(len(loop))]
    arguments: list[Any] = []
    orders = []
    for position, (array, core) in enumerate(inputs):
        lazy = array.data if array.chunks is not None else da.from_array(array.data, chunks=-1)
        own = {dim: f"input {position} {axis}" for axis, dim in enumerate(core)}
        arguments += [lazy, tuple(own.get(dim) or index[loop.index(dim)] for dim in array.dims)]
        orders.append([array.dims.index(d) if d in array.dims else None for d in (*loop, *core)])

    def layer(step: Any, shape: Sequence[int], dtype: DTypeLike, *inputs: Any) -> Any:
        new = {f"output {axis}": size for axis, size in enumerate(shape)}
        meta = np.empty([0] * (len(loop) + len(new)), dtype)
        options = {"new_axes": new, "adjust_chunks": dict.fromkeys(index, 1) if is_sum else None}
        return da.blockwise(step, (*index, *new), *inputs, meta=meta, token=name, **options)

    step = functools.partial(_on_blocks, kernel, orders)
    if len(output_shapes) == 1:
        return layer(step, output_shapes[0], dtypes[0], *arguments)
    together = layer(step, [], object, *arguments)
    return tuple(
        layer(operator.itemgetter(position), shape, dtype, together, tuple(index))
        for position, (shape, dtype) in enumerate(zip(output_shapes, dtypes, strict=True))
    )


def _on_blocks(
    kernel: Callable[..., Any], orders: Sequence[Sequence[int | None]], *blocks: Any
) -> Any:
    return kernel(*map(_arranged, blocks, orders))


def _arranged(block: Any, order: Sequence[int | None]) -> Any:
    """The block with its axes in this order. None is a new one, unless it would lead."""
    # dask nests a block in one list for each core dim. Its own way out of them is a full copy.
    while isinstance(block, list):
        (block,) = block
    if not isinstance(block, np.ndarray):
        # A kernel may hand the next one an object, which stands for its whole block.
        return block
    axes = list(itertools.dropwhile(lambda axis: axis is None, order))
    block = block.transpose([axis for axis in axes if axis is not None])
    return np.expand_dims(block, tuple(i for i, axis in enumerate(axes) if axis is None))
