import numpy as np
import pytest
import xarray as xr
from laws import as_backtest, as_forecast, constant, gompertz, improving, unchanging

from xfdens import FdensError, FdensWarning, annuity, life_expectancy, life_table, regroup


@pytest.mark.parametrize("open_age", [85, 110])
@pytest.mark.parametrize("term", [None, 1, 10, 200])
@pytest.mark.parametrize("deferral", [0, 5, 90])
@pytest.mark.parametrize("timing", ["arrears", "due"])
def test_a_constant_hazard_gives_a_geometric_series(open_age, term, deferral, timing):
    dx = unchanging(constant(0.02), range(open_age + 1))
    found = annuity(dx, rate=0.03, term=term, timing=timing, deferral=deferral, indexation=0.01)
    ratio = np.exp(-0.02) * 1.01 / 1.03
    first = ratio ** (deferral + (timing == "arrears"))
    assert found == pytest.approx(first * (1 - ratio ** (term or np.inf)) / (1 - ratio), rel=1e-9)


# The logistic tail is a little lighter on mortality than Gompertz's law.
@pytest.mark.parametrize(("open_age", "tolerance"), [(85, 0.03), (100, 1e-3), (110, 1e-5)])
def test_a_gompertz_hazard(open_age, tolerance):
    found, times = annuity(unchanging(gompertz, range(open_age + 1)), [40, 65]), np.arange(1, 100)
    expected = [(gompertz(age + times) / gompertz(age)) @ 1.03**-times for age in (40, 65)]
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def test_the_buyer_ages_through_the_years():
    dx = improving()
    qx = life_table(dx).qx
    alive = np.cumprod([1 - qx.loc[2025 + j, 70 + j] for j in range(20)])
    found = annuity(dx, 70, rate=0.02, term=20, year=2025)
    assert found == pytest.approx(alive @ 1.02 ** -np.arange(1, 21))
    assert (found.year, found.age) == (2025, 70)


def test_without_interest_it_is_the_cohort_life_expectancy_less_a_half():
    dx, ages = improving(), [65, 100, 110]
    expected = life_expectancy(dx, ages, basis="cohort").isel(year=0) - 0.5
    xr.testing.assert_allclose(annuity(dx, ages, rate=0), expected)


def test_a_yield_curve_is_interpolated():
    dx, times = unchanging(gompertz), np.arange(1, 12)
    rate = xr.DataArray([0.04, 0.02], coords={"maturity": [11, 1]})
    expected = (gompertz(65 + times) / gompertz(65)) @ (1.018 + 0.002 * times) ** -times
    assert annuity(dx, rate=rate, term=11) == pytest.approx(expected)


def test_lazy_scenarios_of_level_curves_are_flat_rates(no_compute):
    dx = improving()
    flat = xr.DataArray([0.01, 0.04], coords={"scenario": ["low", "high"]})
    with no_compute():
        found = annuity(dx, rate=flat.expand_dims(maturity=[1, 45]).chunk())
    np.testing.assert_allclose(found, [annuity(dx, rate=rate) for rate in (0.01, 0.04)])
    xr.testing.assert_allclose(found, annuity(dx, rate=flat))


@pytest.mark.parametrize(
    ("options", "h"),
    [
        ({}, 46),
        ({"age": [70, 60]}, 51),
        ({"term": 20}, 20),
        ({"term": 20, "timing": "due"}, 19),
        ({"term": 20, "deferral": 3}, 23),
        ({"term": 5, "year": 2040}, 24),
    ],
)
def test_too_few_years_name_the_least_horizon_that_will_do(options, h):
    dx = as_forecast(improving())
    for have in (10, h - 1):
        with pytest.raises(FdensError, match=f"h={h} or more\\.$"):
            annuity(dx[:have], **options)
    xr.testing.assert_identical(annuity(dx[:h], **options), annuity(dx, **options))


def test_an_observed_panel_is_told_to_keep_its_history(panel):
    with pytest.raises(FdensError, match="h=45 or more, and include_history=True"):
        annuity(panel, year=2020)


def test_backtests_are_priced_at_each_origin():
    dx = improving(10)
    backtest = as_backtest(dx)
    found = annuity(backtest, term=9).squeeze("model")
    np.testing.assert_allclose(found, [annuity(dx, term=9, year=year) for year in (2021, 2022)])
    assert found.year.values.tolist() == [2021, 2022]
    assert annuity(backtest, term=10).isnull().values.tolist() == [[False, True]]
    with pytest.raises(FdensError, match="one origin"):
        annuity(backtest, term=5, year=2022)


