"""Run array kernels on labelled arrays, in memory or chunk by chunk."""

import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xfdens._panel.batches import batch_size, in_batches
from xfdens._panel.errors import shown
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.runner import block_by_block, run_kernel

# An array, and the dims that the kernel sees whole, as its last axes in this order.
Input: TypeAlias = tuple[xr.DataArray, Sequence[str]]

CHUNK_BYTES = 64e6
_PARALLEL_PIECES = 4


def is_lazy(array: xr.DataArray) -> bool:
    return array.variable.chunks is not None


def ordered_like(result: xr.DataArray, template: xr.DataArray) -> xr.DataArray:
    """The result with the template's dims in the template's order, after any new ones."""
    new = [dim for dim in result.dims if dim not in template.dims]
    order = (*new, *(dim for dim in template.dims if dim in result.dims))
    return result if order == result.dims else result.transpose(*order, transpose_coords=False)


def apply_many(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    outputs: Sequence[Sequence[str]],
    /,
    *,
    sizes: Mapping[str, int] | None = None,
    dtypes: Sequence[DTypeLike] | None = None,
    batched: bool = False,
    **options: Any,
) -> tuple[xr.DataArray, ...]:
    """Call `kernel(*arrays, **options)` on each block of populations.

    `outputs` names the last axes of each array that the kernel returns. `sizes` gives the
    length of each dim that is new or changes; such a dim comes back without labels. A kernel that
    costs little to start can be `batched`, which cuts each block up further for the cores.
    """
    sizes = dict(sizes or {})
    arrays = [array for array, _ in inputs]
    known = {dim: size for array in arrays for dim, size in array.sizes.items()} | sizes
    core_ndims, shapes = [len(dims) for _, dims in inputs], [[known[d] for d in o] for o in outputs]
    run: Callable[..., Any] = functools.partial(kernel, **options)
    if batched:
        own = [[a.sizes[dim] for dim in dims] for a, dims in inputs if a.ndim > len(dims)]
        run = functools.partial(in_batches, run, core_ndims, batch_size(*own, *shapes))
    if any(map(is_lazy, arrays)):
        arrays = [_merged(array, dims) for array, dims in inputs]
        bare = [(array.variable, dims) for array, (_, dims) in zip(arrays, inputs, strict=True)]
        name, dtypes = kernel.__name__.strip("_"), dtypes or [np.float64] * len(outputs)
        run = _giving(functools.partial(block_by_block, run, name, bare, shapes, dtypes))
    else:
        run = functools.partial(run_kernel, run)
    results = xr.apply_ufunc(
        run,
        arrays[0],
        *(_new_labels(array, arrays[0]) for array in arrays[1:]),
        input_core_dims=[list(dims) for _, dims in inputs],
        output_core_dims=[list(dims) for dims in outputs],
        exclude_dims={dim for _, dims in inputs for dim in dims if dim in sizes},
        join="exact",
        keep_attrs=False,
        dask="allowed",
    )
    return results if isinstance(results, tuple) else (results,)


def apply(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    output: Sequence[str],
    /,
    *,
    sizes: Mapping[str, int] | None = None,
    batched: bool = False,
    **options: Any,
) -> xr.DataArray:
    """As `apply_many`, for a kernel that returns one array of floats."""
    return apply_many(kernel, inputs, [output], sizes=sizes, batched=batched, **options)[0]


def apply_summed(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    output: Mapping[str, int],
    /,
    **options: Any,
) -> xr.DataArray:
    """The sum of what a kernel gives for each block of the first input's other dims.

    The kernel sums over those axes itself, and keeps them: its terms would outweigh the panel.
    The result has the dims and lengths of `output`, and no labels.
    """
    run = functools.partial(kernel, **options)
    if any(is_lazy(array) for array, _ in inputs):
        bare = [(_merged(array, dims).variable, dims) for array, dims in inputs]
        shapes, name = [list(output.values())], kernel.__name__
        sums = block_by_block(run, name, bare, shapes, [np.float64], is_sum=True)
    else:
        sums = run_kernel(
            run, *(array.variable.transpose(..., *dims).data for array, dims in inputs)
        )
    return xr.DataArray(sums.sum(axis=tuple(range(sums.ndim - len(output)))), dims=list(output))


