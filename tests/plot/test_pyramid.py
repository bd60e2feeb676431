"""The pyramid shows the numbers that it is given, and a fan of fertility shows its total."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError


@pytest.fixture(scope="module")
def history():
    return xfdens.datasets.simulated_population(states=2, years=12)


def test_the_sides_are_the_sexes_over_the_first_year(history):
    people = history.population.isel(state=0)
    history.isel(state=0, sex=[1, 0]).fdens.plot.pyramid(2015)
    drawn = [line.get_xdata()[::2] for line in plt.gca().lines]
    sides = [side * people[year, sex] for sex, side in enumerate([1, -1]) for year in (6, 0)]
    np.testing.assert_allclose(drawn, sides)
    assert plt.gca().get_title() == "State 01, 2015"


def test_paths_have_an_interval_and_groups_are_per_year_of_age():
    labels = {"draw": range(101), "sex": ["F", "M"], "age": ["0-4", "5-9", "10+"]}
    paths = xr.DataArray(np.arange(101.0)[:, None, None] * np.ones((2, 3)), labels)
    _, band, median, *_ = paths.fdens.plot.pyramid(level=80)
    np.testing.assert_allclose(median.get_xdata()[::2], [10, 10, 5])
    np.testing.assert_allclose(
        np.unique(band.get_paths()[0].vertices[:, 0].round(9)), [1, 2, 9, 18]
    )


def test_areas_and_years_are_panels_with_their_own_scales(history):
    grid = history.fdens.plot.pyramid([2015, 2020])
    assert grid.axs.shape == (2, 2)
    assert grid.axs[0, 0].get_xlim() != grid.axs[1, 0].get_xlim()


def test_what_is_no_population_is_refused(history, panel):
    with pytest.raises(FdensError, match="needs people"):
        panel.fdens.plot.pyramid()
    with pytest.raises(FdensError, match="2009 to 2020"):
        history.fdens.plot.pyramid(2050)
    with pytest.raises(FdensError, match="females and males"):
        history.sel(sex="male").fdens.plot.pyramid()


def test_a_fan_of_fertility_is_of_its_total():
    labels = {"year": range(2009, 2021), "age": range(15, 45, 5)}
    rates = xr.DataArray([[0.01, 0.05, 0.1, 0.12, 0.06, 0.02]] * 12, labels)
    paths = xfdens.from_fertility(rates).fdens.simulate(h=2, draws=20, include_history=True)
    np.testing.assert_allclose(paths.fdens.plot.fan()[-1].get_ydata(), 1.8)
    paths.fdens.plot.fan(2022)
    assert plt.gca().get_ylabel() == "Births per woman"
