"""Made-up borders."""

import math
from typing import Any

import numpy as np

from xfdens._panel import option
from xfdens._places.shapes import geopandas
from xfdens.datasets._simulated import area_labels


def simulated_shapes(states: int = 51, *, seed: int = 0) -> Any:
    """Made-up borders for the areas of the simulated panels. They need the `geo` extra.

    Parameters
    ----------
    states
        How many areas.
    seed
        The same seed gives the same borders.

    Returns
    -------
    geopandas.GeoDataFrame
        A `name` and a polygon for each area. Together they fill a rectangle.

    Examples
    --------
    >>> xfdens.datasets.simulated_shapes(3)["name"].tolist()
    ['State 01', 'State 02', 'State 03']
    """
    library, names = geopandas(), area_labels(states, 1)["state"]
    import shapely

    rng = np.random.default_rng(option.whole("seed", seed, minimum=0))
    columns = math.ceil(math.sqrt(len(names)))
    rows, across = np.divmod(np.arange(len(names)), columns)
    # Each area is the land that is nearest to its town, and each square of a grid has one town.
    towns = np.stack([across, rows], axis=1) + rng.uniform(0.1, 0.9, (len(names), 2))
    land = shapely.box(0, 0, columns, rows[-1] + 1)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(towns), extend_to=land))
    borders = shapely.intersection(cells, land) if names[1:] else [land]
    return library.GeoDataFrame({"name": names}, geometry=borders)
