import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens.datasets import simulated_counts

GROUPS = [0, 1, *range(5, 90, 5)]
EVERYONE = 1e9

pytestmark = pytest.mark.filterwarnings("ignore:.*zeros:xfdens.FdensWarning")


def grouped(people=5000, states=6, years=12):
    counts = simulated_counts(states, years=years, people=people)
    sums = {name: (v.dims, np.add.reduceat(v.data, GROUPS, axis=-1)) for name, v in counts.items()}
    return xr.Dataset(sums, counts.isel(age=GROUPS).coords)


def hidden(counts, least=1, below=10):
    flags = (counts.deaths >= least) & (counts.deaths < below)
    flags.attrs = {"below": below}
    return counts.assign(deaths=counts.deaths.where(~flags), suppressed=flags)


def e0(tables):
    return tables.fdens.life_expectancy()


def raw(counts):
    return xfdens.from_counts(counts.deaths, counts.exposure)


def error(tables, **size):
    return e0(tables) - e0(raw(grouped(EVERYONE, **size)))


def rms(values):
    return float(np.sqrt((values**2).mean(skipna=False)))


def assert_same(ours, theirs):
    xr.testing.assert_allclose(ours.reindex_like(theirs).transpose(*theirs.dims), theirs, rtol=1e-7)


@pytest.fixture
def counts():
    return grouped()


def test_smoothing_removes_most_of_the_noise(counts):
    smoothed = counts.fdens.smooth()
    assert smoothed.dims == counts.deaths.dims
    assert (smoothed > 0).all()
    np.testing.assert_allclose(smoothed.sum("age"), 100_000)
    assert rms(error(smoothed)) < 0.35 * rms(error(raw(counts)))


def test_a_huge_population_keeps_its_own_rates_and_a_real_bad_year():
    counts = grouped(1e8)
    counts.deaths.loc[{"year": 2015, "state": "State 02", "age": [20, 25]}] *= 5
    assert abs(e0(counts.fdens.smooth()) - e0(raw(counts))).max() < 0.1


def test_the_open_group_lives_as_long_as_its_rate_says():
    counts = grouped(1e8)
    counts.deaths.loc[{"age": 85}] *= 1.3
    np.testing.assert_allclose(counts.fdens.smooth().open_ex, raw(counts).open_ex, rtol=0.03)


@pytest.mark.parametrize("case", ["no exposure", "cut off", "age 100"])
def test_there_is_no_open_ex_where_the_counts_do_not_tell_it(counts, case):
    single = simulated_counts(3, years=8, people=50_000)
    given = {
        "no exposure": counts.assign(exposure=counts.exposure.where(counts.age < 85)),
        "cut off": single.sel(age=slice(55, 84)),
        "age 100": single,
    }
    smoothed = given[case].fdens.smooth()
    assert "open_ex" not in smoothed.coords
    assert (smoothed > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(("least", "below", "people"), [(1, 10, 5e3), (1, 5, 5e3), (0, 10, 5e4)])
def test_a_suppressed_count_is_censored_and_not_missing(least, below, people):
    censored = hidden(grouped(people), least, below)
    missing = censored.drop_vars("suppressed")
    assert rms(error(censored.fdens.smooth())) < min(0.8, rms(error(missing.fdens.smooth())))


def test_rows_left_out_for_being_small_do_not_raise_the_rates():
    is_small = grouped().state > "State 02"
    censored = hidden(grouped(30_000).where(is_small, grouped(1e6)), least=0)
    absent = censored.assign(exposure=censored.exposure.where(~censored.suppressed))
    flagged, unflagged = (one.fdens.smooth() for one in (absent, absent.drop_vars("suppressed")))
    assert abs(error(flagged)[:, 2:].mean()) < 0.3 < -error(unflagged)[:, 2:].mean()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["counts", "tables", "forecast"])
def test_a_third_factor_keeps_its_level(source):
    small = grouped(1500, 12)
    groups = [grouped(9000, 12), small.assign(exposure=small.exposure / 1.5)]
    counts = xr.concat(groups, pd.Index(["rich", "poor"], name="income"))
    if source == "forecast":
        years = e0(counts.fdens.forecast(h=3, model="pooled"))
    else:
        years = e0((counts if source == "counts" else raw(counts)).fdens.smooth())
    whole = grouped(EVERYONE, 12)
    true_gap = e0(raw(whole)) - e0(raw(whole.assign(exposure=whole.exposure / 1.5)))
    gap = years.sel(income="rich") - years.sel(income="poor")
    assert float(gap.mean()) == pytest.approx(float(true_gap.mean()), abs=0.7)


