import json

import numpy as np
import pytest
import xarray as xr
from memory import peak_bytes

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens._uncertainty.kernels import weights
from xfdens._uncertainty.kernels.schedule import death_size
from xfdens._uncertainty.kernels.support import NEAR, Support

MODEL = "lee_carter"


def simulate(panel, h=12, draws=20, model=MODEL, **options):
    return panel.fdens.simulate(h, draws=draws, model=model, **options)


def assert_densities(paths):
    values = paths.transpose(..., "age").values
    assert (values >= 0).all()
    np.testing.assert_allclose(values.sum(axis=-1), 100_000)


@pytest.fixture(scope="module")
def expectancy(us):
    states = us.sel(year=slice(None, 2009)).isel(state=slice(None, None, 10))
    paths = simulate(states, h=20, draws=1000, model="pooled")
    centre = states.fdens.forecast(20, model="pooled")
    return (paths.fdens.life_expectancy() - centre.fdens.life_expectancy()).compute()


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("model", ["fm", "pooled", "naive"])
def test_paths_are_lazy_densities(panel, model, noise):
    paths = simulate(panel, model=model, noise=noise)
    assert paths.dims == ("draw", *panel.dims)
    assert paths.chunksizes["draw"] == (20,)
    assert paths.year.values.tolist() == list(range(2001, 2013))
    assert paths.horizon.values.tolist() == list(range(1, 13))
    assert json.loads(paths.attrs["fdens"])["calibrated_horizon"] == 10
    assert_densities(paths)


def test_paths_are_centred_and_fan_out(expectancy):
    spread = expectancy.std("draw")
    assert (abs(expectancy.median("draw")) < 0.2 * spread).all()
    by_year = spread.mean(["state", "sex"]).values
    assert by_year[0] < by_year[4] < by_year[9] < by_year[14] < by_year[19]


def test_states_sexes_and_years_move_together(expectancy):
    last = expectancy.isel(year=9)
    assert (last.mean("state").std("draw") > 0.6 * last.std("draw").mean("state")).all()
    nation = expectancy.mean("state")
    assert xr.corr(nation.isel(year=9, sex=0), nation.isel(year=9, sex=1)) > 0.3
    for year in (4, 9, 15):
        correlation = xr.corr(nation.isel(year=year), nation.isel(year=year + 1), "draw")
        assert ((correlation > 0.8) & (correlation < 0.999)).all()


def test_noise_adds_the_spread_of_the_counts():
    base = xfdens.datasets.simulated(states=20, years=5).mean(["year", "state", "sex"])
    counts = np.random.default_rng(0).poisson(base / 5, (40, 8, base.size))
    labels = {"year": np.arange(1981, 2021), "state": np.arange(8), "age": base.age.values}
    panel = xr.DataArray(counts, labels).fdens.close()
    ratios = [
        simulate(panel, 3, 400, "naive", years=20, noise=noise).var("draw") / (5 * base)
        for noise in (False, True)
    ]
    quiet, noisy = (ratio.sel(age=slice(40, 95)).mean().compute() for ratio in ratios)
    # The rest is the usual error of a trend, which even mortality that never moved has.
    assert quiet < 0.25
    assert 0.85 < noisy - quiet < 1.15


def test_the_size_of_a_death_is_found_among_zeros():
    deaths = 30.0 * np.random.default_rng(0).poisson(np.geomspace(0.3, 300, 100), (20, 100))
    sizes = death_size(deaths, Support(np.arange(100.0), True).smoother(NEAR))
    np.testing.assert_allclose([sizes[:30].mean(), sizes[70:].mean()], 30, rtol=0.2)


def test_variance_grows_by_the_stated_rule():
    leads = np.array([1, 10, 20, 50])
    mix = weights.weights(leads, pairs=500, level_rows=0, seed=0)
    variance = mix.var(axis=(1, 2))
    np.testing.assert_allclose(variance / variance[0], [1, 1, 2**1.4, 5**1.4], rtol=0.1)


def test_a_century_ahead_stays_sane(us):
    texas = us.sel(state=["Texas"], year=slice(None, 2019))
    paths = simulate(texas, 100, 200, "pooled", noise=True).compute()
    assert_densities(paths)
    low, high = paths.isel(year=-1).fdens.life_expectancy().quantile([0.1, 0.9], "draw").values
    assert (low > 65).all()
    assert (high < 105).all()
    assert (high - low > 4).all()


def test_the_seed_fixes_the_paths(panel):
    paths = simulate(panel, noise=True)
    xr.testing.assert_identical(paths, simulate(panel, noise=True))
    assert not np.allclose(paths, simulate(panel, noise=True, seed=1))
    more = simulate(panel, 15, 30, noise=True)
    xr.testing.assert_allclose(more.isel(draw=slice(20), year=slice(12)), paths)


