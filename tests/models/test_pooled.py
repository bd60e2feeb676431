import dataclasses
import warnings

import dask
import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens.models import Naive, Pooled
from xfdens.models._pooled.kernels.level import sampling_noise
from xfdens.models._windows import Windows

AGES = np.arange(101)
GOMPERTZ = 3e-4 + 3e-5 * np.exp(0.095 * AGES[:-1])
ABRIDGED = [0, 1, *range(5, 101, 5)]


def forecast(panel, h=10):
    return Pooled().forecast(panel, h)


def from_index(index, dims=("year",)):
    """Noise-free deaths whose log hazards all move by `index`, which ends in year."""
    deaths = to_deaths(GOMPERTZ * np.exp(np.asarray(index))[..., None])
    years = 1960 + np.arange(deaths.shape[-2])
    return xr.DataArray(deaths, dims=(*dims, "age"), coords={"year": years, "age": AGES})


def log_hazards(deaths):
    deaths = deaths.transpose(..., "age")
    return deaths.isel(age=slice(-1)).copy(data=np.log(to_hazards(deaths.values)))


def sampled(truth, deaths_a_year, states, seed=0):
    """Poisson copies of one history."""
    truth = truth.expand_dims(state=states)
    counts = np.random.default_rng(seed).poisson(truth * deaths_a_year / 1e5)
    return closed(truth.copy(data=counts))


def closed(deaths):
    return 1e5 * deaths / deaths.sum("age")


def abridged(panel):
    axis = panel.get_axis_num("age")
    return panel.sel(age=ABRIDGED).copy(data=np.add.reduceat(panel.values, ABRIDGED, axis=axis))


def assert_valid(result):
    assert (result > 0).all()
    np.testing.assert_allclose(result.sum("age"), 1e5, rtol=1e-10)


def test_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Pooled().long_term_rate = 0.01


SHAPES = {
    "whole": lambda p: p,
    "transposed": lambda p: p.transpose("age", "sex", "year", "state"),
    "one sex": lambda p: p.sel(sex="male"),
    "one state": lambda p: p.isel(state=0),
    "one population": lambda p: p.isel(state=0, sex=0, drop=True),
    "third factor": lambda p: p.rename(state="region").expand_dims(education=["low", "high"]),
    "five years": lambda p: p.isel(year=slice(-5, None)),
    "abridged": abridged,
    "from 65": lambda p: closed(p.sel(age=slice(65, None))),
    "from 95": lambda p: closed(p.sel(age=slice(95, None))),
    "to 90": lambda p: xfdens.regroup(p, open_age=90),
    "two ages": lambda p: xfdens.regroup(p, open_age=1),
    "empty top ages": lambda p: closed(p.where(p.age <= 98, 0)),
    "empty young ages": lambda p: closed(p.where(p.age > 20, 0)),
    "rounded": lambda p: closed((p / 100).round()),
}


@pytest.mark.parametrize("reshape", SHAPES.values(), ids=SHAPES)
def test_any_panel_gives_valid_densities_near_the_last_years(panel, reshape):
    panel = reshape(panel)
    result = forecast(panel, 100)
    assert result.dims == panel.dims
    assert set(result.coords) == set(panel.coords) - {"open_ex"}
    assert result.year.values.tolist() == list(panel.year.item(-1) + np.arange(1, 101))
    assert_valid(result)
    recent = panel.isel(year=slice(-3, None)).mean("year")
    assert abs((result.isel(year=0) - recent).cumsum("age")).max() < 4_000


def test_first_years_do_not_depend_on_h(panel):
    longest = forecast(panel, 40)
    for h in (1, 10, 11):
        xr.testing.assert_allclose(forecast(panel, h), longest.isel(year=slice(h)), rtol=1e-12)


def test_order_of_states_and_sexes_does_not_matter(panel):
    shuffled = forecast(panel.isel(state=[3, 0, 4, 2, 1], sex=[1, 0]))
    xr.testing.assert_allclose(shuffled.reindex_like(forecast(panel)), forecast(panel), rtol=1e-8)


@pytest.mark.parametrize("chunks", [{"state": 2}, {"state": 3, "sex": 1, "year": 7, "age": 50}])
def test_lazy_equals_eager(panel, no_compute, chunks):
    with no_compute():
        lazy = forecast(panel.chunk(chunks))
    assert lazy.chunksizes["state"] == panel.chunk(chunks).chunksizes["state"]
    xr.testing.assert_allclose(lazy.compute(), forecast(panel), rtol=1e-8)


def test_no_history_is_needed_once_the_pool_is_known(panel):
    lazy = panel.chunk(state=1)
    graph = forecast(lazy).data.__dask_graph__()
    needs = graph.get_all_dependencies()
    chunks = set(dask.core.flatten(lazy.data.__dask_keys__()))

    def chunks_behind(key):
        return {key} if key in chunks else set().union(*map(chunks_behind, needs[key]))

    readers = [key for key in needs if needs[key] & chunks]
    assert readers
    assert all(len(chunks_behind(key)) == 1 for key in readers)


