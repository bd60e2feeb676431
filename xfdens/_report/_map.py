"""The borders of the areas as paths of SVG, no finer than a screen shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError
from xfdens._places.projection import projected
from xfdens._places.shapes import Shapes, matched_shapes

# Points go on a grid this wide, so a map of 500 pixels stays sharp when it is zoomed fourfold.
_GRID = 2000


def outlines(shapes: Shapes, array: xr.DataArray, places: Sequence[str]) -> dict[str, Any] | None:
    """A path for each area of the array, and the box that holds them."""
    if shapes is None:
        return None
    if not places:
        raise FdensError("A map needs a dim of areas, and this has none. Leave the shapes out.")
    borders = projected(matched_shapes(shapes, array[places[0]]))
    west, south, east, north = borders.total_bounds
    scale = _GRID / max(east - west, north - south)
    on_grid = borders.affine_transform([scale, 0, 0, -scale, -scale * west, scale * north])
    return {
        # With room for the line around the chosen area.
        "box": f"-10 -10 {scale * (east - west) + 20:.0f} {scale * (north - south) + 20:.0f}",
        "paths": [_path(border) for border in on_grid.simplify(1)],
    }


def _path(border: Any) -> str:
    import shapely

    rings = []
    for ring in shapely.get_rings(shapely.get_parts(border)):
        points = shapely.get_coordinates(ring).round().astype(int)
        steps = np.diff(points, axis=0)
        # An islet that is less than a point would only add to the file.
        if (steps := steps[steps.any(axis=1)]).size:
            rings.append(f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps.flat))}z")
    return "".join(rings)