def test_chunks_and_order_change_nothing(panel, no_compute):
    expected = simulate(panel, noise=True).compute()
    shuffled = panel.isel(state=[3, 0, 4, 2, 1]).transpose("sex", "age", "year", "state")
    with no_compute():
        lazy = simulate(shuffled.chunk(state=2, age=50), noise=True)
    result = lazy.compute().sortby("state").transpose(*expected.dims)
    xr.testing.assert_allclose(result, expected, atol=1e-6)


def test_twins_share_most_of_their_error_but_not_their_noise(panel):
    twins = panel.isel(state=[0, 0]).assign_coords(state=["a", "b"])
    quiet, noisy = (
        simulate(twins, 3, 200, noise=noise).sel(age=30).transpose("state", ...).compute()
        for noise in (False, True)
    )
    assert (xr.corr(*quiet, "draw") > 0.7).all()
    assert xr.corr(*noisy, "draw").mean() < xr.corr(*quiet, "draw").mean() - 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("draws", "h"), [(10, 5), (1000, 50), (1000, 100), (20_000, 50)])
def test_chunks_are_small_and_hold_every_draw(panel, draws, h):
    paths = simulate(panel, h, draws)
    assert paths.chunksizes["draw"] == (draws,)
    assert 8 * np.prod(paths.data.chunksize) <= 128e6
    assert paths.quantile(0.5, "draw").chunks is not None
    assert paths.fdens.life_expectancy().quantile(0.5, "draw").chunks is not None


def test_splitting_the_years_changes_nothing(panel, monkeypatch):
    whole = simulate(panel, 15, noise=True)
    monkeypatch.setattr("xfdens._uncertainty.simulate.CHUNK_BYTES", 40_000)
    split = simulate(panel, 15, noise=True)
    assert split.chunksizes["year"] == (4, 4, 4, 3)
    xr.testing.assert_allclose(split, whole)


@pytest.mark.slow
def test_excluded_years_shape_no_path(panel):
    excluded = [1992, 2000]
    spoilt = panel.where(~panel.year.isin(excluded))
    clean, result = (simulate(p, noise=True, exclude_years=excluded) for p in (panel, spoilt))
    xr.testing.assert_identical(result, clean)
    earlier = simulate(panel.isel(year=slice(-1)), 13, noise=True, exclude_years=1992)
    np.testing.assert_allclose(result, earlier.sel(year=result.year))


@pytest.mark.parametrize("noise", [False, True])
def test_a_skipped_population_is_nan(panel, noise):
    broken = panel.copy()
    broken[3, 0, 1, 50] = -1
    with pytest.warns(FdensWarning, match="Skipped"):
        paths = simulate(broken, noise=noise, errors="skip").compute()
    assert paths.isel(state=0, sex=1).isnull().all()
    expected = simulate(panel.isel(state=slice(1, None), sex=[1]), noise=noise)
    xr.testing.assert_allclose(paths.isel(state=slice(1, None), sex=[1]), expected, atol=1e-6)


def test_history_is_the_same_in_every_draw(panel):
    paths = simulate(panel, include_history=True).compute()
    np.testing.assert_allclose(*xr.broadcast(paths.sel(year=panel.year), panel))
    xr.testing.assert_allclose(paths.sel(year=slice(2001, None)), simulate(panel))


def test_mortality_that_never_moved_is_not_taken_for_certain(panel):
    still = panel.mean("year").expand_dims(year=panel.year.values)
    drawn = simulate(still, 10, 200, "naive").isel(year=-1).fdens.life_expectancy()
    assert (drawn.std("draw") > 0.5).all()


def test_a_tiny_population_gives_densities(panel):
    counts = panel.copy(data=np.random.default_rng(0).poisson(panel / 5000))
    assert_densities(simulate(counts.fdens.close(), 60, 50, "naive", noise=True))


def test_an_anova_can_be_simulated(panel):
    fit = panel.isel(year=slice(12)).fdens.anova(method="median")
    assert_densities(fit.fdens.simulate(3, draws=5, engine="drift"))


@pytest.mark.parametrize("option", [{"draws": 0}, {"noise": 1}, {"seed": None}, {"h": 2.5}])
def test_bad_options_are_refused(panel, option):
    with pytest.raises(FdensError, match=next(iter(option))):
        panel.fdens.simulate(**option)


def spread(paths):
    drawn = paths.fdens.life_expectancy().isel(year=-1).compute()
    return drawn.quantile(0.975, "draw") - drawn.quantile(0.025, "draw")


