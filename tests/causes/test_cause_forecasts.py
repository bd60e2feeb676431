"""Smoothing, forecasts, paths, intervals and backtests, with the shares of causes on top."""

import numpy as np
import pytest
import xarray as xr
from made_up_causes import all_deaths, counts_by_cause, split, true_shares, with_total

import xfdens
from xfdens import FdensError
from xfdens._causes.kernels import spread
from xfdens.models._lookup import NAMED

pytestmark = pytest.mark.filterwarnings("ignore:(Set aside|Kept|Skipped):xfdens.FdensWarning")


def shares(array):
    return (array / array.sum("cause")).drop_vars("open_ex", errors="ignore")


def summed(array):
    return array.sum("cause", skipna=False)


@pytest.mark.parametrize(
    "model", [n if n == "pooled" else pytest.param(n, marks=pytest.mark.slow) for n in NAMED]
)
def test_a_forecast_by_cause_sums_to_that_of_all_deaths(by_cause, model):
    found = by_cause.fdens.forecast(h=3, model=model)
    assert found.dims == by_cause.deaths.dims
    whole = summed(by_cause).fdens.forecast(h=3, model=model)
    xr.testing.assert_allclose(summed(found), whole, rtol=0, atol=1e-6)


DOORS = {
    "smooth": lambda x: x.fdens.smooth(),
    "draws": lambda x: x.fdens.smooth(draws=3),
    "forecast": lambda x: x.fdens.forecast(
        h=2, include_history=True, exclude_years=2010, shock_years=2019
    ),
    "paths": lambda x: x.fdens.simulate(h=2, draws=3, noise=True, include_history=True),
    "intervals": lambda x: x.fdens.forecast_interval(h=2, include_history=True).forecast,
    "backtest": lambda x: x.fdens.backtest(h=2, models="naive").forecast,
    "rate": lambda x: x.fdens.standardised_rate(),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "door"),
    [*(("by_cause", door) for door in DOORS), ("tables", "smooth"), ("tables", "forecast")],
)
def test_every_door_keeps_the_causes_and_their_sum(request, source, door, no_compute):
    panel = request.getfixturevalue(source)
    found = DOORS[door](panel).compute()
    assert found.cause.values.tolist() == panel.cause.values.tolist()
    xr.testing.assert_allclose(summed(found), DOORS[door](summed(panel)).compute())
    with no_compute():
        lazy = DOORS[door](panel.chunk(state=2, cause=3))
    xr.testing.assert_allclose(lazy.compute(), found)


def test_small_areas_borrow_their_shares():
    counts = counts_by_cause(states=30, people=3000)
    found, truth = shares(counts.fdens.smooth()), true_shares(counts)
    assert abs(found - truth).sel(age=slice(50, None)).mean() < 0.015
    assert (found > 0).all()


def test_a_large_area_keeps_its_own_shares():
    counts = all_deaths()
    odd = (counts.state == "State 01") & (true_shares(counts).cause == "heart")
    truth = shares(true_shares(counts) * xr.where(odd, 1.6, 1))
    found = shares(split(counts, truth).fdens.smooth())
    assert abs(found - truth).sel(age=slice(60, None)).max() < 0.025


def test_suppressed_causes_are_not_taken_for_zeros():
    counts = counts_by_cause(states=8, people=50_000)
    deaths = with_total(counts.deaths).drop_sel(cause="other")
    is_hidden = (deaths > 0) & (deaths < 10)
    hidden = counts.drop_dims("cause").assign(deaths=deaths.where(~is_hidden), suppressed=is_hidden)
    error = shares(hidden.fdens.smooth()) - true_shares(counts)
    assert abs(error.sel(age=slice(50, None)).mean(["year", "state", "sex", "age"])).max() < 0.02
    assert hidden.fdens.backtest(h=1, models="naive").observed.isnull().all()


def test_a_steady_trend_goes_on_and_dies_out(by_cause):
    heart = shares(by_cause.fdens.forecast(h=20, include_history=True)).sel(cause="heart", age=70)
    falls = -np.log(heart).mean(["state", "sex"]).diff("year")
    assert 0.4 < falls.sel(year=2020) / falls.sel(year=slice(None, 2019)).mean() < 0.8
    assert abs(falls[-1]) < 1e-4


