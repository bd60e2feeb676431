"""The cohort-component method keeps its books, and takes the user's own assumptions."""

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError

CELLS = ["sex", "age"]


@pytest.fixture(scope="module")
def history():
    return xfdens.datasets.simulated_population(states=3, years=13)


@pytest.fixture(scope="module")
def own(history):
    """Assumptions that cost no fit."""
    tables = xfdens.datasets.simulated(states=1, years=1).fdens.regroup(open_age=100)
    women = history.population.sel(sex="female", age=history.mother_age).drop_vars(["sex", "age"])
    rates = history.births.sum(["sex", "state"]) / women.sum("state")
    return {"mortality": tables.squeeze(drop=True), "fertility": rates.sel(year=2019)}


def assert_books(result):
    change = result.population.sum("age").diff("year", label="lower")
    flows = result.births.sum("mother_age") + (result.migration - result.deaths).sum("age")
    assert abs(change - flows).max() < 1e-6
    assert min(result[name].min() for name in ("population", "births", "deaths")) >= 0
    assert result.isel(year=slice(-1)).notnull().all().to_dataarray().all()


def in_groups(history):
    def summed(counts, starts):
        dim = counts.dims[-1]
        sums = np.add.reduceat(counts.values, np.searchsorted(counts[dim], starts), axis=-1)
        return counts.sel({dim: starts}).copy(data=sums)

    ages = [0, 1, *range(5, 90, 5)]
    parts = {name: summed(history[name], ages) for name in ("population", "deaths")}
    return xr.Dataset(parts | {"births": summed(history.births, list(range(15, 50, 5)))})


def test_migration_is_what_the_books_leave(history):
    found = history.fdens.net_migration()
    assert found.dims == history.population.dims
    assert_books(history.assign(migration=found))
    arrived = history.population.copy()
    arrived.loc[{"year": 2020, "sex": "male", "age": 30}] += 500
    extra = history.assign(population=arrived).fdens.net_migration() - found
    np.testing.assert_allclose(extra.sel(year=2019, sex="male", age=30), 500, atol=1)


def test_constant_rates_reach_the_first_eigenvector(history, own):
    start = history[["population"]].isel(state=0, year=-1)
    women = start.fdens.project(h=600, migration=0, **own).population.sel(sex="female")
    lived = own["mortality"].fdens.life_table().Lx.sel(sex="female").values
    leslie = np.diag(lived[1:] / lived[:-1], -1)
    leslie[-1, -2:] = lived[-1] / lived[-2:].sum()
    rates = own["fertility"].reindex(mother_age=range(101), fill_value=0).values
    leslie[0] = lived[0] / 100_000 / 2.05 * (rates + rates @ leslie) / 2
    values, vectors = np.linalg.eig(leslie)
    growth, shares = values.real.max(), vectors[:, values.real.argmax()].real
    assert women[-1].sum() / women[-2].sum() == pytest.approx(growth, abs=1e-6)
    np.testing.assert_allclose(women[-1] / women[-1].sum(), shares / shares.sum(), rtol=1e-4)
    np.testing.assert_allclose(women[300], np.linalg.matrix_power(leslie, 300) @ women[0].values)


@pytest.mark.slow
def test_paths_are_lazy_and_the_same_in_any_order_and_chunks(history, no_compute, tmp_path):
    other = history.isel(state=[2, 0, 1], sex=[1, 0]).chunk(state=2)
    with no_compute():
        lazy = other.fdens.project(h=3, draws=60)
    paths = history.fdens.project(h=3, draws=60).compute()
    assert paths.population.dims == ("draw", "year", "state", "sex", "age")
    assert_books(paths)
    lazy.to_netcdf(tmp_path / "paths.nc")
    saved = xr.load_dataset(tmp_path / "paths.nc").sel(state=paths.state, sex=paths.sex)
    xr.testing.assert_allclose(saved.population, paths.population, rtol=1e-4, atol=1e-3)
    totals, point = paths.population.sum(CELLS), history.fdens.project(h=3).population.sum(CELLS)
    np.testing.assert_allclose(totals.mean("draw"), point, rtol=1e-3)
    assert (totals.std("draw")[-1] > 0.003 * point[-1]).all()