def test_an_exhausted_table_ends_the_payments():
    dx = unchanging(lambda age: 1.0 * (age <= 80))
    assert annuity(dx, rate=0, indexation=0.0) == 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 3}, "0.03"),
        ({"rate": [0.01, 0.02]}, "maturity"),
        ({"rate": xr.DataArray([0.01, 0.02])}, "maturity"),
        ({"rate": xr.DataArray([0.01, 0.02], dims="maturity")}, "needs labels"),
        ({"rate": xr.DataArray([0.01, 0.02], coords={"maturity": [1, 30]})}, "need 1 to 45"),
        ({"rate": xr.DataArray([0.01, np.nan], coords={"maturity": [1, 50]})}, "not nan"),
        ({"indexation": 2}, "0.02"),
        ({"indexation": 0.1}, "no finite value"),
        ({"term": 0}, "term"),
        ({"deferral": -1}, "deferral"),
        ({"deferral": 10**9}, "limit of 1,000"),
        ({"frequency": 10**9}, "limit of 365"),
        ({"rate": xr.DataArray([0.01, 0.02], coords={"maturity": [1, 10**9]})}, "limit of 1,000"),
        ({"reversion": 50}, "0.5"),
        ({"spouse_gap": 2.5}, "whole number"),
        ({"timing": "monthly"}, "timing"),
        ({"year": 2000}, "include_history"),
        ({"age": 111}, "up to 110"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(FdensError, match=message):
        annuity(unchanging(constant(0.02)), **options)


def test_groups_of_part_years_are_refused():
    with pytest.raises(FdensError, match=r"whole years of age.*0\.5.*regroup"):
        annuity(unchanging(gompertz, [0, 0.5, 1, *range(5, 111, 5)]))


@pytest.mark.parametrize("open_age", [85, 110])
def test_the_period_basis_holds_one_years_table_for_ever(open_age):
    dx = regroup(improving(), open_age=open_age)
    one, terms = dx.sel(year=2030), {"age": [65, 90], "frequency": 12, "deferral": 2}
    frozen = annuity(one.drop_vars("year").expand_dims(year=range(2030, 2090)), **terms)
    for table, year in ((dx, 2030), (one, None), (one, 2030), (dx.sel(year=[2030]), None)):
        found = annuity(table, basis="period", year=year, **terms)
        np.testing.assert_allclose(found, frozen, rtol=1e-12)
        assert found.year == 2030
    assert (annuity(dx, year=2030, **terms) > frozen).all()


def test_the_period_basis_has_a_closed_form_and_stays_lazy(no_compute):
    with no_compute():
        found = annuity(unchanging(constant(0.02), years=1)[0].chunk(), basis="period")
    ratio = np.exp(-0.02) / 1.03
    assert found.compute() == pytest.approx(ratio / (1 - ratio), rel=1e-9)


@pytest.mark.parametrize("year", [2030, [2030]])
def test_one_table_is_pointed_to_the_period_basis(year):
    with pytest.raises(FdensError, match="basis='period'"):
        annuity(improving().sel(year=year))


def test_the_period_basis_needs_the_table_of_its_year():
    with pytest.raises(FdensError, match="year=1999 names no table"):
        annuity(improving(), basis="period", year=1999)


def both_sexes(female, male):
    curves = [unchanging(constant(hazard)) for hazard in (female, male)]
    return xr.concat(curves, "sex").assign_coords(sex=["female", "male"])


@pytest.mark.parametrize("frequency", [2, 12])
@pytest.mark.parametrize("term", [None, 10, 200])
@pytest.mark.parametrize("deferral", [0, 90])
def test_frequent_payments_follow_the_textbook(frequency, term, deferral):
    dx, options = unchanging(constant(0.02)), {"term": term, "deferral": deferral}
    i, d, root = 0.03, 0.03 / 1.03, 1.03 ** (1 / frequency)
    i_m, d_m = frequency * (root - 1), frequency * (1 - 1 / root)
    alpha, beta = i * d / (i_m * d_m), (i - i_m) / (i_m * d_m)
    ratio = np.exp(-0.02) / 1.03
    ends = ratio**deferral * (1 - ratio ** (term or np.inf))
    due = alpha * ends / (1 - ratio) - beta * ends
    assert annuity(dx, frequency=frequency, timing="due", **options) == pytest.approx(due)
    assert annuity(dx, frequency=frequency, **options) == pytest.approx(due - ends / frequency)


def test_a_reversion_under_constant_hazards():
    def single(hazard):
        return 1 / (1.03 * np.exp(hazard) - 1)

    found = annuity(both_sexes(0.02, 0.05), reversion=0.6, spouse_gap=-3)
    expected = [
        single(a) + 0.6 * (single(b) - single(0.07)) for a, b in ((0.02, 0.05), (0.05, 0.02))
    ]
    np.testing.assert_allclose(found, expected)


def test_a_monthly_reversion_follows_both_cohorts(panel):
    dx, months = panel.isel(state=0), np.arange(1, 241) / 12
    qx = life_table(dx).qx

    def alive(sex, age):
        yearly = np.cumprod([1, *(1 - qx.loc[1991 + j, sex, age + j] for j in range(20))])
        return np.interp(months, np.arange(21), yearly)

    man, wife = alive("male", 70), alive("female", 66)
    rate = xr.DataArray([0.02, 0.04], coords={"maturity": [1, 21]})
    discount = (1 + np.interp(months, [1, 21], [0.02, 0.04])) ** -months
    found = annuity(dx, 70, rate=rate, term=20, frequency=12, reversion=0.5, spouse_gap=-4)
    assert found.sel(sex="male") == pytest.approx((man + 0.5 * (1 - man) * wife) @ discount / 12)


def test_a_reversion_needs_a_spouse_in_the_panel():
    dx = both_sexes(0.02, 0.05)
    for part, options, message in (
        (dx.sel(sex="male"), {}, "both sexes"),
        (dx, {"spouse_gap": 50}, "spouse_gap=115"),
        (dx.isel(year=slice(46)), {"spouse_gap": -3}, "aged 62"),
    ):
        with pytest.raises(FdensError, match=message):
            annuity(part, reversion=0.5, **options)


@pytest.mark.parametrize("options", [{"rate": 1}, {"rate": 0.5}, {"indexation": 1, "term": 5}])
def test_a_likely_percentage_is_warned_of(options):
    with pytest.warns(FdensWarning, match="% was meant, write 0.0"):
        annuity(unchanging(gompertz), **options)


def test_rates_by_sex_are_selected_for_the_tables_of_one_sex(panel):
    men, rate = panel.sel(sex="male"), xr.DataArray([0.02, 0.04], {"sex": ["female", "male"]})
    xr.testing.assert_equal(
        men.fdens.annuity(rate=rate, basis="period"), men.fdens.annuity(rate=0.04, basis="period")
    )