@pytest.mark.parametrize("skipped", [{"state": 1}, {"sex": 0}], ids=["state", "sex"])
@pytest.mark.parametrize("lazy", [False, True])
def test_skipped_populations_stay_nan_and_change_nothing(panel, skipped, lazy):
    holed = panel.copy()
    holed[skipped] = np.nan
    result = forecast(holed.chunk(state=2) if lazy else holed).compute()
    assert result[skipped].isnull().all()
    xr.testing.assert_allclose(
        result.drop_isel(skipped), forecast(panel.drop_isel(skipped)), rtol=1e-8
    )


def test_all_populations_skipped(panel):
    assert forecast(panel * np.nan).isnull().all()


def test_constant_histories_stay_constant():
    panel = from_index(np.array([-0.4, 0.0, 0.5])[:, None] * np.ones(12), ("state", "year"))
    np.testing.assert_allclose(forecast(panel, 50), panel.isel(year=[0] * 50), rtol=1e-5)


def test_ages_that_nobody_reaches_stay_all_but_empty():
    panel = closed(from_index(np.zeros(12)).where(lambda d: d.age <= 90, 0))
    assert forecast(panel).sel(age=slice(92, None)).sum("age").max() < 1


def test_a_steady_trend_is_carried_on_undamped():
    truth = from_index(-0.02 * np.arange(90))
    result = forecast(truth.isel(year=slice(40)), 50)
    assert abs(log_hazards(result) - log_hazards(truth)).max() < 0.005


def test_damping_is_learnt_from_the_history():
    """Two histories end in the same fall, but in one of them earlier falls never lasted."""
    time = np.arange(-59, 1)
    steady = -0.02 * time
    reversing = 0.02 * np.abs((time + 12) % 24 - 12)
    np.testing.assert_allclose(steady[-12:], reversing[-12:])

    def fall(index):
        panel = from_index(index)
        change = log_hazards(panel)[-1] - log_hazards(forecast(panel))[-1]
        return change.sel(age=slice(20, None)).mean()

    assert fall(steady) == pytest.approx(0.2, abs=0.005)
    assert 0 < fall(reversing) < 0.07


def test_a_recent_worsening_gives_way_to_the_long_run_trend():
    index = np.cumsum(np.r_[np.full(45, -0.02), np.full(10, 0.02)])
    pace = log_hazards(forecast(from_index(index), 60)).diff("year")
    assert pace.isel(year=slice(30, None)).max() < -0.005


def test_children_keep_improving_through_a_stall():
    index = np.cumsum(np.r_[np.full(30, -0.02), np.zeros(15)])
    pace = log_hazards(forecast(from_index(index))).diff("year")
    assert pace.sel(age=slice(10)).max() < -0.012
    assert pace.sel(age=slice(20, None)).min() > -0.006


def test_a_history_that_only_worsens_levels_off():
    future = log_hazards(forecast(from_index(0.01 * np.arange(30)), 100))
    assert abs(future[-1] - future[49]).max() < 0.005


def test_populations_with_different_trends_stop_drifting_apart():
    paces = np.array([[-0.03, -0.01], [-0.015, 0.0]])
    panel = from_index(paces[..., None] * np.arange(30), ("state", "sex", "year"))
    future = log_hazards(forecast(panel, 100))
    gaps = future - future.mean(["state", "sex"])
    first_decade = abs(gaps.isel(year=9) - gaps.isel(year=0)).max()
    assert abs(gaps.isel(year=-1) - gaps.isel(year=49)).max() < 0.05 * first_decade


@pytest.mark.parametrize("deaths_a_year", [200, 20_000])
def test_noise_is_one_over_the_number_of_deaths(deaths_a_year):
    panel = sampled(from_index(-0.02 * np.arange(30)), deaths_a_year, states=20)
    assert sampling_noise(panel.values).mean() == pytest.approx(1 / deaths_a_year, rel=0.15)


def test_tiny_populations_borrow_strength_without_bias():
    truth = from_index(-0.015 * np.arange(31))
    panel = sampled(truth.isel(year=slice(30)), deaths_a_year=100, states=60)
    assert (panel == 0).mean() > 0.5

    def errors(result):
        return log_hazards(result) - log_hazards(truth)

    together = errors(forecast(panel, 1))
    alone = errors(xr.concat([forecast(panel[i], 1) for i in range(10)], "state"))
    assert abs(together.mean()) < 0.05
    assert (together**2).mean() < 0.3 * (alone**2).mean()
    assert abs(alone.sel(age=slice(60, 90))).mean() < 0.15


def test_a_small_group_keeps_its_disadvantage():
    rates = xr.DataArray([1, 1.5], dims="race") * xfdens.life_table(from_index(np.zeros(20)))["mx"]
    truth = xfdens.from_mx(rates)
    lived = xfdens.life_table(truth)["Lx"].expand_dims(state=40)
    exposure = lived / lived.sum("age") * xr.DataArray([4500, 500], dims="race")
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * rates))
    with warnings.catch_warnings(action="ignore", category=xfdens.FdensWarning):
        result = forecast(xfdens.from_counts(deaths, exposure, errors="skip"))
    found, true = (
        xfdens.life_expectancy(each).diff("race").mean().item() for each in (result, truth)
    )
    assert found == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize(
    ("areas", "factor", "levels"), [("ward", "deprivation", 2), ("region", "decile", 6)]
)
def test_the_areas_are_known_by_their_name_or_else_their_number(panel, areas, factor, levels):
    groups = xr.concat([closed(panel ** (1 + level / 10)) for level in range(levels)], "race")
    renamed = forecast(groups.rename(state=areas, race=factor))
    np.testing.assert_allclose(renamed, forecast(groups))