@pytest.mark.slow
def test_a_short_history_of_hamlets_has_sound_paths():
    hamlets = xfdens.datasets.simulated_population(states=4, years=7, people=60)
    paths = hamlets.fdens.project(h=15, draws=200).compute()
    assert_books(paths)
    point = hamlets.fdens.project(h=15).population[-1].sum().item()
    assert paths.population.isel(year=-1).sum() / 200 == pytest.approx(point, rel=0.05)


@pytest.mark.parametrize("scale", [0.01, 1, 1000])
def test_chance_has_the_mean_and_the_spread_of_counts(history, own, scale):
    start = np.ceil(scale * history[["population"]].isel(state=0, year=[-1]))
    point = start.fdens.project(h=1, migration=0, **own).isel(year=0)
    paths = start.fdens.project(h=1, draws=2000, migration=0, **own).isel(year=0).compute()
    for name in ("births", "deaths"):
        counts, expected = paths[name].sum(paths[name].dims[1:]), float(point[name].sum())
        assert counts.mean() == pytest.approx(expected, abs=4 * np.sqrt(expected / 2000))
        surviving = 1 - own["mortality"].fdens.life_table().qx if name == "deaths" else 1
        assert counts.var() == pytest.approx(float((point[name] * surviving).sum()), rel=0.2)


@pytest.mark.slow
def test_groups_give_nearly_the_projection_of_single_ages(history):
    single, grouped = history.fdens.project(), in_groups(history).fdens.project()
    assert grouped.age.values.tolist() == list(range(86))
    assert_books(grouped)
    found, expected = (in_groups(one).population.sum("state") for one in (grouped, single))
    np.testing.assert_allclose(found[0], expected[0])
    np.testing.assert_allclose(found[-1], expected[-1], rtol=0.05)


def test_scenarios_flow_through(history, own):
    factors = xr.DataArray([1, 0.8], {"scenario": ["base", "longer"]})
    stressed = own["mortality"].fdens.scale_rates(factors)
    result = history.fdens.project(h=4, mortality=stressed, fertility=1.3, migration=900)
    assert_books(result)
    deaths = result.deaths.sel(year=2020).sum(["state", *CELLS])
    assert deaths.sel(scenario="longer") / deaths.sel(scenario="base") == pytest.approx(0.8, 0.02)
    np.testing.assert_allclose(result.migration[:, :-1].sum(["state", *CELLS]), 900)
    women = result.population.sel(sex="female", age=result.mother_age)
    total = (result.births.sum("sex") / women.rolling(year=2).mean().shift(year=-1)).sum(
        "mother_age"
    )
    np.testing.assert_allclose(total.isel(year=slice(-1)), 1.3)


def test_mortality_by_cause_is_that_of_all_its_causes(history, own):
    tables = own["mortality"] * xr.DataArray([0.3, 0.7], {"cause": ["cancer", "other"]})

    def projected(mortality):
        return history.fdens.project(h=2, migration=0, **own | {"mortality": mortality})

    usual, cured = projected(own["mortality"]), projected(tables.fdens.scale_rates({"cancer": 0}))
    xr.testing.assert_allclose(projected(tables), usual)
    xr.testing.assert_allclose(cured, projected(own["mortality"].fdens.scale_rates(0.7)), 1e-4)
    assert cured.deaths[0].sum() / usual.deaths[0].sum() == pytest.approx(0.7, abs=0.02)
    with pytest.raises(FdensError, match="one cause"):
        projected(tables.sel(cause="cancer"))


@pytest.mark.slow
def test_paths_of_mortality_by_cause_give_the_paths_of_all_deaths(history, own):
    counts = xfdens.datasets.simulated_causes(states=3, years=11).isel(year=slice(-1))
    found, expected = (
        history.fdens.project(h=2, **own | {"mortality": one.fdens.simulate(h=2, draws=4)})
        for one in (counts, counts.sum("cause"))
    )
    xr.testing.assert_allclose(found.compute(), expected.compute(), rtol=1e-4, atol=1e-3)


def test_a_history_may_have_its_deaths_by_cause(history):
    parts = xr.DataArray([0.3, 1], {"cause": ["cancer", "total"]})
    found = history.assign(deaths=history.deaths * parts).fdens.net_migration()
    xr.testing.assert_allclose(found, history.fdens.net_migration())


