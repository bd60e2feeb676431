"""Arrays as text that a page can hold. `unpack` in common.js reads them."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# With base64 and plotly.js this makes 18 MB, which is still under 25 MB once encoded for mail.
DATA_BYTES = 10_000_000


def packed(values: ArrayLike, kind: str = "<f4") -> dict[str, Any]:
    array = np.ascontiguousarray(values, dtype=kind)
    return {"type": kind, "shape": array.shape, "base64": base64.b64encode(array.data).decode()}


def packed_roots(curves: NDArray[Any], kind: str, centre: ArrayLike = 0) -> dict[str, Any]:
    """Curves that lie to one side of a centre, as whole steps from it in square roots.

    A curve's farthest point takes all the steps but the last, which stands for a value of zero.
    Bounds are made in square roots, so there one byte keeps them to 0.2% of their widest reach.
    """
    gaps, zero = np.sqrt(curves) - np.sqrt(centre), np.iinfo(kind).max
    farthest = np.take_along_axis(gaps, np.abs(gaps).argmax(axis=-1, keepdims=True), axis=-1)
    step = farthest / (zero - 1)
    steps = np.divide(gaps, step, out=np.zeros_like(gaps), where=np.abs(step) > 0)
    steps = np.where(curves == 0, zero, steps.round().clip(0))
    return packed(steps, kind) | {"step": packed(step), "zero": zero}