def test_groups_may_be_chunked_or_skipped(panel):
    both = xr.concat([panel, panel.roll(state=1)[..., ::-1, :].assign_coords(panel.coords)], "race")
    xr.testing.assert_allclose(forecast(both.chunk(race=1, state=2)).compute(), forecast(both))
    both[1] = np.nan
    assert forecast(both)[1].isnull().all()
    xr.testing.assert_allclose(forecast(both)[0], forecast(panel))


SLICES = (slice(0, 30), slice(4, 30), slice(20, 30), slice(0, 20), slice(3, 9), slice(0, 9))


def at_once(panel, slices=SLICES):
    return Pooled()._forecast(Windows(panel, slices, (0,) * len(slices)), 3)


@pytest.mark.parametrize("lazy", [False, True])
def test_windows_at_once_are_each_what_their_own_years_give(panel, lazy):
    together = at_once(panel.chunk(state=2) if lazy else panel).compute()
    for position, years in enumerate(SLICES):
        alone = forecast(panel.isel(year=years), 3)
        np.testing.assert_allclose(together.isel(_window=position).transpose(*alone.dims), alone)


def test_more_windows_take_no_more_tasks(panel):
    few, many = (at_once(panel.chunk(state=2), each) for each in (SLICES[4:], SLICES))
    assert len(many.__dask_graph__()) == len(few.__dask_graph__())


@pytest.mark.parametrize("lazy", [False, True])
def test_diagnosis_finds_the_pace_the_gaps_and_the_noise(lazy):
    truth = from_index(np.array([[0.1], [-0.1]]) - 0.02 * np.arange(30), ("state", "year"))
    panel = closed(truth.copy(data=np.random.default_rng(0).poisson(truth * 10)))
    found = xr.Dataset(Pooled()._diagnose(Windows.of(panel.chunk(state=1) if lazy else panel)))
    found = found.compute()
    old = found.sel(age=slice(50, 80))
    assert old["pace"].values == pytest.approx(-0.02, abs=0.001)
    assert old["long_run_pace"].values == pytest.approx(-0.02, abs=0.001)
    assert old["gap"].mean("age").values == pytest.approx([0.1, -0.1], abs=0.01)
    assert found["noise"].values == pytest.approx(1e-6, rel=0.3)
    assert found["weight"].sel(damping=1).sum() == pytest.approx(1, abs=0.01)
    assert found["fitted"].isel(year=slice(4)).isnull().all()
    assert abs(old["fitted"] / truth - 1).isel(year=slice(4, None)).max(skipna=False) < 0.05


@pytest.mark.parametrize("name", ["us", "japan", "countries"])
def test_real_long_horizons_are_sane(request, name):
    panel = request.getfixturevalue(name)
    result = forecast(panel, 100)
    assert_valid(result)
    future = log_hazards(result)
    assert (future.sel(age=slice(60, None)).diff("age") > 0).all()

    gaps = future - future.mean(["state", "sex"])
    assert abs(gaps.isel(year=-1) - gaps.isel(year=49)).max() < 0.02

    mean_age = result.dot(result.age) / 1e5
    gain = mean_age.isel(year=49) - mean_age.isel(year=19)
    assert 1.5 < gain.min() <= gain.max() < 7
    assert (mean_age.sel(sex="female") > mean_age.sel(sex="male")).all()


def test_one_small_state_alone_is_sane(us):
    future = log_hazards(forecast(us.sel(state="Wyoming"), 50))
    assert (future.sel(age=slice(70, None)).diff("age") > 0).all()
    assert abs(future.sel(age=slice(2, None)).diff("age")).max() < 0.7


def test_beats_naive_and_fm_on_real_backtests(us, japan, countries):
    models = {"pooled": Pooled(), "fm": "fm"} | {f"naive{n}": Naive(years=n) for n in (1, 3, 5)}
    ratios = []
    for panel in (*(us.sel(year=slice(end)) for end in (2020, 2010, 2000)), japan, countries):
        kld = xfdens.backtest(panel, models=models).fdens.summary()["kld"].unstack("sex")
        assert (kld.loc["pooled"] < kld.loc["fm"]).all()
        ratios.extend(kld.loc["pooled"] / kld.filter(like="naive", axis=0).min())
    assert np.exp(np.log(ratios).mean()) <= 0.58


def test_beats_lee_carter_thirty_years_ahead(countries):
    result = xfdens.backtest(countries, h=30, origins=[1988], models=["pooled", "lee_carter"])
    kld = result.fdens.summary()["kld"]
    assert (kld["pooled"] < kld["lee_carter"]).all()
