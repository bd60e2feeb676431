"""Intervals and paths for densities that are not of the age at death."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens

GRID = np.sinh(np.linspace(-2.2, 2.2, 40))


@pytest.fixture(scope="module")
def heights():
    rng = np.random.default_rng(0)
    centre = rng.normal(0, 0.04, (45, 30, 1)).cumsum(axis=0)
    labels = {"month": pd.date_range("2020", periods=45, freq="MS"), "market": range(30)}
    return xr.DataArray(np.exp(-((GRID - centre) ** 2)), labels | {"change": GRID})


def as_panel(heights):
    return xfdens.from_densities(heights, time="month", support="change")


def test_bounds_and_paths_cover_a_wandering_density(heights):
    panel = as_panel(heights)
    past, later = panel.isel(month=slice(-5)), panel.isel(month=slice(-5, None))
    interval = past.fdens.forecast_interval(5, level=80, model="naive")
    assert 0.7 < ((interval.lower <= later) & (later <= interval.upper)).mean() < 0.92

    paths = past.fdens.simulate(5, draws=200, model="naive").compute()
    np.testing.assert_allclose(paths @ xr.DataArray(np.gradient(GRID), dims="change"), 1)
    moments = panel.change * np.gradient(GRID)
    lower, upper = (paths @ moments).quantile([0.1, 0.9], "draw")
    assert 0.7 < ((lower < later @ moments) & (later @ moments < upper)).mean() < 0.95


def test_neither_the_units_nor_the_direction_of_the_grid_matter(heights):
    def results(curves):
        panel = as_panel(curves.isel(market=slice(3)))
        interval = panel.fdens.forecast_interval(12, model="naive")
        return interval.upper, panel.fdens.simulate(12, draws=10, model="naive")

    turned = heights.assign_coords(change=7 - 100 * GRID).sortby("change")
    for given, other in zip(results(heights), results(turned), strict=True):
        np.testing.assert_allclose(100 * other[..., ::-1], given, rtol=1e-4, atol=1e-6)


def test_too_few_steps_to_try_are_refused_at_the_call(heights):
    panel = as_panel(heights)
    with pytest.raises(xfdens.FdensError, match=r"at least 10 .* has 9"):
        panel.isel(month=slice(9)).chunk().fdens.simulate()
    with pytest.raises(xfdens.FdensError, match="no two consecutive steps"):
        panel.fdens.forecast_interval(exclude_years=panel.month.values[::2])
