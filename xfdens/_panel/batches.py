"""Run a kernel on a few populations at a time, so that its work arrays stay in the cache."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.runner import in_threads

# The largest array of a batch has about this many cells, which stay in the cache.
BATCH_CELLS = 200_000


def batch_size(*shapes: Sequence[int]) -> int:
    """How many places a batch has, if each place holds arrays of these shapes."""
    return max(BATCH_CELLS // max(1, *map(math.prod, shapes)), 1)


def in_batches(
    kernel: Callable[..., Any], core_ndims: Sequence[int], most: int, *arrays: NDArray[Any]
) -> Any:
    """`kernel(*arrays)`, from batches of at `most` so many places along the leading axes.

    `core_ndims` counts each array's last axes, which stay whole. The cores share the batches.
    """
    leading = [array.shape[: array.ndim - n] for array, n in zip(arrays, core_ndims, strict=True)]
    shape = np.broadcast_shapes(*leading)
    if math.prod(shape) <= most:
        return kernel(*arrays)
    results: dict[int, NDArray[Any]] = {}

    def run(cut: tuple[slice, ...]) -> bool:
        found = kernel(*(a[_within(cut, axes)] for a, axes in zip(arrays, leading, strict=True)))
        for position, part in enumerate(found if isinstance(found, tuple) else [found]):
            whole = np.empty((*shape, *part.shape[len(shape) :]), part.dtype)
            results.setdefault(position, whole)[cut] = part
        return isinstance(found, tuple)

    is_several, *_ = in_threads(run, _cuts(shape, most))
    return tuple(results[i] for i in range(len(results))) if is_several else results[0]


def _cuts(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Even pieces of a shape, each of at most so many places, and whole along its last axes."""
    by_axis = []
    for axis, size in enumerate(shape):
        step = max(most // math.prod(shape[axis + 1 :]), 1)
        count = math.ceil(size / step)
        by_axis.append([slice(size * i // count, size * (i + 1) // count) for i in range(count)])
    return itertools.product(*by_axis)


def _within(cut: tuple[slice, ...], axes: Sequence[int]) -> tuple[Any, ...]:
    """The cut of an array with these leading axes, some of which it may broadcast along."""
    own = zip(cut[len(cut) - len(axes) :], axes, strict=True)
    return *(piece if size > 1 else slice(None) for piece, size in own), ...
