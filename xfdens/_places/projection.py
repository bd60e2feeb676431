"""Borders laid flat for a map: equal areas look equal, and the far parts of the US come near."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._places.shapes import geopandas

_DEGREES = "EPSG:4326"


class Box(NamedTuple):
    """Degrees east of Greenwich, from 0 to 360, and north of the equator."""

    west: float
    east: float
    south: float
    north: float

    def holds(self, east: Floats, north: Floats) -> NDArray[np.bool_]:
        return (self.west < east) & (east < self.east) & (self.south < north) & (north < self.north)


_CONTIGUOUS, _CONTIGUOUS_CENTRE = Box(234, 294, 24, 49.4), (-96.0, 38.0)
# Each part's box, its scale, and where its middle goes, in km from the contiguous states' centre.
_INSETS = {
    "Alaska": (Box(170, 231, 51, 72), 0.35, (-1850, -1300)),
    "Hawaii": (Box(180, 206, 18, 29), 1.0, (-800, -1400)),
    "Puerto Rico and the Virgin Islands": (Box(291, 296, 17, 19), 1.0, (2100, -1350)),
    "Guam and the Northern Marianas": (Box(144, 147, 13, 21), 0.5, (400, -1400)),
    "American Samoa": (Box(188, 192, -15, -11), 0.5, (850, -1400)),
}


def projected(borders: Any) -> Any:
    """A GeoSeries in metres on an equal-area plane, in the same order, and with no CRS.

    Borders without a CRS are taken as flat already.
    """
    if borders.crs is None:
        return borders
    borders = borders.to_crs(_DEGREES)
    inside = borders.representative_point()
    east, north = inside.x.to_numpy() % 360, inside.y.to_numpy()
    is_main = _CONTIGUOUS.holds(east, north)
    members = {name: box.holds(east, north) for name, (box, _, _) in _INSETS.items()}
    is_inset = np.any(list(members.values()), axis=0)
    if not (is_main.any() and is_inset.any() and (is_main | is_inset).all()):
        return _flat(borders, _centre(east, north))
    result = _flat(borders, _CONTIGUOUS_CENTRE)
    for name, (_, scale, (x, y)) in _INSETS.items():
        if (own := members[name]).any():
            part = _flat(borders[own], _centre(east[own], north[own]))
            middle = scale * part.total_bounds.reshape(2, 2).mean(axis=0)
            moved = part.affine_transform([scale, 0, 0, scale, *(1e3 * np.array([x, y]) - middle)])
            result[own] = moved.to_numpy()
    return result


def _centre(east: Floats, north: Floats) -> tuple[float, float]:
    """The mean of the directions, which is sound across the date line too."""
    return float(np.angle(np.exp(1j * np.radians(east)).mean(), deg=True)), float(north.mean())


def _flat(borders: Any, centre: tuple[float, float]) -> Any:
    """Lambert's azimuthal projection about this centre."""
    plane = borders.to_crs(f"+proj=laea +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84")
    return geopandas().GeoSeries(list(plane), index=borders.index)