@pytest.mark.parametrize("years", [5, 16])
@pytest.mark.parametrize(
    ("before", "first", "last"),
    [(0, 1, 2), (1, 2, 2), (1, 1, 2), (1, 0.1, 0)],
    ids=["appears", "step", "last step", "ends"],
)
def test_a_jump_is_not_carried_on_as_a_trend(years, before, first, last):
    counts = all_deaths(years=years)
    steady = true_shares(counts).isel(year=0, drop=True)
    level = xr.DataArray([*[before] * (years - 2), first, last], {"year": counts.year})
    truth = shares(steady * level.where(steady.cause == "cancer", 1))
    found = shares(split(counts, truth).fdens.forecast(h=10))
    error = (found - truth.isel(year=-1, drop=True)).sel(cause="cancer", age=slice(55, None))
    assert abs(error.mean(["state", "sex", "age"])).max() < 0.01


def test_a_cause_that_comes_with_a_shock_fades_with_it():
    counts = all_deaths()
    steady = true_shares(counts).isel(year=0, drop=True)
    truth = shares(steady * (counts.year > 2017).where(steady.cause == "cancer", 1))
    found = shares(split(counts, truth).fdens.forecast(h=3, shock_years=[2018, 2019]))
    left = (found / truth.isel(year=-1, drop=True)).sel(cause="cancer", age=70)
    np.testing.assert_allclose(left.mean(["state", "sex"]), [0.5, 0.25, 0.125], rtol=0.05)


@pytest.mark.parametrize("source", ["by_cause", "tables"])
def test_a_backtest_sees_only_its_window(request, source):
    panel = request.getfixturevalue(source)
    tested = panel.fdens.backtest(h=2, origins=[2012, 2015], models="naive").sel(origin=2015)
    alone = panel.sel(year=slice(2007, 2015)).fdens.forecast(h=2, model="naive")
    np.testing.assert_allclose(tested.forecast[0], alone)


def test_excluded_years_and_skipped_areas_shape_no_share(by_cause):
    is_odd = (by_cause.year == 2018) & (by_cause.cause == "heart")
    broken = by_cause.assign(deaths=by_cause.deaths.where(~is_odd, -1))
    xr.testing.assert_allclose(
        *(counts.fdens.forecast(h=2, exclude_years=2018) for counts in (broken, by_cause))
    )
    broken = broken.assign(deaths=broken.deaths.where(broken.state == "State 01", by_cause.deaths))
    found, others = broken.fdens.forecast(h=2, errors="skip"), by_cause.isel(state=[1, 2])
    assert found[:, 0].isnull().all()
    xr.testing.assert_allclose(shares(found[:, 1:]), shares(others.fdens.forecast(h=2)))


def test_divergences_are_over_cause_and_age(by_cause, tables):
    tested = by_cause.fdens.backtest(h=1, origins=2018, models="naive")
    p, q = tested.forecast / 1e5, (tested.observed / 1e5).clip(1e-10)
    expected = ((p - q) * np.log(p / q)).sum(["cause", "age"]) / 2
    np.testing.assert_allclose(tested.fdens.kld(), expected, rtol=1e-6)
    alone = by_cause.sel(year=slice(None, 2018)).fdens.forecast(h=1, model="naive")
    np.testing.assert_allclose(
        alone.fdens.kld(tables.isel(cause=[3, 2, 1, 0])), expected[0, 0], 0.02
    )
    metrics = ["e0_mae", "deviance", "wasserstein"]
    whole = summed(by_cause).fdens.backtest(h=1, origins=2018, models="naive")
    np.testing.assert_allclose(*(one.fdens.summary(metrics=metrics) for one in (tested, whole)))


@pytest.mark.slow
def test_the_shares_of_paths_spread_and_depend_on_no_order(by_cause):
    def paths(counts, **options):
        return shares(counts.fdens.simulate(**{"h": 6, "draws": 60} | options)).compute()

    found = paths(by_cause)
    spread = found.sel(cause="heart", age=70).std("draw")
    assert (spread[-1] > 1.5 * spread[0]).all()
    assert (spread[0] > 0.001).all()
    assert abs(found.median("draw") - shares(by_cause.fdens.forecast(h=6))).mean() < 0.005
    turned = paths(by_cause.isel(cause=[2, 0, 3, 1], state=[2, 1, 0]), h=2, draws=10)
    xr.testing.assert_allclose(found.sel(turned.indexes), turned)


@pytest.mark.slow
def test_bounds_by_cause_cover_what_happens(by_cause):
    tested = by_cause.fdens.backtest(h=3, origins=[2014, 2016], level=80)
    covered = tested.fdens.coverage().groupby("cause").coverage.mean()
    assert covered.between(0.7, 0.97).all(), covered
    with pytest.raises(FdensError, match="pointwise"):
        by_cause.fdens.forecast_interval(kind="uniform")


