"""Where kernels run: on this process's threads, or in a dask graph. Nothing else knows either.

There are two patterns. `block_by_block` maps a kernel over the chunks of some arrays. `Steps` goes
back and forth between chunks and their sums. Long work shows a progress bar.
"""

import functools
import itertools
import math
import multiprocessing
import os
import sys
import threading
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xfdens._panel.blas import ONE_THREAD

Item = TypeVar("Item")
Result = TypeVar("Result")

PROGRESS_SWITCH = "XFDENS_PROGRESS"
# Work that ends sooner than this, in seconds, shows no bar.
_DELAY = 1.0
# One task adds up the sums of this many chunks.
_FAN_IN = 8


def run_kernel(kernel: Callable[..., Result], /, *arguments: Any) -> Result:
    with ONE_THREAD:
        return kernel(*arguments)


def in_threads(step: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, on all the cores, unless this is already one of dask's or another pool's workers.

    dask's setting `num_workers` limits the threads. Results come in order, whatever their number.
    """
    import dask
    from dask.system import CPU_COUNT

    items, cores = list(items), dask.config.get("num_workers", None) or CPU_COUNT
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or multiprocessing.parent_process():
        yield from map(step, items)
    elif min(cores, len(items)) < 2:
        yield from tracked(map(step, items), len(items))
    else:
        pool = ThreadPoolExecutor(cores)
        with ONE_THREAD:
            try:
                yield from tracked(pool.map(functools.partial(run_kernel, step), items), len(items))
            finally:
                pool.shutdown(cancel_futures=True)


def tracked(items: Iterable[Item], total: int) -> Iterable[Item]:
    """The items, with a bar while they are worked through."""
    if total < 2 or not is_watched():
        return items
    # The bar of text works in a notebook too, and needs no widgets.
    from tqdm import tqdm

    bar: Iterable[Item] = tqdm(items, total=total, **_bar_options())
    return bar


def persisted(lazy: Any, *, on_cluster: bool) -> Any:
    """A lazy xarray object with its chunks computed, under the bar."""
    if on_cluster:
        from distributed import as_completed, futures_of

        futures = futures_of(held := lazy.persist())
        list(tracked(as_completed(futures), len(futures)))
        return held
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    with TqdmCallback(tqdm_class=tqdm, **_bar_options()) if is_watched() else nullcontext():
        return lazy.persist()


@contextmanager
def one_task_at_a_time(before_each: Callable[[], object]) -> Iterator[None]:
    """Compute in this thread alone."""
    import dask
    from dask.callbacks import Callback

    with dask.config.set(scheduler="synchronous"), Callback(pretask=lambda *_: before_each()):
        yield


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
    from dask.blockwise import Blockwise

    loop = list(dict.fromkeys(d for array, core in inputs for d in array.dims if d not in core))
    index = [f"loop {axis}" for axis in range(len(loop))]
    arguments: list[Any] = []
    orders = []
    for position, (array, core) in enumerate(inputs):
        lazy = array.data if array.chunks is not None else da.from_array(array.data, chunks=-1)
        own = {dim: f"input {position} {axis}" for axis, dim in enumerate(core)}
        arguments += [lazy, tuple(own.get(dim) or index[loop.index(dim)] for dim in array.dims)]
        orders.append([array.dims.index(d) if d in array.dims else None for d in (*loop, *core)])
    chunks, arguments[::2] = da.core.unify_chunks(*arguments)
    # dask makes one task of a layer and those before it only if it keeps every axis of its inputs,
    # so the whole ones pass for its first new axis. It would then repeat a chunk that is shared.
    blocks = math.prod(len(chunks[label]) for label in index)
    shared = [lazy.dask.layers[lazy.name] for lazy in arguments[::2] if lazy.npartitions < blocks]
    if not any(isinstance(layer, Blockwise) for layer in shared):
        arguments[1::2] = [
            [i if i in index else "output 0" for i in own] for own in arguments[1::2]
        ]

    def layer(step: Any, shape: Sequence[int], dtype: DTypeLike, *inputs: Any) -> Any:
        new = {f"output {axis}": size for axis, size in enumerate(shape)}
        meta = np.empty([0] * (len(loop) + len(new)), dtype)
        options = {"new_axes": new, "adjust_chunks": dict.fromkeys(index, 1) if is_sum else None}
        return da.blockwise(
            step, (*index, *new), *inputs, meta=meta, token=name, align_arrays=False, **options
        )

    step = functools.partial(_on_blocks, kernel, orders)
    if len(output_shapes) == 1:
        return layer(step, output_shapes[0], dtypes[0], *arguments)
    together = layer(step, [1], object, *arguments), (*index, "output 0")
    return tuple(
        layer(functools.partial(_picked, position), shape, dtype, *together)
        for position, (shape, dtype) in enumerate(zip(output_shapes, dtypes, strict=True))
    )


def expanded(
    kernel: Callable[[Any], Any], name: str, sources: xr.Variable, sizes: Mapping[Hashable, int]
) -> Any:
    """The lazy array with these dims, whose chunks the kernel makes from those of `sources`."""
    import dask.array as da

    new = {dim: size for dim, size in sizes.items() if dim not in sources.dims}
    options = {
        "new_axes": new,
        "meta": np.empty([0] * len(sizes)),
        "name": name + sources.data.name,
    }
    step = functools.partial(run_kernel, kernel)
    return da.blockwise(step, tuple(sizes), sources.data, sources.dims, **options)


def unexpanded(values: Any, name: str, chunks: Iterable[Sequence[int]]) -> Any:
    """The sources from which these very values were `expanded` under this name, or None.

    Whatever selects or changes values adds a layer of another name.
    """
    import dask.array as da

    sources = values.name.removeprefix(name)
    # Values that were persisted have their name still, and no sources.
    if sources not in values.dask.dependencies.get(values.name, ()):
        return None
    return da.Array(values.dask, sources, tuple(map(tuple, chunks)), dtype=object)


def fetched(values: Any) -> Any:
    """The chunks that a cluster holds, each brought to this process only when it is computed."""
    import dask.array as da
    from distributed import default_client

    def fetch(block_id: tuple[int, ...]) -> Any:
        return client.compute(values.blocks[block_id]).result()

    client, meta = default_client(), np.empty([0] * values.ndim, values.dtype)
    return da.map_blocks(fetch, name=f"fetch-{values.name}", chunks=values.chunks, meta=meta)


@dataclass(frozen=True, eq=False)
class Promise:
    """A task's key, with its step and the tasks that it `needs`; or a chunk of a `source`."""

    key: Any
    step: Callable[..., Any] | None = None
    needs: tuple["Promise", ...] = ()
    source: Any = None

    @property
    def layer(self) -> str:
        return str(self.key if self.source is None else self.source.name)


@dataclass(frozen=True)
class Steps:
    """Runs each step now or, if it `is_lazy`, promises it. Lists of promises are arguments too."""

    is_lazy: bool

    def one(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """A promise is named by its content, so that two results of one fit share that fit."""
        if not self.is_lazy:
            return run_kernel(kernel, *arguments)
        from dask.base import tokenize

        needs: list[Promise] = []

        def slot(need: Promise) -> Any:
            needs.append(need)
            return ...

        slots = _replaced(list(arguments), Promise, slot)
        token = tokenize(kernel.__module__, slots, [need.key for need in needs])
        step = functools.partial(_with_needs, kernel, slots)
        return Promise(f"{kernel.__name__.strip('_')}-{token}", step, tuple(needs))

    def each(self, kernel: Callable[..., Any], rows: Iterable[Sequence[Any]]) -> list[Any]:
        """`one` for each row of arguments."""
        return self.map(lambda row: self.one(kernel, *row), rows)

    def map(self, step: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list((map if self.is_lazy else in_threads)(step, items))

    def few(self, add: Callable[[list[Any]], Any], parts: list[Any]) -> list[Any]:
        """The parts, added in stages until one task can take them all."""
        while len(parts) > _FAN_IN:
            parts = [self.one(add, parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
        return parts

    def chunks(self, values: Any) -> list[Any]:
        """A dask array's chunks in C order, or an array in memory whole."""
        if not self.is_lazy:
            return [values]
        return [Promise((values.name, *at), source=values) for at in np.ndindex(values.numblocks)]

    def stored(self, value: Any) -> Any:
        """A value that many steps take, which dask then holds once and never hashes."""
        if not self.is_lazy or isinstance(value, Promise):
            return value
        return Promise(f"stored-{uuid.uuid4().hex}", functools.partial(_given, value))

    def joined(
        self,
        parts: Sequence[Any],
        shapes: Sequence[tuple[int, ...]],
        axis: int = 0,
        dtype: DTypeLike = np.float64,
    ) -> Any:
        """One array from the results of some steps, each in its shape, end to end along an axis."""
        if not self.is_lazy:
            pieces = list(map(reshaped, parts, shapes))
            return np.concatenate(pieces, axis) if pieces[1:] else pieces[0]
        import dask.array as da
        from dask.base import tokenize

        name = f"{parts[0].key.split('-')[0]}-{tokenize([part.key for part in parts], shapes)}"
        chunks: list[tuple[int, ...]] = [(size,) for size in shapes[0]]
        chunks[axis : axis + 1] = [tuple(shape[axis] for shape in shapes)] if chunks else []
        keys = [(name, *at) for at in np.ndindex(*map(len, chunks))]
        graph = _graph(name, keys, parts, shapes)
        return da.Array(graph, name, tuple(chunks), meta=np.empty([0] * len(chunks), dtype))


def _graph(
    name: str, keys: Sequence[Any], parts: Sequence[Promise], shapes: Sequence[tuple[int, ...]]
) -> Any:
    """A layer with the parts under these keys, and one for each promise that they rest on."""
    from dask.highlevelgraph import HighLevelGraph

    def task(step: Any, needs: Iterable[Promise]) -> tuple[Any, ...]:
        return step, *(need.key for need in needs)

    steps = [
        functools.partial(_then_reshaped, p.step, s) for p, s in zip(parts, shapes, strict=True)
    ]
    last = {key: task(step, part.needs) for key, step, part in zip(keys, steps, parts, strict=True)}
    waiting = [need for part in parts for need in part.needs]
    layers: dict[str, Any] = {name: last}
    dependencies = {name: {need.layer for need in waiting}}
    while waiting:
        if (one := waiting.pop()).layer in layers:
            continue
        if one.source is not None:
            layers |= one.source.dask.layers
            dependencies |= one.source.dask.dependencies
        else:
            layers[one.layer] = {one.key: task(one.step, one.needs)}
            dependencies[one.layer] = {need.layer for need in one.needs}
            waiting += one.needs
    return HighLevelGraph(layers, dependencies)


def _replaced(value: Any, kind: type, replace: Callable[[Any], Any]) -> Any:
    """The value, with everything of this kind replaced, inside lists too."""
    if type(value) is list:
        return [_replaced(item, kind, replace) for item in value]
    return replace(value) if isinstance(value, kind) else value


def _with_needs(kernel: Callable[..., Any], slots: list[Any], *needs: Any) -> Any:
    """The kernel of its arguments, in which each `...` stands for the next of the needs."""
    given = iter(needs)
    return run_kernel(kernel, *_replaced(slots, type(...), lambda _: next(given)))


def _given(value: Item) -> Item:
    return value


def _then_reshaped(step: Any, shape: tuple[int, ...], *needs: Any) -> Any:
    return reshaped(step(*needs), shape)


def reshaped(values: Any, shape: tuple[int, ...]) -> Any:
    return np.ascontiguousarray(values).reshape(shape)


def is_watched() -> bool:
    """Whether someone in a terminal or a notebook wants to see progress."""
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return ("ipykernel" in sys.modules or is_terminal) and os.environ.get(PROGRESS_SWITCH) != "0"


def _bar_options() -> dict[str, Any]:
    return {"desc": "Fitting", "leave": False, "delay": _DELAY}


def _on_blocks(
    kernel: Callable[..., Any], orders: Sequence[Sequence[int | None]], *blocks: Any
) -> Any:
    return run_kernel(kernel, *map(_arranged, blocks, orders))


def _picked(position: int, results: Any) -> Any:
    return _arranged(results, ())[position]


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