def test_the_pool_does_not_jump_when_a_large_area_joins():
    counts = grouped(1e7, 3)
    counts.deaths.loc[{"state": "State 01"}] *= 2
    ragged = counts.where((counts.state != "State 01") | (counts.year > 2014))
    whole, joined = (e0(one.fdens.forecast(model="pooled")) for one in (counts, ragged))
    assert abs(joined - whole).max() < 0.4


@pytest.mark.parametrize("years", [[2009, 2010], [2014], [2020]])
def test_years_that_nobody_has_are_bridged(counts, years):
    assert rms(error(counts.where(~counts.year.isin(years)).fdens.smooth())) < 0.8


def test_absent_years_count_as_unknown_ones(counts):
    every_third = counts.isel(year=slice(None, None, 3))
    unknown = every_third.reindex(year=np.arange(2009, 2019))
    assert_same(unknown.fdens.smooth(), every_third.fdens.smooth())


@pytest.mark.parametrize(
    "part",
    [
        {"state": 0},
        {"sex": 0},
        {"year": 0},
        {"state": 0, "sex": 1, "year": 3},
        {"age": slice(12, None)},
        {"age": slice(-2, None)},
    ],
    ids=str,
)
@pytest.mark.parametrize("people", [30, 1e7])
def test_any_part_of_a_panel_keeps_its_labels(part, people):
    counts = grouped(people).assign_coords(is_leap=lambda ds: ds.year % 4 == 0).isel(part)
    for draws in (None, 2):
        smoothed = counts.fdens.smooth(draws).drop_vars(["open_ex", "draw"], errors="ignore")
        assert (smoothed > 0).all()
        assert smoothed.coords.equals(counts.coords)


def test_an_area_with_no_data_is_named_and_never_invented(counts):
    with pytest.raises(FdensError, match=r"No data at all.*State 03"):
        counts.where(counts.state != "State 03").fdens.smooth()
    with pytest.warns(FdensWarning, match="No data at all.*State 03"):
        smoothed = raw(counts).where(counts.state != "State 03").fdens.smooth()
    assert smoothed.sel(state="State 03").isnull().all()
    assert_same(smoothed, raw(counts).drop_sel(state="State 03").fdens.smooth())


@pytest.mark.parametrize("source", [lambda counts: counts, raw], ids=["counts", "tables"])
def test_a_group_that_one_area_lacks_can_be_skipped(counts, source):
    both = xr.concat([counts, counts.roll(year=1)], pd.Index(["a", "b"], name="race"))
    is_there = (both.race == "a") | (both.state != "State 03")
    with pytest.warns(FdensWarning, match="State 03"):
        years = e0(source(both).where(is_there).fdens.smooth(errors="skip"))
    assert (years.notnull() == is_there).all()
    assert abs(years - e0(source(both).fdens.smooth())).mean() < 0.2


@pytest.mark.slow
def test_counts_that_are_all_hidden_leave_the_usual_gap_between_the_sexes_and_wide_intervals():
    counts = hidden(grouped(200, 30), least=0)
    assert counts.suppressed.all()
    years = e0(counts.fdens.smooth())
    assert 3 < (years.sel(sex="female") - years.sel(sex="male")).mean() < 8
    errors = error(counts.fdens.smooth(40), states=30).compute()
    assert (abs(errors.mean("draw")) < 2 * errors.std("draw")).mean() > 0.88


@pytest.mark.slow
def test_draws_allow_for_a_steady_drift_beyond_the_data():
    counts = grouped(1e6, 8, 24)
    counts = counts.where((counts.state != "State 01") | (counts.year <= 2008))
    variance = e0(counts.fdens.smooth(800).sel(state="State 01")).var("draw").mean("sex").compute()
    # A random walk alone would give a ratio of under 3.
    assert variance.sel(year=2020) > 4 * variance.sel(year=2012)


def test_each_tables_own_noise_is_learnt():
    is_small = grouped().state < "State 04"
    tables = raw(grouped().where(is_small, grouped(EVERYONE)))
    errors = error(tables.fdens.smooth())
    assert rms(errors[:, :3]) < 0.5 * rms(error(tables)[:, :3])
    assert rms(errors[:, 3:]) < 0.06


def test_bad_calls_are_refused(counts):
    income = xfdens.from_densities(raw(counts).rename(age="income"), time="year", support="income")
    with pytest.raises(FdensError, match="smooth needs a life table"):
        income.fdens.smooth()
    with pytest.raises(FdensError, match="draws must be a whole number"):
        counts.fdens.smooth(0)
    with pytest.raises(FdensError, match="'draw' is reserved"):
        counts.fdens.smooth(2).fdens.smooth()
    with pytest.raises(FdensError, match="two or more ages"):
        counts.isel(age=[3]).fdens.smooth()


