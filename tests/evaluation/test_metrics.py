import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import jensenshannon
from scipy.special import kl_div
from scipy.stats import entropy, poisson, ttest_1samp, wasserstein_distance

import xfdens
from xfdens import FdensError, summary
from xfdens._evaluation.compare import compare
from xfdens._evaluation.metrics.diebold_mariano import diebold_mariano


def curve(*values):
    return xr.DataArray(np.array(values, dtype=float), {"age": np.arange(len(values))})


@pytest.fixture
def forecast(panel):
    return panel.sel(year=slice(None, 2017)).fdens.forecast(h=5, model="naive")


def test_divergences_match_scipy():
    p, q = curve(1, 2, 7), curve(30, 30, 40)
    assert p.fdens.kld(q) == pytest.approx((entropy(p, q) + entropy(q, p)) / 2)
    middle = np.sqrt(p * q)
    assert p.fdens.jsd(q) == pytest.approx((entropy(p, middle) + entropy(q, middle)) / 2)
    assert p.fdens.jsd(q, midpoint="arithmetic") == pytest.approx(jensenshannon(p, q) ** 2)


def test_a_zero_counts_as_a_tiny_number_of_deaths():
    q = curve(1, 1, 2)
    assert curve(0, 1, 3).fdens.kld(q) == pytest.approx(curve(1e-5, 25_000, 75_000).fdens.kld(q))


def test_observations_are_selected_by_label(panel, forecast):
    expected = forecast.fdens.kld(panel)
    assert expected.year.values.tolist() == [2018, 2019, 2020]
    assert expected.horizon.values.tolist() == [1, 2, 3]
    shuffled = panel.isel(state=[3, 0, 4, 2, 1], sex=[1, 0]).transpose().chunk(state=2)
    xr.testing.assert_allclose(forecast.fdens.kld(shuffled), expected)
    for selection in (
        {"state": "State 03"},
        {"year": 2019, "sex": "male"},
        {"state": ["State 05"]},
    ):
        xr.testing.assert_allclose(
            forecast.sel(selection).fdens.kld(panel), expected.sel(selection)
        )
    xr.testing.assert_allclose(forecast.fdens.kld(panel.sel(year=2019)), expected.sel(year=2019))


def test_a_backtests_forecasts_can_be_scored_against_a_panel(panel):
    result = panel.fdens.backtest(h=3, models="naive")
    xr.testing.assert_allclose(result.forecast.fdens.kld(panel), result.fdens.kld())


def test_only_the_scored_years_have_to_be_sound(panel, forecast):
    assert forecast.fdens.kld(panel.where(panel.year != 1995)).notnull().all()
    with pytest.raises(FdensError, match=r"NaN.*2019"):
        forecast.fdens.kld(panel.where(panel.year != 2019))


