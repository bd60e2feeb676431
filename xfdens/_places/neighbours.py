"""Which areas border which: from shapes, or from a user's mapping."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError, warn
from xfdens._panel.kernels import Positions
from xfdens._places.matching import matched_rows
from xfdens._places.shapes import matched_shapes, read_shapes, touching


class Neighbours:
    """What the user gave, read once, and matched to each panel that it meets."""

    def __init__(self, given: Any) -> None:
        self._lists: dict[Any, list[Any]] | None = None
        self._found: dict[tuple[str, ...], Positions] = {}
        if isinstance(given, Mapping):
            self._lists = {
                area: option.several(f"the neighbours of {area}", own, most=option.MOST_LABELS)
                for area, own in given.items()
            }
        elif isinstance(given, str | os.PathLike) or hasattr(given, "geom_type"):
            self._shapes = read_shapes(given)
        else:
            raise FdensError(
                "neighbours must be a file of shapes, a GeoDataFrame, or a mapping such as "
                f"{{'Utah': ['Idaho', 'Nevada']}}, not {type(given).__name__}."
            )

    def __repr__(self) -> str:
        return "shapes" if self._lists is None else "mapping"

    def pairs(self, areas: xr.DataArray) -> Positions:
        """The positions (2, pair) of each two areas that are neighbours, once."""
        labels = tuple(str(label.to_numpy().tolist()) for label in areas.coords.values())
        if labels not in self._found:
            if self._lists is None:
                pairs = touching(matched_shapes(self._shapes, areas))
            else:
                pairs = _listed(self._lists, areas)
            self._found[labels] = np.unique(np.sort(pairs[:, pairs[0] != pairs[1]], 0), axis=1)
            if not self._found[labels].size:
                warn("No two of these areas are neighbours, so neighbours has no effect.")
        return self._found[labels]


def _listed(lists: Mapping[Any, list[Any]], areas: xr.DataArray) -> Positions:
    """One mention of a pair is enough. Neighbours that are not in the panel are passed over."""
    named = list(dict.fromkeys([*lists, *(other for own in lists.values() for other in own)]))
    table = pd.DataFrame({"area": pd.Series(named, dtype=object)})
    rows = matched_rows(table, areas, "neighbours (where an island has an empty list)")
    position = {named[row]: at for at, row in enumerate(rows)}
    pairs = [
        (position[area], position[other])
        for area, own in lists.items()
        for other in own
        if area in position and other in position
    ]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2).T
