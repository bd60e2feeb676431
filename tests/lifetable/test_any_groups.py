"""Grouping the ages of a table changes no answer by more than the grouping itself must."""

import numpy as np
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85, curve, gompertz, grouped_rates, improving
from scipy.integrate import trapezoid

import xfdens
from xfdens import annuity, from_mx, life_expectancy, life_table, regroup, scale_rates
from xfdens._panel.age_labels import lost_ages
from xfdens.models._lookup import NAMED

pytestmark = pytest.mark.filterwarnings("ignore:Kept:xfdens.FdensWarning")

TEN_YEARS = [0, 1, *range(5, 86, 10)]
UNEVEN = [0, *range(10, 66, 5), 75]
ABRIDGED_TO_100 = [0, 1, *range(5, 101, 5)]
FOLDS = {
    "rates": lambda dx, groups: from_mx(grouped_rates(dx, groups)),
    "deaths": lambda dx, groups: regroup(dx, groups=groups),
}
each_fold = pytest.mark.parametrize("fold", FOLDS.values(), ids=FOLDS)


@pytest.fixture(scope="module")
def recent(countries):
    return countries.sel(year=slice(2010, None))


@pytest.fixture(scope="module")
def districts(shared):
    return xfdens.read_counts(shared / "data" / "germany_districts.nc").isel(
        state=slice(0, 400, 80)
    )


def largest(errors):
    return abs(errors).max(skipna=False)


def gain(dx):
    return life_expectancy(scale_rates(dx, 0.8), 65) - life_expectancy(dx, 65)


def random_groups(seed):
    """Groups of 1 to 10 years in any order, one of which starts at 65, open from 85 to 100."""
    rng = np.random.default_rng(seed)
    while True:
        starts = np.cumsum([0, *rng.integers(1, 11, 100)])
        top = rng.integers(85, 101)
        groups = np.union1d(starts[starts < top], [65, top])
        if not lost_ages(groups).size:
            return groups.tolist()


@each_fold
@pytest.mark.parametrize(
    ("groups", "age", "limit"),
    [(TEN_YEARS, 0, 0.12), (UNEVEN, 0, 0.3), (ABRIDGED_TO_100, 90, 0.08)],
)
def test_life_expectancy_is_that_of_single_ages(recent, fold, groups, age, limit):
    errors = life_expectancy(fold(recent, groups), age) - life_expectancy(recent, age)
    assert largest(errors) < limit


@pytest.mark.parametrize("groups", [TEN_YEARS, UNEVEN, ABRIDGED_TO_100, range(0, 106, 5)])
def test_real_rates_come_back(recent, groups):
    rates = grouped_rates(recent, groups)
    np.testing.assert_allclose(life_table(from_mx(rates)).mx, rates, rtol=1e-5)


@pytest.mark.parametrize("rate", [0.3, 0.514, 0.55, 0.7])
def test_a_high_rate_comes_back(rate):
    rates = grouped_rates(curve(gompertz), ABRIDGED_TO_100)
    rates.loc[95:] = [rate, 1.2 * rate]
    np.testing.assert_allclose(life_table(from_mx(rates)).mx, rates, rtol=1e-5)


def test_deaths_fall_within_a_group_as_under_gompertzs_law():
    starts, times = np.arange(30, 90, 10), np.linspace(0, 10, 2001)
    alive = gompertz(starts[:, None] + times)
    wanted = trapezoid(alive - alive[:, -1:], times) / (alive[:, 0] - alive[:, -1])
    found = life_table(curve(gompertz, range(0, 101, 10))).ax.sel(age=starts)
    np.testing.assert_allclose(found, wanted, atol=0.005)


@each_fold
@pytest.mark.parametrize("groups", [range(86), ABRIDGED_TO_85, TEN_YEARS])
def test_a_stress_gains_what_it_does_on_single_ages(recent, fold, groups):
    assert largest(gain(fold(recent, groups)) - gain(recent)) < 0.1


