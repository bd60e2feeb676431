"""The stacked shares of causes, and the picture of a split gap."""

import numpy as np
import pytest
import xarray as xr
from made_up_causes import counts_by_cause

from xfdens import FdensError


@pytest.fixture(scope="module")
def dx():
    return counts_by_cause(states=1).fdens.smooth().squeeze("state")


def area(band):
    x, y = band.get_paths()[0].vertices.T
    return abs(x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2


def test_by_year_a_band_is_the_chance_of_dying_of_its_cause(dx):
    men = dx.sel(sex="male")
    bands = men.fdens.plot.causes(by="year")
    assert [band.get_label() for band in bands] == dx.cause.values.tolist()
    np.testing.assert_allclose([*map(area, bands)], men.sum(["year", "age"]) / 1000)


def test_the_area_of_a_band_is_its_part_of_the_gap(dx):
    gap = dx.sel(sex="female").fdens.life_expectancy_gap(dx.sel(sex="male"))
    *bands, _ = abs(gap).rename(gap.name).fdens.plot.causes(2010)
    np.testing.assert_allclose([*map(area, bands)], abs(gap).sel(year=2010).sum("age"))


def test_small_causes_are_drawn_as_other(dx):
    sizes = xr.DataArray(np.arange(1, 21) / 210, {"cause": [f"${n}" for n in range(20)]})
    bands = (dx.sum("cause") * sizes).sel(sex="male").fdens.plot.causes()
    assert [band.get_label() for band in bands] == [*(rf"\${n}" for n in range(9, 20)), "other"]


def test_a_panel_without_causes_is_refused(dx):
    with pytest.raises(FdensError, match="needs a 'cause' dim"):
        dx.sum("cause").fdens.plot.causes()
