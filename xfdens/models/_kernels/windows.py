"""Run a kernel of one training window on many."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens._panel.runner import in_threads
from xfdens.models._kernels.transforms import Transform, windows_of


def each_window(
    *arrays: Any,
    step: Callable[..., Any],
    options: Mapping[str, Any],
    slices: Sequence[slice],
    axes: Sequence[Sequence[str | None]],
    shapes: Sequence[Sequence[int]],
    transform: Transform | None,
    widths: Floats | None,
) -> Floats | tuple[Floats, ...]:
    """The results of `step` for each window, along an axis before the `shapes` that they fill.

    `axes` tells of each array's last axes which count the "window", the panel's "time", or each
    "step" of a window.
    """
    transformed = transform and windows_of(arrays[0], transform, widths)

    def one(position: int) -> list[Floats]:
        years = slices[position]
        cuts: dict[str | None, Any] = {"window": position, "time": years, None: slice(None)}
        cuts["step"] = slice(years.stop - years.start)
        own = [
            np.asarray(a)[(..., *map(cuts.get, dims))] for a, dims in zip(arrays, axes, strict=True)
        ]
        found = step(transformed(years) if transformed else own[0], *own[1:], **options)
        return list(map(_padded, found if shapes[1:] else [found], shapes))

    by_result = zip(*in_threads(one, range(len(slices))), strict=True)
    stacks = [np.stack(own, -1 - len(shape)) for own, shape in zip(by_result, shapes, strict=True)]
    return tuple(stacks) if shapes[1:] else stacks[0]


def _padded(array: Floats, shape: Sequence[int]) -> Floats:
    leading = array.ndim - len(shape)
    lacking = np.subtract(shape, array.shape[leading:])
    return np.pad(array, [(0, 0)] * leading + [(0, n) for n in lacking]) if lacking.any() else array
