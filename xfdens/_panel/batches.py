"""Run a kernel on a few populations at a time, so that its work arrays stay in the cache."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from xfdens._panel.threads import in_threads

# The most cells that a batch's largest array has, unless one population has more.
BATCH_CELLS = 100_000


def in_batches(
    kernel: Callable[..., Any],
    core_ndims: Sequence[int],
    output_shapes: Sequence[Sequence[int]],
    dtypes: Sequence[DTypeLike],
    *arrays: NDArray[Any],
) -> Any:
    """`kernel(*arrays)`, from batches cut along the leading axes and shared among the cores."""
    leading = [array.shape[: array.ndim - n] for array, n in zip(arrays, core_ndims, strict=True)]
    shape = np.broadcast_shapes(*leading)
    own = [array.shape[len(axes) :] for array, axes in zip(arrays, leading, strict=True) if axes]
    cells = max(math.prod(core) for core in (*own, *output_shapes))
    cuts = list(_cuts(shape, max(BATCH_CELLS // max(cells, 1), 1)))
    if len(cuts) < 2:
        return kernel(*arrays)
    results = [np.empty((*shape, *core), t) for core, t in zip(output_shapes, dtypes, strict=True)]

    def run(cut: tuple[slice, ...]) -> None:
        found = kernel(*(a[_within(cut, axes)] for a, axes in zip(arrays, leading, strict=True)))
        for result, part in zip(results, found if results[1:] else [found], strict=True):
            result[cut] = part

    list(in_threads(run, cuts))
    return tuple(results) if results[1:] else results[0]


def _cuts(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Even pieces of a shape, each of at most so many places, and whole along its last axes."""
    by_axis = []
    for axis, size in enumerate(shape):
        step = max(most // max(math.prod(shape[axis + 1 :]), 1), 1)
        count = max(math.ceil(size / step), 1)
        by_axis.append([slice(size * i // count, size * (i + 1) // count) for i in range(count)])
    return itertools.product(*by_axis)


def _within(cut: tuple[slice, ...], axes: Sequence[int]) -> tuple[Any, ...]:
    """The cut of an array with these leading axes, some of which it may broadcast along."""
    own = zip(cut[len(cut) - len(axes) :], axes, strict=True)
    return *(piece if size > 1 else slice(None) for piece, size in own), ...