@pytest.mark.slow
@pytest.mark.parametrize("draws", [None, 3])
def test_no_result_depends_on_chunks_or_order(draws, no_compute):
    counts = hidden(grouped(states=10, years=6))
    counts = xr.concat([counts, counts.roll(year=1)], pd.Index(["a", "b"], name="race"))
    shuffled = counts.isel(state=slice(None, None, -1), sex=[1, 0], race=[1, 0]).transpose()
    with no_compute():
        lazy = shuffled.chunk(state=1, year=4).fdens.smooth(draws)
    assert lazy.chunksizes["state"] == (1,) * 10
    assert_same(lazy.compute(), counts.fdens.smooth(draws).compute())


def test_the_graph_grows_in_step_with_the_chunks():
    few, many = (len(grouped(states=n).chunk(state=1).fdens.smooth().data.dask) for n in (4, 16))
    assert many < 4.2 * few


def test_draws_are_lazy_and_follow_their_seed(counts):
    draws = counts.fdens.smooth(4, seed=1)
    assert draws.chunks is not None
    assert_same(draws, counts.fdens.smooth(2, seed=1))
    assert not np.allclose(draws, counts.fdens.smooth(4, seed=2))


@pytest.mark.slow
def test_draws_cover_the_truth_and_widen_where_data_end():
    counts = grouped(states=30)
    counts = counts.where((counts.state != "State 01") | (counts.year < 2012))
    errors = error(counts.fdens.smooth(100), states=30).compute()
    lower, upper = errors.quantile([0.025, 0.975], "draw")
    assert 0.88 < ((lower < 0) & (upper > 0)).mean() < 0.995
    widths = (upper - lower).sel(year=2020).mean("sex")
    assert widths[0] > 1.3 * widths[1:].mean()


@pytest.mark.slow
def test_a_lone_populations_draws_cover_the_truth():
    counts, truth = grouped(2000, 12), e0(raw(grouped(EVERYONE, 12)))
    scores = []
    for state in range(12):
        years = e0(counts.isel(state=state).fdens.smooth(30)).compute()
        scores.append((years.mean("draw") - truth.isel(state=state)) / years.std("draw"))
    assert 0.6 < rms(xr.concat(scores, "state")) < 1.3


def test_a_smoothed_panel_survives_netcdf(counts, tmp_path):
    smoothed = counts.fdens.smooth()
    smoothed.to_netcdf(tmp_path / "smoothed.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "smoothed.nc"), smoothed)


def test_the_pooled_forecast_of_counts_beats_that_of_their_raw_tables():
    counts, truth = grouped(2000, 20, 25), raw(grouped(EVERYONE, 20, 25))
    past = counts.sel(year=slice(None, 2015))
    ours, theirs = (one.fdens.forecast(h=5, model="pooled") for one in (past, raw(past)))
    assert ours.fdens.kld(truth).mean() < 0.8 * theirs.fdens.kld(truth).mean()


def test_a_long_term_rate_applies_to_counts(counts):
    forecast = counts.fdens.forecast(h=25, model="pooled", long_term_rate=0.02)
    rates = forecast.fdens.life_table().mx.sel(age=slice(5, 50))
    np.testing.assert_allclose(1 - rates[-1] / rates[-2], 0.02, atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["pooled", "naive"])
def test_later_counts_move_no_forecast(model, no_compute):
    counts = hidden(grouped(), least=0)
    # A zero that is shown later would say that no earlier hidden count is one.
    changed = counts.where(counts.year <= 2016, hidden(grouped(800)))
    options = {"models": model, "origins": [2014, 2016, 2018]}
    with no_compute():
        lazy = changed.chunk(state=2).fdens.backtest(**options)
    before, after = counts.fdens.backtest(**options).forecast, lazy.forecast.compute()
    np.testing.assert_allclose(
        after.sel(origin=[2014, 2016]), before.sel(origin=[2014, 2016]), 1e-7
    )
    assert not np.allclose(after.sel(origin=2018, horizon=1), before.sel(origin=2018, horizon=1))


def test_the_rough_fit_of_the_trials_forecasts_nearly_as_the_full_one():
    counts, model = grouped(states=12, years=15), xfdens.models.Pooled()
    full, rough = (e0(counts.fdens.forecast(model=one)) for one in (model, model._for_trials()))
    assert 0 < rms(rough - full) < 0.15
