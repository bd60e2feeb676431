"""Run functional median polish in memory, or as a dask graph that is split by age."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from xfdens._panel.blocks import CHUNK_BYTES
from xfdens._panel.kernels import Floats, Positions
from xfdens._panel.process import run_kernel
from xfdens.models._paper.kernels import polish

# A fixed count keeps the graph linear in the number of population chunks.
_SLABS = 8


def median_polish(
    curves: Any, orders: Sequence[Positions], widths: Floats | None, max_sweeps: int
) -> tuple[Any, list[Any], Any]:
    """Polish a numpy or dask array with axes (age, *factors, year).

    `orders` sorts each factor's levels by label. Returns the residuals; the grand curve and each
    factor's effects; and whether the last sweep changed nothing.
    """
    levelled, every = _with_a_factor(curves, orders)
    weights = polish.depth_weights(widths, curves.shape[0])
    if isinstance(curves, np.ndarray):
        (residual,), steps, converged = _sweep_in_memory(levelled, every, weights, max_sweeps)
        effects = polish.effects(steps, every, weights)
    else:
        residual, effects, converged = _lazy_polish(levelled, every, weights, max_sweeps)
    return residual if orders else residual[:, 0], _terms(effects, orders), converged


def polish_steps(
    curves: Floats, orders: Sequence[Positions], widths: Floats | None, max_sweeps: int
) -> tuple[list[Floats], list[Floats], Any]:
    """Polish in memory. Returns the terms, what was subtracted, and whether it converged.

    What was subtracted is each factor's medians, with axes (level, sweep, age).
    """
    levelled, every = _with_a_factor(curves, orders)
    weights, count = polish.depth_weights(widths, curves.shape[0]), len(every)
    _, steps, converged = _sweep_in_memory(levelled, every, weights, max_sweeps)
    medians = [np.stack([slab.T for (slab,) in steps[i::count]], axis=1) for i in range(count)]
    terms = _terms(polish.effects(steps, every, weights), orders)
    return terms, medians if orders else [medians[0][0]], converged


def _with_a_factor(curves: Any, orders: Sequence[Positions]) -> tuple[Any, Sequence[Positions]]:
    """A lone population is polished as one factor with one level."""
    return (curves, orders) if orders else (curves[:, None], [np.zeros(1, dtype=np.intp)])


def _terms(effects: Any, orders: Sequence[Positions]) -> list[Any]:
    ends = np.cumsum([1, *(order.size for order in orders)])
    return [effects[0], *(effects[start:stop] for start, stop in itertools.pairwise(ends))]


def _sweep_in_memory(
    curves: Floats, orders: Sequence[Positions], weights: Floats, max_sweeps: int
) -> tuple[list[Any], list[list[Any]], Any]:
    return _sweep(operator.call, [curves], [weights], orders, len(orders), max_sweeps)


def _sweep(
    call: Callable[..., Any],
    slabs: list[Any],
    weights: list[Floats],
    orders: Any,
    factors: int,
    max_sweeps: int,
) -> tuple[list[Any], list[list[Any]], Any]:
    """The sweeps, with `call` either running each step or adding it to a graph."""
    slabs = [call(np.ascontiguousarray, slab) for slab in slabs]
    steps: list[list[Any]] = []
    converged = False
    for _ in range(max_sweeps):
        for factor in range(factors):
            pairs = zip(slabs, weights, strict=True)
            depths = [call(polish.slab_depth, *pair, factor, converged) for pair in pairs]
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
            # Once each factor has had a turn that changed nothing, so will every later turn.
            if len(steps) >= factors:
                latest = [part for step in steps[-factors:] for part in step]
                converged = call(polish.all_zero, latest)
    return slabs, steps, call(np.asarray, converged)


def _lazy_polish(
    curves: Any, orders: Sequence[Positions], weights: Floats, max_sweeps: int
) -> tuple[Any, Any, Any]:
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    ages, rest = curves.shape[0], curves.ndim - 1
    count = 1 if curves.npartitions == 1 else max(_SLABS, math.ceil(curves.nbytes / CHUNK_BYTES))
    grouped = _grouped(curves)
    by_age = _rechunk(_rechunk(curves, grouped), (math.ceil(ages / count), *[-1] * rest))
    name = f"polish-{tokenize(by_age, orders, weights, max_sweeps)}"
    # One hand-built layer: hundreds of small layers would cost more to build than to run.
    order = (f"order-{name}", 0)
    tasks: dict[Any, Any] = {order: list(orders)}

    def add_task(step: Callable[..., Any], *arguments: Any) -> tuple[str, int]:
        key = (f"{step.__name__}-{name}", len(tasks))
        tasks[key] = (run_kernel, step, *arguments)
        return key

    keys = [(by_age.name, block, *[0] * rest) for block in range(by_age.numblocks[0])]
    by_slab = np.split(weights, np.cumsum(by_age.chunks[0])[:-1])
    slabs, steps, converged = _sweep(add_task, keys, by_slab, order, len(orders), max_sweeps)
    effects = add_task(polish.effects, steps, order, weights)
    tasks |= {(name, block, *[0] * rest): tasks.pop(slab) for block, slab in enumerate(slabs)}
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[by_age])
    residual: Any = da.Array(graph, name, by_age.chunks, dtype=float)

    def as_array(key: tuple[str, int], shape: tuple[int, ...], dtype: type) -> Any:
        label = f"all-{key[0]}"
        layer: dict[Any, Any] = {(label, *[0] * len(shape)): (np.asarray, key)}
        graph = HighLevelGraph.from_collections(label, layer, dependencies=[residual])
        return da.Array(graph, label, tuple((size,) for size in shape), dtype=dtype)

    rows = 1 + sum(map(len, orders))
    return (
        _rechunk(_rechunk(residual, grouped), curves.chunks),
        as_array(effects, (rows, ages), float),
        as_array(converged, (), bool),
    )


def _grouped(curves: Any) -> tuple[Any, ...]:
    """Chunks joined in small groups, since each is split into a piece for every slab."""
    axis = int(np.argmax(curves.numblocks))
    sizes, limit = curves.chunks[axis], min(CHUNK_BYTES / 2, curves.nbytes / _SLABS)
    step = max(int(limit * curves.npartitions / curves.nbytes), 1)
    joined = tuple(sum(sizes[first : first + step]) for first in range(0, len(sizes), step))
    return *curves.chunks[:axis], joined, *curves.chunks[axis + 1 :]


def _rechunk(array: Any, chunks: Any) -> Any:
    # In one stage of plain tasks: dask's staged plans pass through much larger chunks.
    return array.rechunk(chunks, method="tasks", threshold=1_000)
