"""Choropleths."""

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from xfdens import FdensError

NAMES = ["State 01", "State 02", "State 03"]
# In another order than the panel's, and with one that it lacks.
SHAPES = geopandas.GeoDataFrame(
    {"name": ["Abroad", *NAMES[::-1]]}, geometry=shapely.box(range(4), 0, range(1, 5), 1)
)


def colours_from_west(polygons):
    return polygons.get_facecolor()[
        np.argsort([p.vertices[:, 0].min() for p in polygons.get_paths()])
    ]


def test_each_shape_has_the_colour_of_its_area_on_one_scale(dx):
    grid = dx.fdens.plot.map(SHAPES, year=2000)
    lives = dx.sel(year=2000).fdens.life_expectancy()
    assert grid.cbar.ax.get_ylabel() == "Period life expectancy at birth (years)"
    assert (grid.cbar.vmin, grid.cbar.vmax) == (lives.min(), lives.max())
    for ax, own in zip(grid.axs.flat, lives.transpose("sex", "state"), strict=True):
        assert_allclose(colours_from_west(ax.collections[0]), grid.cbar.mappable.to_rgba(own[::-1]))


@pytest.mark.parametrize(
    ("name", "values", "ends"),
    [("change", [-1, 3], (-3, 3)), ("gap", [1, 2], (-2, 2)), ("ratio", [0.9, 1.2], (0.8, 1.2))],
)
def test_gaps_diverge_and_an_area_with_no_value_is_hatched(name, values, ends):
    array = xr.DataArray([*values, np.nan], {"county": NAMES}, name=name, attrs={"units": "days"})
    known, unknown = array.fdens.plot.map(SHAPES)
    ax, bar = plt.gcf().axes
    assert_allclose(bar.get_ylim(), ends)
    assert bar.get_ylabel() == f"{name.title()} (days)"
    assert (known.get_hatch(), unknown.get_hatch()) == (None, "////")
    assert [text.get_text() for text in ax.get_legend().texts] == ["no value"]


def test_what_cannot_be_mapped_is_refused(dx):
    for call, message in [
        (lambda: dx.isel(state=0).fdens.plot.map(SHAPES), "no dim of areas"),
        (lambda: dx.fdens.plot.map(SHAPES[:3]), "no row for State 01"),
        (lambda: dx.fdens.plot.map({"State 01": []}), "or a GeoDataFrame"),
        (lambda: dx.fdens.plot.map(SHAPES, cmap="nice"), "Unknown cmap"),
    ]:
        with pytest.raises(FdensError, match=message):
            call()
