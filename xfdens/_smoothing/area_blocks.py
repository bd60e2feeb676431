"""A panel as blocks of areas, and tasks that run on them now or, for a lazy panel, later."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xfdens._panel.blocks import CHUNK_BYTES
from xfdens._panel.populations import label_order, population_keys
from xfdens._panel.process import run_kernel
from xfdens._panel.roles import MORTALITY
from xfdens._panel.threads import in_threads

# A block in memory has about this many cells, so that its work arrays stay in the cache.
_BLOCK_CELLS = 250_000
# The work on a lazy block takes about this many times the memory of its deaths.
_WORK_ARRAYS = 4


class AreaBlocks:
    """Turns arrays like `template` into blocks that are (area, group, year, sex, age), and back.

    The groups are all combinations of the factors, such as race. They and the sexes are in the
    order of their labels, so that no result depends on the order of the input.
    """

    def __init__(self, template: xr.DataArray, is_lazy: bool) -> None:
        self.template, self.is_lazy = template, is_lazy
        factors = MORTALITY.factors(template)
        self._places = MORTALITY.places(template)
        self._dims = [*self._places, *factors, "year", *({"sex"} & set(template.dims)), "age"]
        orders = {dim: label_order(template, dim) for dim in self._dims if dim in (*factors, "sex")}
        self.order = {dim: order for dim, order in orders.items() if np.any(np.diff(order) < 0)}
        self._groups = math.prod(template.sizes[dim] for dim in factors)
        self.sexes = template.sizes.get("sex", 1)

        areas = template.sizes[self._places[0]] if self._places else 1
        cells = CHUNK_BYTES / 8 / _WORK_ARRAYS if is_lazy else _BLOCK_CELLS
        given = template.variable.chunksizes.get(self._places[0]) if self._places else None
        self._edges = [0]
        for size in given or (areas,):
            pieces = min(math.ceil(size * template.size / areas / cells), size)
            self._edges += [self._edges[-1] + size * (i + 1) // pieces for i in range(pieces)]
        self._sizes = tuple(np.diff(self._edges).tolist())
        # How many blocks there are, and how many cells the largest has.
        self.count, self.largest = len(self._sizes), max(self._sizes) * template.size // areas

    def blocks(self, array: xr.Variable) -> list[Any]:
        """The blocks of an array with the template's dims. Its `age` may be of any length."""
        array = array.isel(self.order).transpose(*self._dims)
        if self.is_lazy:
            whole: dict[str, Any] = dict.fromkeys(self._dims, -1)
            chunks = array.chunk(whole | dict.fromkeys(self._places, self._sizes)).data
            parts = list(chunks.to_delayed(optimize_graph=False).ravel())
        else:
            parts = np.split(array.to_numpy(), self._edges[1:-1])
        shape = (-1, self._groups, array.sizes["year"], self.sexes, array.sizes["age"])
        return [self.task(_reshaped, part, shape) for part in parts]

    def keys(self) -> list[NDArray[np.uint64]]:
        """For each block, a number that stands for each area's label."""
        others = {dim: 0 for dim in self._dims if dim not in self._places}
        areas = self.template.isel(others, drop=True)
        keys = population_keys(areas, MORTALITY).to_numpy()
        return np.split(np.atleast_1d(keys), self._edges[1:-1])

    def task(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """`kernel(*arguments)`, or the promise of it."""
        return delayed(kernel, *arguments) if self.is_lazy else run_kernel(kernel, *arguments)

    def each(self, kernel: Callable[..., Any], rows: Sequence[Sequence[Any]]) -> list[Any]:
        """A `task` for each row of arguments."""
        run = map if self.is_lazy else in_threads
        return list(run(lambda row: self.task(kernel, *row), rows))

    def joined(self, parts: Sequence[Any], leading: Mapping[str, int], years: int) -> xr.Variable:
        """One variable from each block's tables, which have the `leading` dims before theirs."""
        sizes = {**self.template.sizes, "year": years, "age": self.template.sizes["age"] + 1}
        pieces = []
        for part, areas in zip(parts, self._sizes, strict=True):
            sizes |= dict.fromkeys(self._places, areas)
            shape = (*leading.values(), *(sizes[dim] for dim in self._dims))
            pieces.append(_piece(part, shape))
        values = np.concatenate(pieces, axis=len(leading))
        tables = xr.Variable((*leading, *self._dims), values)
        return tables.isel({dim: np.argsort(order) for dim, order in self.order.items()})


def delayed(kernel: Callable[..., Any], *arguments: Any) -> Any:
    """A task named by its content, so that two results of one fit share that fit.

    Pass other tasks one by one: dask copies the whole graph of each that it finds inside a list.
    """
    from dask.base import tokenize
    from dask.delayed import delayed as promise

    name = f"{kernel.__name__.strip('_')}-{tokenize(kernel, *arguments)}"
    return promise(run_kernel, pure=True)(kernel, *arguments, dask_key_name=name)


def opaque(value: Any) -> Any:
    """A value in memory that dask stores once, and neither searches nor hashes."""
    from dask.delayed import delayed as promise

    return promise(value, traverse=False, pure=False)


def _piece(part: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(part, np.ndarray | list):
        return _reshaped(part, shape)
    import dask.array as da

    return da.from_delayed(delayed(_reshaped, part, shape), shape, meta=np.empty([0] * len(shape)))


def _reshaped(array: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    return np.ascontiguousarray(array).reshape(shape)