def label_inputs(array: xr.DataArray, core: Collection[str]) -> list[Input]:
    """Inputs that let a kernel say where a fault is; see `kernels.faults.locate`.

    There is one for each dim outside `core`, and one for the scalar labels.
    """
    scalars = [
        _named(name, coordinate)[0]
        for name, coordinate in array.coords.items()
        if coordinate.ndim == 0 and name != OPEN_EX and not is_lazy(coordinate)
    ]
    inputs: list[Input] = [(xr.DataArray(", ".join(scalars)), [])] if scalars else []
    for dim in array.dims:
        if dim not in core:
            labels = xr.DataArray(np.array(_named(dim, array[dim])), dims=[dim])
            inputs.append((chunked_like(labels, array), []))
    return inputs


def by_population(array: xr.DataArray, core: Collection[str]) -> xr.DataArray:
    """Make each chunk whole along `core`, and split the longest other dim to make up for it."""
    if not is_lazy(array):
        return array
    chunks = array.variable.chunksizes
    whole = [dim for dim in array.dims if dim in core]
    # Quantiles need all of a curve's draws together.
    others = [dim for dim in array.dims if dim not in core and dim != "draw"]
    wanted = dict.fromkeys(whole, -1)
    if others:
        longest = max(others, key=lambda dim: max(chunks[dim]))
        cells = math.prod(array.sizes[dim] if dim in core else max(chunks[dim]) for dim in chunks)
        pieces = math.ceil(8 * cells / CHUNK_BYTES)
        if all(len(chunks[dim]) == 1 for dim in others):
            merged = math.prod(len(chunks[dim]) for dim in whole)
            pieces = max(pieces, min(merged, _PARALLEL_PIECES))
        if pieces > 1:
            wanted[longest] = math.ceil(max(chunks[longest]) / pieces)
    return rechunk(array, wanted)


def rechunk(array: xr.DataArray, chunks: Mapping[Any, Any]) -> xr.DataArray:
    """Chunk the values alone. `.chunk` would make coordinates lazy too."""
    return array.copy(deep=False, data=array.variable.chunk(chunks).data)


def in_chunks(array: xr.DataArray, chunks: Mapping[Any, Any]) -> xr.DataArray:
    """Lazy in those of the chunks whose dims it has, and whole along its other dims."""
    return rechunk(array, {dim: chunks.get(dim, -1) for dim in array.dims})


def chunked_like(array: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """`in_chunks` of another array, if that is lazy."""
    return in_chunks(array, like.variable.chunksizes) if is_lazy(like) else array


def all_by_population(arrays: Sequence[xr.DataArray], core: Collection[str]) -> list[xr.DataArray]:
    """`by_population`, in the same chunks for all, if any is lazy."""
    like = by_population(next(filter(is_lazy, arrays), arrays[0]), core)
    return [chunked_like(array, like) for array in arrays]


def chunks_within(room: int, sizes: Mapping[str, int]) -> dict[str, int]:
    """Chunks of at most `room` places, and at least one. The first dims are filled first."""
    chunks = {}
    for dim, size in sizes.items():
        chunks[dim] = min(max(room, 1), size)
        room //= size
    return chunks


def _giving(make: Callable[[], Any]) -> Callable[..., Any]:
    """What `apply_ufunc` calls if it has only to check the labels and attach them."""
    return lambda *_: make()


def _named(name: object, coordinate: xr.DataArray) -> list[str]:
    labels = coordinate.to_numpy().ravel()
    texts = map(shown, labels) if labels.dtype.kind == "M" else map(repr, labels.tolist())
    return [f"{name}={text}" for text in texts]


def _new_labels(array: xr.DataArray, first: xr.DataArray) -> xr.DataArray | xr.Variable:
    """The first array's copy of a coordinate is the one kept: comparing could compute both."""
    twins = [name for name in array.coords if name in first.coords and name not in array.xindexes]
    array = array.drop_vars(twins) if twins else array
    return array.variable if _adds_no_labels(array, first) else array


def _adds_no_labels(array: xr.DataArray, first: xr.DataArray) -> bool:
    """Whether it needs no aligning, which costs more than a small kernel does."""
    theirs, indexes = array.xindexes, first.xindexes
    return len(theirs) == len(array.coords) and all(
        name in indexes and index.equals(indexes[name]) for name, index in theirs.items()
    )


def _merged(array: xr.DataArray, dims: Sequence[str]) -> xr.DataArray:
    if not is_lazy(array):
        return array
    split = [dim for dim in dims if len(array.variable.chunksizes[dim]) > 1]
    return rechunk(array, dict.fromkeys(split, -1)) if split else array
