"""The borders of a panel's areas, from a file or a GeoDataFrame."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError, listing, missing_extra
from xfdens._panel.kernels import Positions
from xfdens._places.matching import matched_rows, with_index

# A file that geopandas reads, or a GeoDataFrame.
Shapes: TypeAlias = Any

_POLYGONS = ("Polygon", "MultiPolygon")
# Borders that were rounded or simplified one by one leave slivers, so areas touch if they come
# within this share of a typical area's width. That is 100 m for areas that are 10 km across.
_SLIVER = 0.01


def geopandas() -> Any:
    try:
        import geopandas
    except ImportError:
        raise missing_extra("geopandas", "geo", "Reading shapes") from None
    return geopandas


def read_shapes(shapes: Shapes) -> Any:
    """A GeoDataFrame of the rows that hold polygons."""
    library = geopandas()
    if isinstance(shapes, str | os.PathLike):
        shapes = _read(Path(shapes).expanduser())
    elif isinstance(shapes, library.GeoSeries):
        shapes = shapes.to_frame("geometry")
    elif not isinstance(shapes, library.GeoDataFrame):
        raise FdensError(
            "Shapes are a file of borders, such as GeoJSON or a shapefile, or a GeoDataFrame, "
            f"not {type(shapes).__name__}."
        )
    kinds = [] if getattr(shapes, "active_geometry_name", None) is None else shapes.geom_type
    if not (is_polygon := np.isin(kinds, _POLYGONS)).any():
        found = listing(sorted({kind for kind in kinds if isinstance(kind, str)})) or "no geometry"
        raise FdensError(
            f"The shapes hold no polygons, but {found}. Give the borders of the areas, as in a "
            "boundary file from a statistical office."
        )
    return shapes[is_polygon & ~shapes.is_empty]


def matched_shapes(shapes: Shapes, areas: xr.DataArray) -> Any:
    """A GeoSeries of each area's border, indexed by the labels of their coordinate `areas`."""
    frame = read_shapes(shapes)
    table = with_index(frame.drop(columns=frame.active_geometry_name))
    borders = frame.geometry.iloc[matched_rows(table, areas, "the shapes")]
    return borders.set_axis(areas.to_index())


def touching(borders: Any) -> Positions:
    """The pairs (2, n) of positions of the borders that meet, if only at a corner."""
    import shapely

    polygons = shapely.make_valid(borders.to_numpy())
    sliver = _SLIVER * np.sqrt(np.median(shapely.area(polygons)))
    return np.asarray(shapely.STRtree(polygons).query(polygons, "dwithin", sliver), np.intp)


def _read(path: Path) -> Any:
    if not path.exists():
        raise FdensError(f"There is no file of shapes at {path}. Check the path.")
    try:
        return geopandas().read_file(path)
    except (RuntimeError, ValueError, OSError) as error:
        raise FdensError(
            f"{path.name} cannot be read as shapes ({error}). Give GeoJSON, a GeoPackage, or a "
            "shapefile with its other parts beside it."
        ) from None
