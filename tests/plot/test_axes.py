"""Age groups, years left out, units, the shape of a grid, and panels that are not mortality."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal

import xfdens
from xfdens import FdensError
from xfdens import _plot as plot

ONE = {"state": "State 02", "sex": "male"}
GROUPS = [0, 1, *range(5, 90, 5)]


def areas(line):
    """The area under each level step of a line."""
    x, y = line.get_data()
    return (x[1::2] - x[::2]) * y[::2]


def bands(ax):
    """The style and the ends of each shaded stretch."""
    ends = (
        (patch.get_transform() - ax.transData).transform(patch.get_path().vertices)[:, 0]
        for patch in ax.patches
    )
    return [(p.get_hatch(), x.min(), x.max()) for p, x in zip(ax.patches, ends, strict=True)]


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


@pytest.fixture(scope="module")
def grouped(dx):
    return dx.fdens.regroup(groups=GROUPS)


@pytest.mark.parametrize("is_told", [True, False])
def test_each_group_keeps_its_deaths_as_area_and_the_open_one_is_no_spike(grouped, is_told):
    one = grouped.sel(state="State 01", sex="female", year=2020)
    one = one if is_told else one.drop_vars("open_ex")
    (line,) = plot.rainbow(one)
    x, y = line.get_data()
    assert_array_equal(x[::2], GROUPS)
    assert_allclose(areas(line), one)
    assert_allclose(x[-1], 85 + 2 * one.fdens.life_expectancy(85))
    assert one[-1] > 2 * one[-2]
    assert y[-1] < 1.3 * y[-3]
    assert_allclose(bands(line.axes)[0][1:], x[-2:])
    assert ticks(line.axes)[-1] == "85+"
    assert line.axes.get_title() == "State 01, female"
    assert line.axes.get_ylabel() == "Deaths per 100,000\nper year of age"


def test_single_ages_end_in_one_step_unless_they_were_cut(dx):
    one = dx.sel(ONE).sel(year=2020)
    folded = one.fdens.regroup(open_age=85)
    x, y = plot.rainbow(folded)[0].get_data()
    assert_allclose(y[:85], one[:85])
    assert_allclose((x[-1] - x[-2]) * y[-1], folded[-1])
    for cut in (one.sel(age=slice(60)), folded.sel(age=slice(60))):
        (line,) = plot.rainbow(cut)
        assert_allclose(line.get_ydata(), cut)
        assert not line.axes.patches
        assert not any("+" in tick for tick in ticks(line.axes))


def test_the_label_follows_the_radix(dx):
    for radix, label in [(1, "Share of deaths"), (1000, "Deaths per 1,000")]:
        assert plot.rainbow(dx.sel(ONE).fdens.close(radix))[0].axes.get_ylabel() == label


def test_forecasts_of_groups_are_steps_too(grouped):
    male = grouped.sel(sex="male")
    result = male.fdens.backtest(h=1, models="naive")
    dots, line = plot.holdout(result)
    assert_allclose(areas(line), male.sel(year=2019).mean("state"))
    assert_allclose(dots.get_xdata()[:3], [0.5, 3, 7.5])
    assert_allclose(dots.get_ydata()[1], male.sel(year=2020, age=1).mean() / 4)
    assert_allclose(line.get_xdata()[-1], 85 + 2 * male["open_ex"].sel(year=2020).mean())

    intervals = grouped.sel(ONE).fdens.forecast_interval(h=1, model="naive", level=80)
    band, line = plot.fan(intervals)
    assert_allclose(areas(line), intervals["forecast"].squeeze())
    assert band.get_paths()[0].vertices[:, 1].max() < intervals["upper"].max() / 4


@pytest.mark.slow
def test_years_left_out_are_marked_and_the_title_names_the_last_one_trained_on(dx):
    options = {"h": 2, "model": "naive", "exclude_years": [2000, 2001, 2019], "shock_years": 2020}
    future = dx.sel(ONE).fdens.forecast(include_history=True, **options)
    paths = dx.sel(ONE).fdens.simulate(draws=20, include_history=True, **options)
    title = "State 02, male, trained to 2018, excluding 2000 to 2001, 2019, a shock in 2020"
    for ax in (plot.fan(paths)[0].axes, plot.gini(future)[0].axes):
        styles, *ends = zip(*bands(ax), strict=True)
        assert_allclose(ends, [[1999.5, 2018.5, 2019.5], [2001.5, 2019.5, 2020.5]])
        assert styles[0] == styles[1] != styles[2]
        assert [text.get_text() for text in ax.get_legend().texts][-2:] == ["excluded", "shock"]
        assert ax.get_title() == title
    lines = dict(zip(future["year"].values, plot.rainbow(future), strict=True))
    assert [lines[year].get_linestyle() for year in (2018, 2019, 2020)] == ["-", ":", "--"]


def test_holdout_averages_the_same_areas_on_both_sides(dx):
    result = dx.sel(sex="male").fdens.backtest(h=1, models="naive")
    result["observed"].loc[{"state": "State 01"}] = np.nan
    dots, line = plot.holdout(result)
    assert_allclose(line.get_ydata(), dx.sel(sex="male", year=2019)[1:].mean("state"))
    assert "mean of those observed among 3 states" in dots.axes.get_title()


def test_a_backtest_names_the_last_year_trained_on(dx):
    result = dx.sel(ONE).fdens.backtest(h=2, models="naive", shock_years=[2018, 2019])
    for source in (result, result.sel(origin=2018)):
        title = plot.holdout(source, 1)[0].axes.get_title()
        assert title.startswith("State 02, male, 2019 (horizon 1, a shock)")
        assert title.endswith("origin 2018, trained to 2017")
    assert plot.errors(result.sel(origin=2019))[0].axes.get_title().endswith("trained to 2017")
    titles = [ax.get_title() for ax in plot.errors(result, col="origin").axs.flat]
    assert titles == ["origin 2018, trained to 2017", "origin 2019, trained to 2017"]


@pytest.mark.slow
def test_errors_take_every_metric_with_its_unit():
    counts = xfdens.datasets.simulated_counts(states=2, years=12, people=1e6).sel(sex="male")
    result = counts.fdens.backtest(h=3, models="naive")
    for metric, label in {
        "wasserstein": "Mean Wasserstein distance (years)",
        "e0_mae": "Mean absolute error in life expectancy (years)",
        "e0_bias": "Mean error in life expectancy (years, forecast less observed)",
        "deviance": "Mean Poisson deviance",
    }.items():
        (line,) = plot.errors(result, metric)
        values = result.fdens.summary(True, metrics=metric)[metric]
        assert_allclose(line.get_ydata(), values)
        assert line.axes.get_ylabel() == label
        low, high = line.axes.get_ylim()
        assert low <= min(0, values.min()) and high >= max(0, values.max())


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"col": "state"}, {"col": "sex"}])
def test_many_populations_wrap_into_a_page_with_the_sexes_side_by_side(options):
    panel = xfdens.datasets.simulated(states=9, years=5).isel(year=[0])
    grid = plot.rainbow(panel, **options)
    assert grid.axs.shape == (5, 4)
    assert [ax.get_title() for ax in grid.axs[0, 1:3]] == ["State 01, male", "State 02, female"]
    for ax, labels in zip(grid.axs.flat[:18], grid.name_dicts.flat, strict=False):
        assert_array_equal(ax.lines[0].get_ydata(), panel.sel(labels).squeeze())
    grid.map(lambda: plt.axvline(65))
    assert grid.axs[4, 1].lines[-1].get_xdata()[0] == 65


@pytest.fixture(scope="module")
def returns():
    months, change = pd.date_range("2021-01", periods=24, freq="MS"), np.sinh(np.arange(-9, 10) / 4)
    centre = np.random.default_rng(0).normal(0.02, 0.05, (24, 3, 2, 1)).cumsum(axis=0)
    labels = {"month": months, "market": ["a", "b", "c"], "side": ["buy", "sell"], "change": change}
    curves = xr.DataArray(np.exp(-((change - centre) ** 2) / 2), labels)
    return xfdens.from_densities(curves, time="month", support="change", joint="side")


def labels(ax):
    ax.figure.canvas.draw()
    return ax.get_xlabel(), ax.get_ylabel(), ax.get_title()


@pytest.mark.slow
def test_other_densities_keep_their_names_and_heights(returns):
    one = returns.sel(market="a", side="buy")
    lines = plot.rainbow(one)
    assert_allclose([line.get_ydata() for line in lines], one)
    assert_array_equal(lines[0].get_xdata(), one["change"])
    assert labels(lines[0].axes) == ("Change", "Density (per unit of change)", "a, buy")
    assert lines[0].figure.axes[1].get_ylabel() == "Month"

    fit = returns.fdens.anova()
    titles = [ax.get_title() for ax in plot.effects(fit).axs.flat]
    assert titles == ["Grand effect", "Market effect", "Side effect"]
    _, sell, scores = plot.effects(fit, 1).axs.flat
    assert (sell.get_title(), scores.get_xlabel()) == ("Component 1, sell", "Month")

    found = one.fdens.diagnose("pooled")
    (mesh,) = plot.residuals(found)
    assert_allclose(mesh.get_array().filled(np.nan).T, found["residual"])
    edges = mesh.get_coordinates()[:, 0, 1]
    assert_allclose(np.diff(edges), np.gradient(one["change"]))


@pytest.mark.slow
def test_paths_of_other_densities_show_their_mean(returns):
    options = {"h": 3, "model": "naive", "exclude_years": "2021Q2", "include_history": True}
    paths = returns.sel(side="buy").fdens.simulate(draws=20, **options).compute()
    means = (paths * paths["change"] * np.gradient(paths["change"])).sum("change")
    *_, median, history = plot.fan(paths.sel(market="a"))
    assert_allclose(median.get_ydata(), means.sel(market="a").median("draw")[-4:])
    assert_array_equal(history.get_xdata(), returns["month"])
    assert labels(median.axes)[:2] == ("Month", "Mean change")
    ends = date2num(pd.to_datetime(["2021-03-16 12:00", "2021-06-16 00:00"]))
    assert_allclose(bands(median.axes)[0][1:], ends)

    _, dots = plot.ranking(paths, "2023-02")
    assert_allclose(dots.get_xdata(), np.sort(means.sel(month="2023-02-01").median("draw"))[::-1])

    # The record may or may not outlive a user's arithmetic.
    for attrs in ({}, paths.attrs):
        own = means.sel(market="a").drop_attrs().assign_attrs(attrs).rename("my mean")
        assert labels(plot.fan(own)[0].axes)[:2] == ("Month", "My mean")


def test_intervals_and_backtests_of_other_densities_take_dates(returns):
    buy = returns.sel(side="buy")
    intervals = buy.sel(market="a").fdens.forecast_interval(h=3, model="naive")
    line = plot.fan(intervals, "2023-02")[-1]
    assert_allclose(line.get_ydata(), intervals["forecast"][1])
    assert line.axes.get_title() == "a, buy, 2023-02-01"

    result = buy.fdens.backtest(h=2, models="naive")
    dots, _ = plot.holdout(result, 2, origin="2022-10")
    assert_allclose(dots.get_ydata(), buy[-1].mean("market"))
    assert dots.axes.get_title() == (
        "buy, 2022-12-01 (horizon 2), mean of 3 markets, trained to 2022-10-01"
    )
    (line,) = plot.errors(result, "wasserstein")
    expected = ("Horizon (months)", "Mean Wasserstein distance (units of change)")
    assert labels(line.axes)[:2] == expected
    for call in (plot.gini, plot.improvement, lambda _: plot.errors(result, "e0_mae")):
        with pytest.raises(FdensError, match="needs a life table"):
            call(returns)


def test_dates_stay_dates_in_a_dim_named_year(returns):
    yearly = returns.sel(side="buy").rename(month="year")
    yearly = yearly.assign_coords(year=pd.date_range("2000", periods=24, freq="YS"))
    panel = xfdens.from_densities(yearly, time="year", support="change")
    assert plot.ranking(panel, "2010")[0].axes.get_title() == "buy, 2010-01-01"
