"""The order of the areas, and their intervals."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xfdens
from xfdens import FdensError
from xfdens._plot import ranking


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_each_sex_has_its_own_order_in_the_last_year(dx):
    crossed = xr.concat([dx.isel(sex=0), dx.isel(sex=1).copy(data=dx[:, ::-1, 0])], "sex")
    grid = ranking(crossed)
    for ax, sex in zip(grid.axs.flat, ["female", "male"], strict=True):
        expected = crossed.sel(year=2020, sex=sex).fdens.life_expectancy().to_series()
        expected = expected.sort_values(ascending=False)
        assert names(ax) == list(expected.index)
        assert_allclose(ax.lines[0].get_xdata(), expected)
        assert ax.yaxis_inverted()
        assert not ax.collections
        assert ax.get_xlabel() == "Period life expectancy at birth (years)"
    assert names(grid.axs[0, 0]) != names(grid.axs[0, 1])


@pytest.mark.slow
def test_paths_give_a_median_and_an_interval(dx):
    paths = dx.sel(sex="male").fdens.simulate(h=2, draws=40, model="naive", exclude_years=2020)
    bars, dots = ranking(paths, 2021, level=80)
    lives = paths.sel(year=2021, state=names(dots.axes)).fdens.life_expectancy().compute()
    assert_allclose(dots.get_xdata(), lives.median("draw"))
    assert_allclose(np.array(bars.get_segments())[..., 0].T, lives.quantile([0.1, 0.9], "draw"))
    assert bars.get_label() == "80% interval"
    assert dots.axes.get_title() == "male, 2021, trained to 2019, excluding 2020"


@pytest.mark.slow
def test_counts_are_smoothed_and_the_title_says_so():
    counts = xfdens.datasets.simulated_counts(states=4, years=6).sel(sex="male")
    _, dots = ranking(counts)
    lives = counts.fdens.smooth().sel(year=2020, state=names(dots.axes)).fdens.life_expectancy()
    assert_allclose(dots.get_xdata(), lives, atol=0.3)
    assert "smoothed" in dots.axes.get_title()


def test_thousands_of_areas_fit_a_page_and_only_the_ends_are_named():
    values = xr.DataArray(np.arange(3000.0), {"county": [f"c{i}" for i in range(3000)]})
    (dots,) = ranking(values.where(values != 7))
    highest, lowest = (text.get_text().split() for text in dots.axes.texts)
    assert (highest[1], lowest[1], len(dots.get_xdata())) == ("c2999", "c0", 2999)
    assert dots.axes.get_title() == "1 left out for want of a value"
    assert dots.axes.get_ylabel() == "Rank among 3,000 counties"
    assert dots.figure.get_figheight() < 11


def test_years_ages_and_other_factors_become_facets(dx):
    male = dx.sel(sex="male")
    for grid, titles in [
        (ranking(male, [2000, 2020]), ["2000", "2020"]),
        (ranking(male.fdens.life_expectancy([0, 65])), ["age 0", "age 65"]),
        (ranking(male.expand_dims(race=["a", "b"])), ["a", "b"]),
    ]:
        assert [ax.get_title() for ax in grid.axs.flat] == titles
        assert len(names(grid.axs[0, 0])) == 3


def test_what_cannot_be_ranked_is_refused(dx):
    intervals = dx.chunk().fdens.forecast_interval(h=1, model="naive")
    for call, message in [
        (lambda: ranking(dx.isel(state=0)), "no dim of areas"),
        (lambda: ranking(dx, col="state"), "do not facet by them"),
        (lambda: ranking(dx, 2050), r"year must be among this result's \(1991 to 2020\)"),
        (lambda: ranking(dx, level=(80, 95)), "Give one level"),
        (lambda: ranking(intervals), r"\.fdens\.simulate"),
    ]:
        with pytest.raises(FdensError, match=message):
            call()


def test_ranks_and_certain_gaps_are_those_of_the_table():
    noise = xr.DataArray(np.linspace(-1, 1, 50), dims="draw")
    areas = {"county": ["a", "b", "c", "d"]}
    values = xr.DataArray([78, 80, 80.1, 82], areas) + noise * xr.DataArray([0, 1, -1, 0], areas)
    bars, dots = ranking(values, population=xr.DataArray([1, 1, 1, 1], areas))
    above, unsure, also_unsure, below = map(tuple, bars.get_colors())
    assert len({above, unsure, below}) == 3
    assert unsure == also_unsure
    assert names(dots.axes.child_axes[0]) == ["1", "2–3", "2–3", "4"]
    assert_allclose(dots.axes.lines[1].get_xdata(), 80.025)