@pytest.mark.slow
@pytest.mark.parametrize("years", [range(2018, 2025), range(2018, 2023), range(2020, 2025)])
def test_a_few_years_around_the_pandemic_give_believable_widths(years):
    counts = xfdens.datasets.simulated_counts(states=3, years=len(years), people=200_000)
    widths = spread(counts.assign_coords(year=years).fdens.simulate())
    assert ((widths > 1.5) & (widths < 6)).all()


def test_a_lucky_population_is_no_surer_than_the_others(panel):
    pace = xr.DataArray(0.985 ** np.arange(30), {"year": panel.year})
    steady = panel.mean("year").expand_dims(year=panel.year.values).fdens.scale_rates(pace)
    lucky = xr.where(panel.state == panel.state[0], steady, panel).transpose(*panel.dims)
    widths = spread(simulate(lucky, 10, 1000))
    assert (widths.isel(state=0) > 0.85 * widths.median("state")).all()


def test_a_population_with_clearly_larger_errors_is_less_sure(panel):
    walk = np.exp(np.random.default_rng(0).normal(0, 0.12, 30).cumsum())
    wild = panel.fdens.scale_rates(xr.DataArray(walk, {"year": panel.year}))
    widths = spread(simulate(panel.where(panel.state != panel.state[0], wild), 10, 1000))
    assert (widths.isel(state=0) > 1.3 * widths.median("state")).all()


def test_too_many_draws_are_refused_with_the_limit(panel):
    with pytest.raises(FdensError, match="limit of 1,000,000"):
        panel.fdens.simulate(draws=10**9)


def test_a_later_block_of_draws_leaves_the_first_as_it_is(panel):
    lone = panel.isel(state=0, sex=0)
    xr.testing.assert_allclose(simulate(lone, 2, 1201).isel(draw=slice(7)), simulate(lone, 2, 7))


@pytest.mark.slow
def test_the_tail_of_an_annuity_is_steady_over_seeds(panel):
    lone = panel.isel(state=0, sex=1)
    price = lone.fdens.forecast(46, model=MODEL).fdens.annuity(age=65, rate=0.03)
    values = (simulate(lone, 46, 1000, seed=s).fdens.annuity(age=65, rate=0.03) for s in range(24))
    stresses = np.array([one.quantile(0.995) / price - 1 for one in values])
    # Independent draws scatter by 13% of the stress.
    assert stresses.std(ddof=1) < 0.05 * stresses.mean()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("factor", [0.4, 2.0])
def test_a_wild_year_widens_no_path(panel, factor):
    odd = (panel.year == 1994) & (panel.state == panel.state[1])
    changed = panel.where(~odd, panel.fdens.scale_rates(factor))
    before, after = (spread(one.fdens.simulate(5)) for one in (panel, changed))
    np.testing.assert_allclose(after, before, rtol=0.15)


def test_paths_carry_their_own_open_ex_lazily(panel, no_compute):
    folded = panel.isel(state=[0]).fdens.regroup(open_age=85)
    with no_compute():
        paths = simulate(folded, 3, 40)
    assert paths.open_ex.dims == paths.dims[:-1]
    forecast, paths = folded.fdens.forecast(3, model=MODEL), paths.compute()
    np.testing.assert_allclose(paths.open_ex.median("draw"), forecast.open_ex, rtol=0.002)
    survival = paths.isel(age=-1) / paths.sel(age=slice(70, None)).sum("age")
    assert (xr.corr(paths.open_ex, survival, "draw") > 0.9).all()
    interval = folded.fdens.forecast_interval(3, model=MODEL, include_history=True)
    np.testing.assert_allclose(interval.forecast.open_ex.sel(year=forecast.year), forecast.open_ex)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"shock_years": 2000, "shock_half_life": 3}, {"long_term_rate": 0.04}]
)
def test_paths_and_intervals_centre_on_the_forecast_that_was_asked_for(panel, options):
    panel = panel.isel(state=[0, 1], year=slice(-16, None))
    options |= {"model": "pooled"}
    forecast = panel.fdens.forecast(25, **options)
    np.testing.assert_allclose(panel.fdens.forecast_interval(25, **options).forecast, forecast)
    infants = simulate(panel, 25, 2, **options).isel(age=0)
    np.testing.assert_allclose(np.sqrt(infants.prod("draw")), forecast.isel(age=0), rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("open_age", [None, 90])
def test_paths_are_reduced_in_a_fraction_of_their_memory(noise, open_age):
    panel = xfdens.datasets.simulated(states=6, years=12).chunk(state=1)
    panel = panel.fdens.regroup(open_age=open_age) if open_age else panel
    paths = simulate(panel, 2, 1000, model="naive", noise=noise)
    for reduced in (paths.fdens.life_expectancy(), paths.max("draw")):
        assert peak_bytes(reduced.compute) < paths.nbytes / 3