@pytest.mark.parametrize(
    ("mismatch", "message"),
    [
        (lambda f, o: (f, o.drop_sel(state="State 02")), "lacks the state 'State 02'"),
        (lambda f, o: (f[:, 0], o[:, 1]), "lacks the state 'State 01'; it has 'State 02'"),
        (lambda f, o: (f, o[:, 1]), "lacks the state 'State 01'"),
        (lambda f, o: (f, o.mean("sex")), "'sex'"),
        (lambda f, o: (f.mean("state"), o), "'state'"),
        (lambda f, o: (f, o.fdens.regroup(open_age=100)), "ages differ"),
        (lambda f, o: (f, o[:10]), r"No year in common.*slice\(None, 2010\)"),
        (lambda f, o: (f[0], o[-1]), "No year in common"),
        (lambda f, o: (f, o.mean("year")), "has years"),
        (lambda f, o: (f, o.fdens.clr()), "inverse_clr"),
        (lambda f, o: (f, None), "needs observations"),
    ],
)
def test_labels_that_do_not_match_are_refused(panel, forecast, mismatch, message):
    forecast, observed = mismatch(forecast, panel)
    with pytest.raises(FdensError, match=message):
        forecast.fdens.kld(observed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("score", [xfdens.kld, xfdens.jsd])
def test_a_forecasts_history_is_not_scored(panel, score, no_compute):
    alone = score(panel[:-3].fdens.forecast(h=3, model="naive"), panel)
    joined = panel[:-3].fdens.forecast(h=3, model="naive", include_history=True)
    with no_compute():
        lazy = score(joined.chunk(state=2), panel)
    for found in (score(joined, panel), lazy.compute()):
        xr.testing.assert_allclose(found, alone)
    np.testing.assert_allclose(score(joined.drop_vars("horizon"), panel), alone)
    for forecast, observed in ((joined, panel[:-3]), (joined[0], panel), (joined, panel[0])):
        with pytest.raises(FdensError, match=r"No year is left to score.*history"):
            score(forecast, observed)


@pytest.mark.filterwarnings("error")
def test_excluded_years_are_not_scored_and_may_hold_anything(panel):
    result = panel.fdens.backtest(h=3, models="naive", exclude_years=2019)
    spoilt = panel.where(panel.year != 2019, -1)
    for scored in (result, result.forecast):
        found = scored.fdens.kld(spoilt)
        xr.testing.assert_allclose(found, result.fdens.kld())
        assert found.where(found.year == 2019).isnull().all()


@pytest.mark.parametrize("has_dates", [False, True])
def test_an_excluded_year_that_was_only_forecast_is_not_scored(panel, has_dates, tmp_path):
    if has_dates:
        panel = panel.assign_coords(year=pd.date_range("1991", periods=30, freq="YS"))
        panel = xfdens.from_densities(panel, time="year", support="age")
    forecast = panel[:-3].fdens.forecast(3, model="naive", exclude_years=iter([2010, 2019]))
    forecast.to_netcdf(tmp_path / "forecast.nc")
    found = xr.load_dataarray(tmp_path / "forecast.nc").fdens.kld(panel)
    assert found.horizon.values.tolist() == [1, 3]


def test_a_backtest_with_nothing_scored_is_an_error(panel):
    result = panel.fdens.backtest(h=3, models=["naive", "lee_carter"]).sel(
        origin=[2019], horizon=[2]
    )
    for table in (summary, compare):
        with pytest.raises(FdensError, match="nothing to score"):
            table(result)


def first_forecast(result):
    """A backtest cut to one curve, where `summary` is that curve's score."""
    return result.isel(model=0, origin=0, horizon=0, state=0, sex=0)


def test_wasserstein_matches_scipy(panel):
    one = first_forecast(panel.fdens.backtest(h=3, models="naive"))
    expected = wasserstein_distance(one.age, one.age, one.forecast, one.observed)
    assert summary(one, metrics="wasserstein").wasserstein.item() == pytest.approx(expected)


def test_errors_in_life_expectancy_are_forecast_less_observed(panel):
    result = panel.fdens.backtest(h=3, models="naive")
    errors = result.forecast.fdens.life_expectancy() - result.observed.fdens.life_expectancy()
    table = summary(result.chunk(state=2), metrics=["e0_bias", "e0_mae"])
    assert table.columns.tolist() == ["e0_bias", "e0_mae", "n_origins"]
    for name, values in (("e0_bias", errors), ("e0_mae", abs(errors))):
        expected = values.mean(["state", "origin"]).mean("horizon")
        np.testing.assert_allclose(table[name], expected.values.ravel())


def test_each_side_has_its_own_open_group(panel):
    folded = panel.fdens.regroup(open_age=85).drop_vars("open_ex", errors="ignore")
    one = first_forecast(folded.fdens.backtest(h=3, models="naive"))
    one = one.assign(forecast=one.observed).assign_coords(open_ex=7.0, observed_open_ex=6.0)
    bias = summary(one, metrics="e0_bias").e0_bias.item()
    assert bias == pytest.approx(one.observed[-1].item() / 100_000)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [("rmse", "Unknown metrics='rmse'.*'e0_mae'"), ([], "Choose one"), ("deviance", "read_counts")],
)
def test_metrics_that_cannot_be_given_are_refused(panel, metrics, message):
    with pytest.raises(FdensError, match=message):
        summary(panel.fdens.backtest(h=2, models="naive"), metrics=metrics)


def test_the_test_matches_r(shared):
    cases = pd.read_csv(shared / "reference" / "r_dm_test.csv").groupby("case")
    assert len(cases) == 27
    for _, case in cases:
        found = diebold_mariano((case.loss_a - case.loss_b).to_numpy(), case.horizon.iloc[0])
        np.testing.assert_allclose(found, case[["statistic", "p_value"]].iloc[0], rtol=1e-8)


def test_compare_tests_the_mean_over_states(panel):
    result = panel.fdens.backtest(h=5, models=["naive", "lee_carter"], origins=range(2008, 2020))
    table, losses = compare(result.chunk(state=2), metric="jsd"), result.fdens.jsd()
    assert table.index.names == ["model", "sex", "horizon"]
    gaps = (losses[1] - losses[0]).mean("state").sel(sex="male", horizon=1)
    expected = ttest_1samp(gaps, 0)
    np.testing.assert_allclose(
        table.loc["lee_carter", "male", 1], [gaps.mean(), expected.statistic, expected.pvalue, 12]
    )
    # Twelve origins leave nine at the fourth horizon, and eight at the fifth.
    assert table.loc["lee_carter", "male"].p_value.isna().tolist() == [False] * 4 + [True]
    turned = compare(result, baseline="lee_carter", metric="jsd")
    np.testing.assert_allclose(turned.loc["naive"].statistic, -table.statistic)
    with pytest.raises(FdensError, match=r"Unknown baseline='fm'.*'naive'"):
        compare(result, baseline="fm")
    with pytest.raises(FdensError, match="two models"):
        compare(result.sel(model="naive"))


