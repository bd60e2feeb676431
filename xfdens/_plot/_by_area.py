"""One number for each area in each panel: what a ranking and a map show."""

from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import as_array
from xfdens._panel.record import Record, result_kind
from xfdens._plot._facets import Facets, arrange
from xfdens._plot._quantity import quantity, with_record
from xfdens._plot._time import at_years_shown


class ByArea(NamedTuple):
    """The `values` along the dim `area` and perhaps `draw`, and the `array` that they are of."""

    array: xr.DataArray
    values: xr.DataArray
    area: str
    label: str
    record: Record
    layout: Facets


def by_area(panel: object, year: Any, layout: Facets, plot: str) -> ByArea:
    """The panel in the years named, or else the last, with its other dims as facets."""
    if result_kind(panel) == "forecast_interval":
        raise FdensError(
            "Intervals bound each age on its own, which gives no interval for life expectancy. "
            f"Call plot.{plot} on the paths from .fdens.simulate(), or on this result's 'forecast'."
        )
    if isinstance(panel, xr.Dataset) and result_kind(panel) == "actual_to_expected":
        panel = panel["ratio"].assign_attrs(long_name="actual over expected deaths")
    array, record = with_record(as_array(panel))
    roles = record.roles
    layout = replace(layout, roles=roles)
    array = at_years_shown(array, year, layout)
    values, label = quantity(array, roles)
    one_panel = values.isel({dim: 0 for dim in layout.facets if dim in values.dims})
    if not (areas := roles.places(one_panel)):
        raise FdensError(
            f"plot.{plot} compares areas, and no dim of areas is left among "
            f"({listing(values.dims)}). Keep several areas, and do not facet by them."
        )
    (area,) = areas
    values = values if area in values.coords else values.assign_coords({area: values[area]})
    values, layout = arrange(values, (area, "draw"), layout)
    return ByArea(array, values, area, label, record, layout)
