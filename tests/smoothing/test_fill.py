import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens._panel.values import densities
from xfdens.models._windows import Windows


def fill(panel):
    return Windows.of(densities(panel, fitting=True, ragged=True), is_ragged=True).whole.densities


@pytest.fixture
def waves():
    """Three shops whose curves are one moving curve times a fixed one, up to their totals."""
    day, price = np.arange(12)[:, None, None], np.linspace(-2, 2, 9)
    heights = np.exp(0.02 * day * price + np.array([[-0.3], [0.0], [0.5]]) * price - price**2)
    coords = {"day": np.arange(12), "shop": list("abc"), "price": price}
    return xfdens.from_densities(xr.DataArray(heights, coords), time="day", support="price")


def test_missing_curves_follow_the_pool_though_it_changes_its_members(waves):
    lacks = ((waves.shop == "c") & (waves.day < 6)) | ((waves.shop == "a") & (waves.day > 9))
    np.testing.assert_allclose(fill(waves.where(~lacks)), densities(waves), rtol=0.04)


@pytest.mark.parametrize("day", [0, 5])
def test_a_step_that_nobody_has_is_bridged(waves, day):
    np.testing.assert_allclose(fill(waves.where(waves.day != day)), densities(waves), rtol=0.06)


def test_curves_that_were_there_stay_and_an_empty_population_is_not_invented(panel, no_compute):
    lacks = (panel.state == "State 01") | ((panel.state == "State 02") & (panel.year < 2000))
    with no_compute():
        lazy = fill(panel.where(~lacks).chunk(state=2))
    result = fill(panel.where(~lacks))
    xr.testing.assert_allclose(lazy.compute(), result)
    xr.testing.assert_allclose(result.where(~lacks), panel.where(~lacks), rtol=1e-12)
    assert result.sel(state="State 01").isnull().all()
    np.testing.assert_allclose(result.sel(state="State 02").sum("age"), 100_000)


def test_a_filled_curve_gets_an_open_ex(panel):
    whole = panel.fdens.regroup(open_age=85)
    ragged = whole.where((whole.state != "State 02") | (whole.year > 2000))
    ragged = ragged.assign_coords(open_ex=whole.open_ex.where(ragged.notnull().all("age")).variable)
    np.testing.assert_allclose(fill(ragged).open_ex, whole.open_ex, rtol=0.15)