@pytest.mark.slow
def test_a_trend_that_outlasts_its_history_stays_within_the_paths():
    counts = all_deaths(states=1, years=32, people=5e7).sel(sex=["female"])
    truth = true_shares(counts)
    paths = split(counts, truth).isel(year=slice(8)).fdens.simulate(h=24, draws=400, model="naive")
    ends = shares(paths.isel(year=-1)).sel(age=70).compute().quantile([0.1, 0.9], "draw")
    (lower, upper), due = ends.squeeze(), truth.sel(age=70).isel(year=-1)
    assert ((lower < due) & (due < upper)).all()
    assert (upper / lower).max() < 4


def test_a_calm_cause_may_be_coded_anew_as_others_were():
    moved = 0.05 * (np.arange(11) > 5)
    past = np.stack([0.25 + moved, 0.25 - moved, 0.25 + 0 * moved, 0.25 + 0 * moved])[..., None]
    given = {"slope": np.zeros((4, 1)), "years": np.arange(11.0), "leads": np.array([10.0])}
    variances = spread.variances(past, **given)
    *recoded, calm, _ = variances.ravel()
    # One independent error of its own, and one of all four causes, of which half were recoded.
    assert calm == pytest.approx(np.mean(recoded) / 3, rel=0.1)


@pytest.mark.slow
def test_bounds_by_cause_are_the_quantiles_of_the_paths(by_cause):
    counts, options = by_cause.isel(state=0), {"h": 8, "model": "naive", "noise": True}
    bounds = counts.fdens.forecast_interval(level=90, **options).isel(year=-1, level=0)
    paths = counts.fdens.simulate(draws=2000, **options).isel(year=-1).compute()
    for is_beyond in (paths < bounds.lower, paths > bounds.upper):
        assert is_beyond.sel(age=slice(40, None)).mean() == pytest.approx(0.05, abs=0.015)


def test_causes_of_which_nobody_or_all_die_have_bounds_to_match():
    counts = counts_by_cause(states=1, years=10, people=20_000)
    counts["deaths"] = summed(counts.deaths) * (counts.cause == "other")
    found, whole = (x.fdens.forecast_interval(h=2, model="naive") for x in (counts, summed(counts)))
    assert found.upper.sel(cause="injury").sum("age").max() < 100
    old = {"age": slice(60, None)}
    np.testing.assert_allclose(found.lower.sel(old).sel(cause="other"), whole.lower.sel(old), 0.01)


def test_one_year_of_one_population_is_smoothed(by_cause):
    one = by_cause.isel(year=-1, state=0, sex=0)
    assert one.fdens.smooth().dims == ("cause", "age")
    assert one.fdens.smooth(draws=2).compute().sum() == pytest.approx(2e5)


def test_standardised_rates_are_those_of_each_cause(by_cause, tables):
    weights = xr.ones_like(by_cause.age)
    expected = 1e5 * (by_cause.deaths / by_cause.exposure).mean("age")
    xr.testing.assert_allclose(by_cause.fdens.standardised_rate(weights), expected)
    xr.testing.assert_allclose(tables.fdens.standardised_rate(weights), expected, rtol=0.1)


def test_portugal_beats_no_change(portugal_causes):
    counts = portugal_causes.sel(year=slice(None, 2019))
    tested = counts.fdens.backtest(h=14, origins=[2005, 2009, 2012], window="expanding")
    last = xfdens.from_counts(counts.deaths, counts.exposure).drop_vars("open_ex")
    last = last.sel(year=tested.origin).drop_vars("year").broadcast_like(tested.forecast)
    unchanged = tested.assign(forecast=tested.forecast.copy(data=last.data))
    assert tested.fdens.kld().mean() < 0.88 * unchanged.fdens.kld().mean()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.filterwarnings("ignore:.*Zarr format 3", "ignore:.*Zarr V3")
def test_forecasts_and_paths_by_cause_survive_saving(by_cause, suffix, tmp_path):
    tested = by_cause.chunk(state=2).fdens.backtest(h=1, models="naive")
    paths = by_cause.fdens.simulate(h=2, draws=3, model="naive", include_history=True)
    for number, result in enumerate([tested, paths.to_dataset()]):
        path = tmp_path / f"{number}.{suffix}"
        (result.to_netcdf if suffix == "nc" else result.to_zarr)(path)
        xr.testing.assert_identical(xr.load_dataset(path), result.compute())


@pytest.mark.parametrize("include_history", [False, True])
def test_paths_by_cause_and_their_open_ex_have_the_same_chunks(include_history):
    counts = xfdens.datasets.simulated_causes(3, years=12).fdens.regroup(groups=range(0, 90, 5))
    paths = counts.fdens.simulate(h=5, draws=20_000, include_history=include_history)
    assert len(paths.chunksizes["year"]) > 1
    assert paths.open_ex.chunksizes["year"] == paths.chunksizes["year"]
