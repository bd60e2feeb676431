"""The figures of any briefing, as plain arrays that begin with (area, group, joint)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats, Positions
from xfdens._report import _packing, _words
from xfdens._report._region import Region


def arranged(values: xr.DataArray, *axes: Sequence[str]) -> Floats:
    """One axis for each list of dims. An axis whose dims the values lack has a length of 1."""
    held = [[dim for dim in dims if dim in values.dims] for dims in axes]
    shape = [math.prod(values.sizes[dim] for dim in dims) for dims in held]
    return values.transpose(*(dim for dims in held for dim in dims)).to_numpy().reshape(shape)


def with_draw(array: xr.DataArray) -> xr.DataArray:
    """A forecast without paths is its own one path."""
    return array if "draw" in array.dims else array.expand_dims("draw")


def shares(levels: Sequence[float]) -> dict[str, float]:
    """The names and the quantiles of the median, and of each level's bounds."""
    found = {"value": 0.5}
    for level in levels:
        found |= {f"lower_{level:g}": 0.5 - level / 200, f"upper_{level:g}": 0.5 + level / 200}
    return found


def quantiles(drawn: Floats, levels: Sequence[float]) -> dict[str, Floats]:
    wanted = shares(levels)
    return dict(zip(wanted, np.quantile(drawn, list(wanted.values()), axis=-1), strict=True))


def chance_higher(drawn: Floats, before: Floats) -> Floats:
    changes = drawn - before[..., None]
    return np.where(np.isnan(changes[..., 0]), np.nan, (changes > 0).mean(axis=-1))


def stride_for(count: float, fixed: float = 0) -> int:
    """Every how many steps of time a page can hold, if all of them make `count` numbers.

    The `fixed` numbers are kept whatever the stride.
    """
    room = max(_packing.DATA_BYTES - 4 * fixed, _packing.DATA_BYTES / 10)
    return math.ceil(4 * count / room)


def thinned(is_wanted: NDArray[np.bool_], stride: int) -> Positions:
    """Some of the positions, counting back from the last."""
    return np.flatnonzero(is_wanted)[::-stride][::-1]


def series(
    past: Positions,
    history: Floats,
    future: Positions,
    steps: Sequence[Mapping[str, Floats]],
    kind: str = "<f4",
) -> dict[str, Any]:
    """The history, and the columns of each future step, as figures.js reads them."""
    values = np.stack([np.stack(list(step.values()), axis=-1) for step in steps], axis=-2)
    return {
        "past": {"times": past.tolist(), "values": _packing.packed(history, kind)},
        "future": {
            "times": future.tolist(),
            "columns": list(steps[0]),
            "values": _packing.packed(values, kind),
        },
    }


def region_of(array: xr.DataArray, places: Sequence[str]) -> Region:
    return Region.of(_words.combined_labels(array, places), "".join(places))


def setting(region: Region, array: xr.DataArray, span: str) -> str:
    """The line under the title."""
    areas = [region.counted] if region.areas[1:] else []
    return " · ".join([*areas, *_words.selection(array), span])


def area_names(region: Region, has_whole: bool) -> dict[str, Any]:
    """The whole, if there is one, comes after the areas."""
    return {
        "areaNoun": region.noun,
        "areaPlural": region.plural,
        "areas": [*region.areas, *[region.whole] * has_whole],
        "whole": len(region.areas) if has_whole else None,
        "together": region.together,
        "covers": f"These are the {region.counted} in the data, taken together.",
        "isNamed": bool(region.name),
    }
