"""A panel as blocks of areas, and the way back."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import CHUNK_BYTES, is_lazy
from xfdens._panel.populations import label_order, population_keys
from xfdens._panel.roles import MORTALITY
from xfdens._panel.runner import Steps, block_by_block, reshaped

# A block in memory has about this many cells, so that its work arrays stay in the cache.
_BLOCK_CELLS = 250_000
# The work on a lazy block takes about this many times the memory of its deaths.
_WORK_ARRAYS = 4


class AreaBlocks:
    """Turns arrays like `template` into blocks that are (area, group, year, sex, age), and back.

    The groups are all combinations of the factors, such as race. They and the sexes are in the
    order of their labels, so that no result depends on the order of the input.
    """

    def __init__(self, template: xr.DataArray) -> None:
        self.template, self.run = template, Steps(is_lazy(template))
        factors = MORTALITY.factors(template)
        self._places = MORTALITY.places(template)
        self._dims = [*self._places, *factors, "year", *({"sex"} & set(template.dims)), "age"]
        orders = {dim: label_order(template, dim) for dim in self._dims if dim in (*factors, "sex")}
        self.order = {dim: order for dim, order in orders.items() if np.any(np.diff(order) < 0)}
        self._groups = math.prod(template.sizes[dim] for dim in factors)
        self.sexes = template.sizes.get("sex", 1)

        areas = template.sizes[self._places[0]] if self._places else 1
        cells = CHUNK_BYTES / 8 / _WORK_ARRAYS if self.run.is_lazy else _BLOCK_CELLS
        given = template.variable.chunksizes.get(self._places[0]) if self._places else None
        self._edges = [0]
        for size in given or (areas,):
            pieces = min(math.ceil(size * template.size / areas / cells), size)
            self._edges += [self._edges[-1] + size * (i + 1) // pieces for i in range(pieces)]
        self._sizes = tuple(np.diff(self._edges).tolist())
        # How many blocks there are, and how many cells the largest has.
        self.count, self.largest = len(self._sizes), max(self._sizes) * template.size // areas

    def blocks(
        self, make: Callable[..., Any], arrays: Sequence[xr.Variable | None], *options: Any
    ) -> list[Any]:
        """For each block, what is made of these arrays, whose `age` may be of any length."""
        given = [one.isel(self.order) for one in arrays if one is not None]
        shape = (-1, self._groups, self.template.sizes["year"], self.sexes)
        step = partial(_of_parts, make, [one is not None for one in arrays], shape, options)
        if not self.run.is_lazy:
            parts = (self.split(one.transpose(*self._dims).to_numpy()) for one in given)
            return self.run.each(step, zip(*parts, strict=True))
        core = [dim for dim in self._dims if dim not in self._places]
        chunks: dict[str, Any] = dict.fromkeys(core, -1) | dict.fromkeys(self._places, self._sizes)
        inputs = [(one.chunk(chunks), core) for one in given]
        return self.run.chunks(block_by_block(step, "block", inputs, [[1]], [object]))

    def keys(self) -> list[NDArray[np.uint64]]:
        """For each block, a number that stands for each area's label."""
        others = {dim: 0 for dim in self._dims if dim not in self._places}
        areas = self.template.isel(others, drop=True)
        keys = population_keys(areas, MORTALITY).to_numpy()
        return self.split(np.atleast_1d(keys))

    def split(self, by_area: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(by_area, self._edges[1:-1])

    def joined(
        self, parts: Sequence[Any], leading: Mapping[str, int], years: int, run: Steps | None = None
    ) -> xr.Variable:
        """One variable from each block's tables, which have the `leading` dims before theirs."""
        sizes = {**self.template.sizes, "year": years, "age": self.template.sizes["age"] + 1}
        shapes = [
            (*leading.values(), *((sizes | dict.fromkeys(self._places, n))[d] for d in self._dims))
            for n in self._sizes
        ]
        values = (run or self.run).joined(parts, shapes, axis=len(leading))
        tables = xr.Variable((*leading, *self._dims), values)
        return tables.isel({dim: np.argsort(order) for dim, order in self.order.items()})


def _of_parts(
    make: Callable[..., Any], given: list[bool], shape: Sequence[int], options: Any, *parts: Any
) -> Any:
    arranged = (reshaped(part, (*shape, part.shape[-1])) for part in parts)
    return make(*(next(arranged) if is_given else None for is_given in given), *options)