def test_origins_with_one_last_training_year_count_once(panel):
    result = panel.fdens.backtest(
        h=4, models=["naive", "lee_carter"], origins=range(2010, 2016), exclude_years=[2013, 2014]
    )
    # 2012, 2013 and 2014 all train to 2012. A file of the first release says so only in its record.
    for given in (result, result.drop_vars("last_trained", errors="ignore")):
        assert set(summary(given).n_origins) == {4}
        assert compare(given).n_origins.tolist() == [4, 3, 2, 3] * 2


def test_the_deviance_is_over_the_known_counts():
    counts = xfdens.datasets.simulated_counts(states=1, years=12, people=20_000)
    counts["deaths"][-1, ..., 50] = np.nan
    one = first_forecast(counts.fdens.backtest(h=1, models="cbd"))
    last = counts.isel(year=-1, state=0, sex=0).drop_sel(age=50)
    means = last.exposure * one.forecast.fdens.life_table().mx
    expected = 2 * (poisson.logpmf(last.deaths, last.deaths) - poisson.logpmf(last.deaths, means))
    assert summary(one, metrics="deviance").deviance.item() == pytest.approx(expected.sum())


def steady_counts(**groups):
    """Ten equal years of a large population that grows by 3% a year, by default open at 85."""
    age = xr.DataArray(np.arange(111), {"age": np.arange(111)})
    rates = 1 / (1 + np.exp(-0.11 * (age - 102)))
    exposure = 1e6 * np.exp(-(rates + 0.03).cumsum("age"))
    counts = xr.Dataset({"deaths": rates * exposure, "exposure": exposure})
    return counts.fdens.regroup(**groups or {"open_age": 85}).expand_dims(year=range(2010, 2020))


def test_a_perfect_forecast_has_no_deviance_in_a_growing_open_group():
    result = steady_counts().fdens.backtest(h=1, models="poisson_lee_carter")
    assert summary(result, metrics="deviance").deviance.item() < 0.1


def test_a_closed_last_group_is_expected_at_its_own_rate():
    counts = steady_counts(groups=range(0, 101, 5)).sel(age=slice(80))
    result = counts.fdens.backtest(h=1, models="naive")
    # As an open group it would expect twice its deaths, for a deviance of over 1,000.
    assert summary(result, metrics="deviance").deviance.item() < 0.1
    assert abs(counts.fdens.diagnose("naive").residual.sel(age=80)).max() < 0.1


@pytest.mark.parametrize("chunks", [None, {"state": 1}])
def test_expected_deaths_allow_for_the_earlier_growth_of_the_open_group(hmd_counts, chunks):
    counts = hmd_counts.sel(state=["FRA", "SWE"], year=slice(1975, 2000)).fdens.regroup(
        60, open_age=75
    )
    counts = counts if chunks is None else counts.chunk(chunks)
    result = counts.fdens.backtest(h=2, models="naive", origins=[1993]).squeeze(["model", "origin"])
    last = counts.sel(year=[1994, 1995]).compute()
    forecast = result.forecast.swap_dims(horizon="year").drop_vars(["horizon", "model", "origin"])
    forecast.attrs = counts.fdens.forecast(h=1, model="naive").attrs
    rates = forecast.fdens.life_table().mx
    expected = (rates * last.exposure).compute()
    in_all = counts.fdens.actual_to_expected(forecast).expected
    expected.loc[{"age": 75}] = in_all - expected.sel(age=slice(74)).sum("age")
    deviance = 2 * kl_div(last.deaths, expected).sum("age").mean(["year", "state"])
    np.testing.assert_allclose(summary(result, metrics="deviance").deviance, deviance, rtol=1e-6)
    # The small cohorts of the First World War turn 75 in these years.
    residual = counts.fdens.diagnose("pooled").residual.sel(state="FRA", age=75)
    assert abs(residual / np.sqrt(counts.deaths.sel(state="FRA", age=75))).max() < 0.02


def test_a_backtest_whose_old_ages_were_cut_has_no_life_expectancy():
    result = steady_counts().fdens.backtest(h=1, models="poisson_lee_carter")
    with pytest.raises(FdensError, match="open_ex is for an open group from age 85"):
        summary(result.sel(age=slice(None, 70)), metrics="e0_mae")
