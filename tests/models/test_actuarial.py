from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from results import NEED_COUNTS

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens.models import APC, CBD, M7, PoissonLeeCarter
from xfdens.models._actuarial.kernels import scoring
from xfdens.models._lookup import NAMED, model_name

every_model = pytest.mark.parametrize("name", NEED_COUNTS)
every_trend = pytest.mark.parametrize("name", [*NEED_COUNTS, "lee_carter", "li_lee"])
IN_R = {name: NAMED[name] for name in ("apc", "cbd", "m7", "plat")}
IN_R |= {"lc": PoissonLeeCarter(ages=(55, 89)), "lc_0_100": PoissonLeeCarter()}


def exact_counts(years=40, people=1e5, pace=0.015):
    """One population whose deaths are just what a smooth, steadily improving law expects."""
    year = xr.DataArray(np.arange(years), {"year": 1980 + np.arange(years)})
    age = xr.DataArray(np.arange(101), {"age": np.arange(101)})
    # The log-odds of dying are a line in age and year, and the young have risks of their own.
    ageing = 1 / (0.5 + np.exp(pace * year - 0.11 * (age - 100)))
    rates = ageing + (2e-4 * (age < 45) + 0.005 * (age == 0)) * np.exp(-pace * year)
    exposure = people * np.exp(-rates.cumsum("age"))
    return xr.Dataset({"deaths": rates * exposure, "exposure": exposure})


def drawn(counts, seed=0):
    deaths = np.random.default_rng(seed).poisson(counts.deaths)
    return counts.assign(deaths=counts.deaths.copy(data=deaths.astype(float)))


def grouped(counts, starts):
    starts = np.asarray(starts)
    sums = {name: np.add.reduceat(part.values, starts, axis=-1) for name, part in counts.items()}
    return counts.sel(age=starts).copy(data=sums)


def rates_of(forecast):
    return forecast.fdens.life_table().mx


def error_in_e0(forecast, truth):
    expected = xfdens.from_counts(truth.deaths, truth.exposure).fdens.life_expectancy()
    return float(abs(forecast.fdens.life_expectancy() - expected).max())


@pytest.mark.parametrize("population", ["aus_female", "aus_male", "ew_male"])
def test_the_models_match_stmomo(shared, population):
    reference = xr.load_dataset(shared / "reference" / "r_stmomo.nc").sel(population=population)
    counts = reference[["deaths", "exposure"]].dropna("year", how="all")
    for theirs, model in IN_R.items():
        expected, found = reference.sel(model=theirs), counts.fdens.diagnose(model)
        np.testing.assert_allclose(found.deviance, expected.deviance, rtol=1e-5)
        np.testing.assert_allclose((found.residual**2).sum(), expected.deviance, rtol=1e-5)
        assert found.n_parameters == expected.npar
        # R rounds one count of Australian men that ends in a half the other way.
        slack = 8 * (population == "aus_male" and expected.link == "logit")
        for name in ("aic", "bic"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-8, atol=slack)
        # StMoMo's APC adds over ten years to an Australian's life at 65 in fifty.
        assert found.restrained == (theirs == "apc" and population != "ew_male")
        wanted = expected.forecast.sel(age=slice(99)).dropna("age")
        for restrain in {False, not found.restrained}:
            chosen = replace(model, restrain=restrain)
            table = counts.fdens.forecast(h=20, model=chosen).fdens.life_table()
            ours = table.qx if expected.link == "logit" else table.mx
            np.testing.assert_allclose(ours.sel(age=wanted.age), wanted, rtol=1e-3)


def real_counts(shared, panel, **labels):
    return xr.load_dataset(shared / "data" / f"{panel}_counts.nc").sel(labels)


def gain_in_e65(counts, model, **options):
    e65 = counts.fdens.forecast(51, model=model, **options).fdens.life_expectancy(65)
    return e65.isel(year=-1) - e65.isel(year=0)


@pytest.mark.filterwarnings("error::xfdens.FdensWarning", "ignore:Set aside")
@every_trend
def test_long_histories_have_plausible_futures(shared, name):
    for panel, states in (
        ("hmd", ["BGR", "BLR", "FRA", "JPN", "USA"]),
        ("australia", slice(None)),
        ("portugal", slice(None)),
    ):
        gain = gain_in_e65(real_counts(shared, panel, state=states, year=slice(2019)), name)
        assert ((gain > -1) & (gain < 10)).all()