@pytest.mark.parametrize(
    ("groups", "limit"), [(range(86), 0.004), (ABRIDGED_TO_85, 0.005), (TEN_YEARS, 0.005)]
)
@pytest.mark.parametrize("years", [21, 46])
def test_an_annuity_costs_what_it_does_on_single_ages(recent, groups, limit, years):
    fall = xr.DataArray(0.985 ** np.arange(46), coords={"year": 2019 + np.arange(46)})
    future = from_mx(life_table(recent.sel(year=2018, drop=True)).mx * fall)
    grouped = regroup(future, groups=groups).isel(year=slice(years))
    assert largest(annuity(grouped) / annuity(future) - 1) < limit


def test_cohorts_are_followed_through_groups(no_compute):
    dx, groups = improving(), range(60, 86, 5)
    wanted = life_expectancy(dx, 65, basis="cohort")
    with no_compute():
        grouped = regroup(dx, groups=groups).chunk()
        found, price = life_expectancy(grouped, 65, basis="cohort"), annuity(grouped, [67, 88])
    assert largest(found - wanted) < 0.1
    assert largest(price / annuity(dx, [67, 88]) - 1) < 0.02
    table = life_table(regroup(grouped, 65), basis="cohort")
    np.testing.assert_allclose(table.ex.sel(age=65), found, atol=0.02)


def test_noisy_single_ages_do_not_bend_a_wide_group_beside_them():
    dx = curve(gompertz)
    noisy = dx * xr.where(dx.age.isin([86, 88]), 1.15, xr.where(dx.age.isin([87, 89]), 0.85, 1))
    single = regroup(noisy, groups=[0, 50, 60, 70, 77, *range(86, 101)]).fdens.ungroup()
    np.testing.assert_allclose(single.loc[77:85], 1e5 * dx.loc[77:85], rtol=0.03)


@pytest.mark.parametrize("seed", range(25))
def test_any_grouping_keeps_the_answers(recent, seed):
    dx, groups = recent.isel(year=[0, -1]), random_groups(seed)
    rates = grouped_rates(dx, groups)
    np.testing.assert_allclose(life_table(from_mx(rates)).mx, rates, rtol=0.005)
    for fold in FOLDS.values():
        grouped = fold(dx, groups)
        assert largest(life_expectancy(grouped, [0, 65]) - life_expectancy(dx, [0, 65])) < 0.12
        # The factor is on each group's one rate, which overstates it where few outlive the group.
        assert largest(gain(grouped) - gain(dx)) < 0.15
        assert largest(grouped.fdens.quantile(0.5) - dx.fdens.quantile(0.5)) < 0.2
        prices = [annuity(one, basis="period") for one in (grouped, dx)]
        assert largest(prices[0] / prices[1] - 1) < 0.005


@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
@pytest.mark.parametrize("model", NAMED)
def test_each_model_forecasts_germanys_uneven_groups(districts, model):
    forecast = districts.fdens.forecast(h=1, model=model)
    assert forecast.age.values.tolist() == UNEVEN
    step = life_expectancy(forecast) - life_expectancy(districts).sel(year=2016, drop=True)
    assert abs(step.mean(skipna=False)) < 1


def test_germanys_uneven_groups_have_intervals_and_backtests(districts):
    result = districts.fdens.backtest(h=2, level=80)
    assert (result.fdens.summary(metrics=["e0_mae"]).e0_mae < 1).all()
    assert result.fdens.coverage().coverage.between(0.6, 0.98).all()


def test_germanys_districts_add_up_to_the_nation(shared):
    counts = xfdens.read_counts(shared / "data" / "germany_districts.nc")
    found = life_expectancy(counts.fdens.smooth().fdens.aggregate(counts.exposure))
    nation = counts.fdens.aggregate()
    assert (
        largest(found - life_expectancy(xfdens.from_counts(nation.deaths, nation.exposure))) < 0.15
    )