def test_an_empty_area_stays_empty_until_people_come(history):
    empty = history * (history.state != "State 02")
    assert not empty.fdens.project(h=2).population.sel(state="State 02").any()
    arriving = xr.DataArray([0, 1000, 0], {"state": history.state})
    settled = empty.fdens.project(h=2, migration=arriving).sel(state="State 02")
    assert_books(settled)
    assert 1 < settled.deaths.sel(year=2021).sum() < 10


def test_the_users_paths_set_the_draws(history, own):
    migrants = xr.DataArray([0, -1e9], dims="draw")
    result = history.fdens.project(h=2, migration=migrants, **own).compute()
    assert_books(result)
    assert (result.migration.isel(draw=0, year=0) == 0).all()
    assert result.population.isel(draw=1, year=-1).sel(age=slice(90)).max() < 1e-6


@pytest.mark.parametrize("change", [0.9, 1.1])
def test_migration_neither_empties_nor_explodes(history, own, change):
    trend = change ** (history.year - 2020)
    result = (history * trend).fdens.project(h=60, **own)
    assert_books(result)
    totals = result.population.sum(["state", *CELLS])
    assert 1e-4 < totals[-1] / totals[0] < 15


def test_counts_of_31_december_are_those_of_the_next_day(history):
    late = history.assign(population=history.population.shift(year=-1)).isel(year=slice(-1))
    with pytest.raises(FdensError, match="31 December"):
        late.fdens.net_migration()
    dated = late.assign_coords(year=np.array([f"{y}-12-31" for y in late.year.values], "M8[ns]"))
    expected = history.isel(year=slice(1, None)).fdens.net_migration()
    xr.testing.assert_allclose(dated.fdens.net_migration(), expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda h: h.assign(deaths=h.deaths.drop_sel(year=2010)), "No deaths in year 2010"),
        (lambda h: h.assign(births=h.births[:, :2]), "No births .* state='State 03'"),
        (lambda h: h.assign(births=h.births.sum("state")), "births has the dims"),
        (lambda h: h.assign(population=h.population / 1000), "too many deaths"),
        (lambda h: h.assign(deaths=h.deaths / 1000), "too few deaths"),
        (lambda h: h.assign(births=h.births / 1000), "fewer births"),
        (lambda h: h.assign(deaths=-h.deaths), "Negative"),
        (lambda h: h.sel(sex=["female"]), "females and males"),
        (lambda h: h.sum("sex"), "females and males"),
        (lambda h: h.sel(age=slice(20, None)), "ages from 0"),
        (lambda h: h.isel(year=[-1]), "too short to show migration"),
        (lambda h: h.isel(year=slice(-4, None)), "too short"),
        (lambda h: h.drop_sel(year=2012), "gap after 2011"),
        (lambda h: h.drop_vars("births"), "lacks births"),
    ],
)
def test_a_bad_history_is_refused(history, spoil, message):
    with pytest.raises(FdensError, match=message):
        spoil(history).fdens.project()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda own: {"mortality": 0.9}, "DataArray of life tables"),
        (lambda own: {"mortality": own["mortality"].expand_dims(year=[2020])}, "2020 to 2029"),
        (lambda own: {"mortality": own["mortality"].expand_dims(state=["x"])}, "lacks the state"),
        (lambda own: {"mortality": own["mortality"].sel(sex="female")}, "is for females"),
        (lambda own: {"fertility": 1600}, "per 1,000"),
        (lambda own: {"migration": xr.DataArray(np.nan)}, "NaN"),
        (lambda own: {"migration": xr.DataArray([1, 2], dims="draw"), "draws": 3}, "2 paths"),
        (lambda own: {"draws": 10**6}, "limit"),
    ],
)
def test_bad_assumptions_are_refused(history, own, options, message):
    with pytest.raises(FdensError, match=message):
        history.fdens.project(**own | options(own))


def test_norway_is_projected_to_within_a_few_percent(shared):
    norway = xr.load_dataset(shared / "data" / "norway_population.nc")
    result = norway.sel(year=slice(None, 2012)).fdens.project()
    found, truth = (in_groups(one).population.sel(year=2022) for one in (result, norway))
    assert abs(found - truth).sum() / truth.sum() < 0.035