def test_m7_goes_on_at_each_ages_own_pace_where_its_terms_stop_cancelling(shared):
    counts = real_counts(shared, "hmd", state="FRA", sex="female", year=slice(2019))
    logs = np.log(counts.deaths / counts.exposure).sel(age=[60, 70, 80])
    ahead = np.log(rates_of(counts.fdens.forecast(50, model="m7")))
    past, future = (one.diff("year").mean("year").sel(age=logs.age) for one in (logs, ahead))
    np.testing.assert_allclose(future, past, atol=0.004)
    with pytest.warns(FdensWarning, match="runs away"):
        assert gain_in_e65(counts, "m7", restrain=False) < -15


def test_a_cohort_stays_apart_in_a_restrained_forecast():
    counts = exact_counts(pace=0.03)
    counts["deaths"] = counts.deaths * np.exp(0.1 * (counts.year - counts.age == 1950))
    assert counts.fdens.diagnose("apc").restrained
    logs = np.log(rates_of(counts.fdens.forecast(10, model="apc"))).sel(year=2029)
    assert (logs.sel(age=79) - logs.sel(age=[78, 80]).mean()).item() == pytest.approx(0.1, abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*runs away")
@every_trend
@pytest.mark.parametrize(("pace", "limit"), [(-0.01, 0), (0.035, 9)])
@pytest.mark.parametrize("starts", [range(101), [0, 1, *range(5, 90, 5)]])
def test_a_trend_that_cannot_last_is_damped(name, pace, limit, starts):
    counts = grouped(exact_counts(20, pace=pace), starts)
    assert gain_in_e65(counts, name) == pytest.approx(limit, abs=0.5)
    assert abs(gain_in_e65(counts, name, restrain=False) - limit) > 1.5
    short, long = (counts.fdens.forecast(h, model=name) for h in (3, 70))
    np.testing.assert_allclose(short, long[:3], rtol=1e-12)


@every_trend
def test_only_the_population_that_runs_away_is_restrained(name, no_compute):
    counts = xr.concat([exact_counts(20, pace=pace) for pace in (0.015, 0.06)], "state")
    with no_compute():
        lazy = counts.chunk(state=1).fdens.forecast(5, model=name)
    eager, free = (counts.fdens.forecast(5, model=name, restrain=one) for one in (True, False))
    np.testing.assert_allclose(lazy, eager, rtol=1e-9)
    assert not np.allclose(eager.isel(state=1), free.isel(state=1), rtol=1e-4)
    # Li-Lee's populations share one trend.
    if name != "li_lee":
        np.testing.assert_allclose(eager.isel(state=0), free.isel(state=0), rtol=1e-12)


def test_the_young_still_improve_where_the_old_are_kept_from_worsening():
    counts = exact_counts(20, pace=-0.01)
    counts["deaths"] = counts.deaths * np.exp(-0.03 * (counts.age < 20) * (counts.year - 1980))
    logs = np.log(rates_of(counts.fdens.forecast(30, model="poisson_lee_carter")))
    np.testing.assert_allclose(logs.sel(age=[10, 70]).diff("year")[-1], [-0.02, 0], atol=1e-3)


@every_trend
def test_restrain_is_true_or_false(name):
    with pytest.raises(FdensError, match="restrain"):
        exact_counts().fdens.forecast(model=name, restrain="no")


def test_a_fit_does_not_circle_its_maximum(shared):
    counts = real_counts(shared, "hmd", state="HUN", sex="male", year=slice(1960, 2019))
    assert counts.fdens.diagnose("poisson_lee_carter").converged


@every_model
def test_four_years_that_span_seven_give_a_trend(name):
    truth = exact_counts(12)
    counts = truth.sel(year=slice(1986))
    forecast = counts.where((counts.year < 1982) | (counts.year > 1984)).fdens.forecast(
        5, model=name
    )
    assert forecast.notnull().all()
    assert error_in_e0(forecast, truth) < 0.2


@every_model
def test_a_steady_trend_is_continued_at_every_age(name):
    truth = exact_counts()
    forecast = truth.sel(year=slice(2009)).fdens.forecast(h=10, model=name)
    assert forecast.dims == ("year", "age")
    np.testing.assert_allclose(forecast.sum("age"), 100_000)
    ratios = rates_of(forecast) / (truth.deaths / truth.exposure)
    is_exact = name in ("cbd", "m7", "plat")
    np.testing.assert_allclose(ratios.sel(age=slice(55, 89)), 1, atol=1e-6 if is_exact else 0.02)
    np.testing.assert_allclose(ratios.sel(age=slice(95)), 1, atol=0.1)


@every_model
def test_age_groups_forecast_as_single_ages_do(name):
    truth = exact_counts()
    forecast = grouped(truth.sel(year=slice(2009)), [0, 1, *range(5, 101, 5)]).fdens.forecast(
        h=10, model=name
    )
    assert error_in_e0(forecast, truth) < 0.2
    # Cohorts by single years would leave a ripple with the period of the groups.
    steps = np.log(rates_of(forecast).sel(age=70)).diff("year")
    assert abs(steps.diff("year")).max() < 0.001


def test_an_open_group_is_not_taken_for_an_age():
    counts = exact_counts()
    folded = grouped(counts, range(86)).fdens.diagnose("cbd")
    np.testing.assert_allclose(
        folded.period_index, counts.fdens.diagnose(CBD(ages=(55, 84))).period_index
    )


@every_model
def test_unknown_cells_have_no_weight(name):
    counts = drawn(exact_counts(20))
    hole = (counts.year == 1990) | (counts.age == 70) | (counts.year - counts.age == 1925)
    first = counts.assign(deaths=counts.deaths.where(~hole))
    second = counts.assign(exposure=counts.exposure.where(~hole), deaths=counts.deaths + 99 * hole)
    second = second.where(counts.age != 70)
    forecast = first.fdens.forecast(h=3, model=name)
    np.testing.assert_allclose(forecast, second.fdens.forecast(h=3, model=name))
    whole = counts.fdens.forecast(h=3, model=name)
    assert abs(forecast.fdens.life_expectancy() - whole.fdens.life_expectancy()).max() < 0.05


def test_hidden_counts_are_known_to_be_small():
    truth = exact_counts(people=3000)
    counts = drawn(truth.sel(year=slice(2014)))
    is_hidden = counts.deaths < 10
    hidden = counts.assign(deaths=counts.deaths.where(~is_hidden), suppressed=is_hidden)
    model = PoissonLeeCarter()
    assert error_in_e0(hidden.fdens.forecast(h=5, model=model), truth) < 0.5
    # Taken for merely unknown, they leave only the counts that are high by chance.
    assert error_in_e0(hidden.drop_vars("suppressed").fdens.forecast(h=5, model=model), truth) > 0.5


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("people", [6, 60])
def test_tiny_areas_get_believable_tables(name, people):
    truth = exact_counts(people=people)
    areas = xr.concat([drawn(truth.sel(year=slice(2009)), seed) for seed in range(6)], "state")
    for jump_off in ("fitted", "observed"):
        forecast = areas.fdens.forecast(h=10, model=name, jump_off=jump_off)
        assert (forecast > 0).all()
        assert error_in_e0(forecast, truth) < 10


def test_only_sparse_counts_are_topped_up():
    added = [exact_counts(people=n).fdens.diagnose("plat").added_deaths for n in (6, 1e4)]
    assert added[0] > added[1] == 0


@every_model
def test_a_population_that_ends_early_is_forecast_from_its_own_end(name):
    counts = drawn(exact_counts(20))
    ragged = xr.concat([counts, counts.where(counts.year < 1997)], "state")
    forecast = ragged.fdens.forecast(h=2, model=name).isel(state=1)
    alone = counts.sel(year=slice(1996)).fdens.forecast(h=5, model=name)
    np.testing.assert_allclose(forecast, alone[3:], rtol=1e-4)


@pytest.mark.slow
def test_a_window_with_too_few_years_of_a_population_gives_nan():
    counts = drawn(exact_counts(20))
    ragged = xr.concat([counts, counts.where(counts.year > 1992)], "state").chunk(state=1)
    result = ragged.fdens.backtest(h=1, models="apc", origins=[1990, 1995, 1998])
    is_lost = result.forecast.isnull().all("age").squeeze().transpose("origin", "state")
    assert is_lost.values.tolist() == [[False, True], [False, True], [False, False]]


@every_model
def test_a_backtest_is_lazy_and_sees_only_its_windows(name, no_compute):
    counts = xfdens.datasets.simulated_counts(states=2, years=15, people=1e6)
    with no_compute():
        lazy = counts.chunk(state=1).fdens.backtest(h=3, models=name, window="expanding")
    alone = counts.sel(year=slice(2017)).fdens.forecast(h=3, model=name)
    np.testing.assert_allclose(lazy.forecast.sel(model=name, origin=2017), alone, rtol=1e-9)


@every_model
def test_observed_jump_off_applies_the_changes_to_the_last_rates(name):
    counts = drawn(exact_counts(20))
    counts["deaths"][-1, 10] = 0
    fitted = rates_of(counts.fdens.diagnose(name).fitted)[-1]
    changes = rates_of(counts.fdens.forecast(h=3, model=name)) / fitted.drop_vars("year")
    found = rates_of(counts.fdens.forecast(h=3, model=name, jump_off="observed"))
    expected = changes * (counts.deaths / counts.exposure)[-1].drop_vars("year")
    np.testing.assert_allclose(found[:, 11:99], expected[:, 11:99], rtol=1e-6)
    assert (found[:, 10] > 0).all()


def test_diagnose_recovers_a_cohort_effect():
    counts = exact_counts()
    counts["deaths"] = counts.deaths * np.exp(0.1 * (counts.year - counts.age == 1930))
    for model, degree in ((APC(), 1), (M7(), 2)):
        effect = counts.fdens.diagnose(model).cohort_effect.dropna("cohort")
        assert effect.cohort[[0, -1]].values.tolist() == [1980 - 89 + 3, 2019 - 55 - 3]
        jump = effect.sel(cohort=1930) - effect.sel(cohort=[1929, 1931]).mean()
        assert jump.item() == pytest.approx(0.1, abs=0.005)
        np.testing.assert_allclose(np.polyfit(effect.cohort - 1930, effect, degree), 0, atol=1e-8)


def test_the_indexes_are_numbered_as_in_the_formula():
    found = exact_counts().fdens.diagnose("cbd")
    np.testing.assert_allclose(found.period_index.sel(component=1).diff("year"), -0.015)
    np.testing.assert_allclose(found.period_index.sel(component=2), 0.11)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(scoring, "MOST_STEPS", 1)
    counts = drawn(exact_counts(20)).expand_dims(state=["Utah"])
    with pytest.raises(FdensError, match=r"1980 to 1999 did not converge, for state='Utah'"):
        counts.fdens.forecast(h=1, model="poisson_lee_carter")
    with pytest.warns(FdensWarning, match="did not converge, for Utah"):
        assert not counts.fdens.diagnose("poisson_lee_carter").converged.item()


@every_model
def test_densities_are_refused(panel, name):
    for call in (panel.fdens.forecast, panel.fdens.diagnose):
        with pytest.raises(FdensError, match="read_counts"):
            call(model=name)
    with pytest.raises(FdensError, match="read_counts"):
        panel.fdens.backtest(h=2, models=name)


@pytest.mark.parametrize("ages", [55, (89, 55), (55, 70, 89), "55", (55.5, 89)])
def test_bad_ages_are_refused(ages):
    with pytest.raises(FdensError, match=r"such as \(55, 89\)"):
        M7(ages=ages)


def test_ages_that_the_counts_lack_are_refused():
    with pytest.raises(FdensError, match=r"needs 4 age groups.*covers 2"):
        exact_counts().fdens.forecast(h=1, model=M7(ages=(98, 120)))


def test_names_hold_the_fields_that_differ():
    assert model_name(M7(ages=[55, 89])) == "m7"
    named = "poisson_lee_carter(ages=(55, 89), jump_off=observed)"
    assert model_name(PoissonLeeCarter(ages=(55, 89), jump_off="observed")) == named


@pytest.mark.parametrize("starts", [range(86), [0, 1, *range(5, 90, 5)]])
@pytest.mark.parametrize("model", [CBD, M7, APC])
def test_an_open_group_in_the_range_is_not_taken_for_one_age(model, starts):
    counts = grouped(exact_counts(), starts)
    closed = counts.fdens.forecast(5, model=model(ages=(55, 84)))
    for ages in ((55, 85), (55, 100)):
        np.testing.assert_allclose(counts.fdens.forecast(5, model=model(ages=ages)), closed)


def test_the_last_age_of_cut_counts_is_fitted():
    found = exact_counts().sel(age=slice(55, 85)).fdens.diagnose("cbd", ages=(55, 85))
    assert found.residual.notnull().all()


def test_a_range_without_old_ages_warns():
    with pytest.warns(FdensWarning, match="fitted up to age 64.*extrapolated"):
        exact_counts().fdens.forecast(1, model="cbd", ages=(45, 64))


def test_a_hidden_count_is_one_or_more_where_zeros_are_shown():
    counts = drawn(exact_counts(people=500).expand_dims(state=list("abcdef")))
    is_hidden = (counts.deaths > 0) & (counts.deaths < 10)
    hidden = counts.assign(deaths=counts.deaths.where(~is_hidden), suppressed=is_hidden)
    found, wanted = (
        one.fdens.forecast(1, model="plat").fdens.life_expectancy() for one in (hidden, counts)
    )
    # Taking the hidden counts for 0 to 9 makes life more than a year too long.
    assert abs((found - wanted).mean()) < 0.5
