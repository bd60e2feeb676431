"""Run functional median polish in memory, or as a dask graph that is split by age."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from xfdens._functional.kernels import polish
from xfdens._functional.kernels.polish import Positions
from xfdens._panel.blocks import CHUNK_BYTES

# A fixed count keeps the graph linear in the number of population chunks.
_SLABS = 8


def median_polish(
    curves: Any, orders: Sequence[Positions], max_sweeps: int
) -> tuple[Any, Any, Any]:
    """Polish a numpy or dask array with axes (age, *factors, year).

    `orders` sorts each factor's levels by label. Returns the residuals, the effects as
    `polish.effects` stacks them, and whether the last sweep changed nothing.
    """
    if not isinstance(curves, np.ndarray):
        return _lazy_polish(curves, orders, max_sweeps)
    slabs, effects, converged = _sweep(operator.call, [curves], orders, len(orders), max_sweeps)
    return slabs[0], effects, converged


def _sweep(
    call: Callable[..., Any], slabs: list[Any], orders: Any, factors: int, max_sweeps: int
) -> tuple[list[Any], Any, Any]:
    """The sweeps, with `call` either running each step or adding it to a graph."""
    slabs = [call(np.ascontiguousarray, slab) for slab in slabs]
    steps: list[list[Any]] = []
    converged = False
    for _ in range(max_sweeps):
        for factor in range(factors):
            depths = [call(polish.slab_depth, slab, factor, converged) for slab in slabs]
            while len(depths) > _SLABS:
                # Each is as large as one age of the panel, so many are summed in stages.
                starts = range(0, len(depths), _SLABS)
                depths = [call(polish.total_depth, depths[i : i + _SLABS]) for i in starts]
            index = call(polish.deepest, depths, orders, factor)
            medians = [call(polish.level_medians, slab, index, factor) for slab in slabs]
            slabs = [
                call(polish.subtract, *pair, factor) for pair in zip(slabs, medians, strict=True)
            ]
            steps.append(medians)
        converged = call(polish.all_zero, [part for step in steps[-factors:] for part in step])
    return slabs, call(polish.effects, steps, orders), call(np.asarray, converged)


def _lazy_polish(curves: Any, orders: Sequence[Positions], max_sweeps: int) -> tuple[Any, Any, Any]:
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    ages, rest = curves.shape[0], curves.ndim - 1
    count = 1 if curves.npartitions == 1 else max(_SLABS, math.ceil(curves.nbytes / CHUNK_BYTES))
    by_age = _rechunk(curves, (math.ceil(ages / count), *[-1] * rest))
    name = f"polish-{tokenize(by_age, orders, max_sweeps)}"
    # One hand-built layer: hundreds of small layers would cost more to build than to run.
    tasks: dict[Any, Any] = {(f"order-{name}", 0): list(orders)}

    def add_task(step: Callable[..., Any], *arguments: Any) -> tuple[str, int]:
        key = (f"{step.__name__}-{name}", len(tasks))
        tasks[key] = (step, *arguments)
        return key

    keys = [(by_age.name, block, *[0] * rest) for block in range(by_age.numblocks[0])]
    slabs, effects, converged = _sweep(
        add_task, keys, (f"order-{name}", 0), len(orders), max_sweeps
    )
    tasks |= {(name, block, *[0] * rest): tasks.pop(slab) for block, slab in enumerate(slabs)}
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[by_age])
    residual: Any = da.Array(graph, name, by_age.chunks, dtype=float)

    def as_array(key: tuple[str, int], shape: tuple[int, ...], dtype: type) -> Any:
        label = f"all-{key[0]}"
        layer: dict[Any, Any] = {(label, *[0] * len(shape)): (np.asarray, key)}
        graph = HighLevelGraph.from_collections(label, layer, dependencies=[residual])
        return da.Array(graph, label, tuple((size,) for size in shape), dtype=dtype)

    rows = 1 + sum(order.size for order in orders)
    return (
        _rechunk(residual, curves.chunks),
        as_array(effects, (rows, ages), float),
        as_array(converged, (), bool),
    )


def _rechunk(array: Any, chunks: Any) -> Any:
    # In one stage of plain tasks: dask's staged plans pass through much larger chunks.
    return array.rechunk(chunks, method="tasks", threshold=1_000)
