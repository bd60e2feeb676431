"""Standardised rates, actual against expected deaths, and the slope index."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xfdens
from xfdens import FdensError, FdensWarning

FIVES = list(range(0, 90, 5))
EUROPE = [5000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500]
EUROPE = xr.DataArray([*EUROPE, 5000, 4000, 2500, 2500], {"age": FIVES})


@pytest.fixture(scope="module")
def counts():
    return xfdens.datasets.simulated_counts(3, years=6, people=500_000)


@pytest.fixture(scope="module")
def tables(counts):
    return counts.fdens.smooth()


@pytest.fixture(scope="module")
def grouped(counts):
    return counts.fdens.regroup(groups=FIVES)


def test_counts_give_the_direct_sum(grouped):
    direct = (grouped.deaths / grouped.exposure * EUROPE).sum("age")
    assert_allclose(grouped.fdens.standardised_rate(), direct)


def test_a_standard_group_has_the_deaths_over_the_years_lived_in_it(tables):
    table = tables.fdens.life_table()
    dx, lived = (np.add.reduceat(table[name].values, FIVES, -1) for name in ("dx", "Lx"))
    assert_allclose(tables.fdens.standardised_rate(EUROPE), dx / lived @ EUROPE.values)


@pytest.mark.parametrize("standard", ["esp2013", "who", "us2000", EUROPE.to_series()])
@pytest.mark.parametrize("ages", [FIVES, [0, 1, 5, 15, 25, 45, 65, 75], [18, 30, 52, 67, 82]])
def test_a_constant_rate_is_its_own_standardised_rate(standard, ages):
    exposure = xr.DataArray(1e4 / (1 + np.arange(len(ages))), {"age": ages})
    flat = xr.Dataset({"deaths": 0.01 * exposure, "exposure": exposure})
    assert_allclose(flat.fdens.standardised_rate(standard), 1000)


def test_the_smoother_stands_in_for_holes_alone(grouped, no_compute):
    is_hole = (grouped.age == 70) & (grouped.year == 2018)
    holed = grouped.assign(deaths=grouped.deaths.where(~is_hole))
    rate, whole = holed.fdens.standardised_rate(), grouped.fdens.standardised_rate()
    assert_allclose(rate.drop_sel(year=2018), whole.drop_sel(year=2018))
    assert_allclose(rate, whole, rtol=0.02)
    with no_compute():
        lazy = holed.chunk(state=2).fdens.standardised_rate()
    assert_allclose(lazy, rate)


def test_a_standard_must_be_sound(tables):
    for standard, message in [
        ("segi", "Choose one of 'esp2013'"),
        (-EUROPE, "none negative"),
        (EUROPE.expand_dims(sex=2), "one dim"),
    ]:
        with pytest.raises(FdensError, match=message):
            tables.fdens.standardised_rate(standard)


def test_the_bounds_are_the_exact_poisson_ones():
    counts = xfdens.datasets.simulated_counts(3, years=6, people=100)
    basis = xfdens.datasets.simulated(1, years=1).fdens.regroup(open_age=100).squeeze("state")
    found = counts.fdens.actual_to_expected(basis, level=90)
    mx = basis.fdens.life_table().mx.squeeze("year", drop=True).drop_vars("state")
    actual, expected = counts.deaths.sum("age"), (counts.exposure * mx).sum("age")
    assert (actual == 0).any()
    assert_allclose(found.expected, expected)
    assert_allclose(found.excess, actual - expected)
    assert_allclose(found.lower, np.nan_to_num(stats.chi2.ppf(0.05, 2 * actual)) / 2 / expected)
    assert_allclose(found.upper, stats.chi2.ppf(0.95, 2 * actual + 2) / 2 / expected)


@pytest.mark.filterwarnings("ignore:Kept")
@pytest.mark.parametrize("open_age", [75, 85])
def test_counts_have_a_ratio_of_one_to_their_own_tables(grouped, open_age):
    own = grouped.fdens.regroup(open_age=open_age)
    for basis, tolerance in [
        (own, 1e-9),
        (own.fdens.smooth(), 0.004),
        (xfdens.from_counts(own.deaths, own.exposure), 0.001),
    ]:
        found = own.fdens.actual_to_expected(basis).sum()
        assert found.actual / found.expected == pytest.approx(1, abs=tolerance)


def test_an_smr_takes_the_raw_rates_of_the_whole(grouped):
    whole = grouped.fdens.aggregate()
    expected = (grouped.exposure * whole.deaths / whole.exposure).sum("age")
    assert_allclose(grouped.fdens.actual_to_expected(whole).expected, expected)
    holed = whole.assign(deaths=whole.deaths.where((whole.age != 70) | (whole.year != 2018)))
    assert_allclose(grouped.fdens.actual_to_expected(holed).expected, expected, rtol=0.01)


def test_the_rates_of_a_basis_count_with_all_their_causes(grouped):
    rates = (grouped.deaths / grouped.exposure).rename("mx")
    by_cause = (rates * xr.DataArray([0.3, 0.7], {"cause": ["cancer", "other"]})).rename("mx")
    assert_allclose(grouped.fdens.actual_to_expected(by_cause).ratio, 1)
    with pytest.raises(FdensError, match="one cause"):
        grouped.fdens.actual_to_expected(by_cause.sel(cause="cancer"))


def test_a_scheme_whose_ages_end_early_is_not_taken_for_open(counts, tables):
    scheme = counts.sel(age=slice(60, 84))
    expected = (scheme.exposure * tables.fdens.life_table().mx).sum("age")
    assert_allclose(scheme.fdens.actual_to_expected(tables).expected, expected)


def test_the_draws_of_a_basis_widen_the_bounds(counts, tables, no_compute):
    factors = xr.DataArray(np.exp(0.05 * stats.norm.ppf(np.arange(0.5, 200) / 200)), dims="draw")
    basis = xfdens.from_mx(tables.fdens.life_table().mx.isel(year=[-2, -1]) * factors)
    found = counts.fdens.actual_to_expected(basis)
    assert found.year.values.tolist() == [2019, 2020]
    width = 2 * 1.96 * np.sqrt(0.05**2 + 1 / found.actual)
    assert_allclose(np.log(found.upper / found.lower), width, rtol=0.03)
    with no_compute():
        lazy = counts.chunk(state=1).fdens.actual_to_expected(basis.chunk(draw=50))
    xr.testing.assert_allclose(lazy.compute(), found)


def test_suppressed_deaths_leave_bounds_that_cover_them(grouped, tables):
    is_hidden = grouped.deaths < 10
    assert is_hidden.any()
    hidden = grouped.assign(deaths=grouped.deaths.where(~is_hidden), suppressed=is_hidden)
    hidden["exposure"] = hidden.exposure.where(~is_hidden | (hidden.year != 2018))
    with pytest.warns(FdensWarning, match="have no ratio"):
        found = hidden.fdens.actual_to_expected(tables)
    whole = grouped.fdens.actual_to_expected(tables)
    assert (found.ratio.isnull() == is_hidden.any("age")).all()
    assert (found.lower <= whole.lower).all()
    assert (found.upper >= whole.upper).all()


def test_a_basis_that_does_not_fit_is_refused(counts, tables):
    for basis, message in [
        (tables.isel(state=[0, 1]), "basis lacks the state 'State 03'"),
        (tables.sel(sex="male"), "is for males"),
        (tables.assign_coords(year=tables.year - 20), "Forecast it that far"),
        (tables.fdens.regroup(first_age=60), r"regroup\(first_age=60\)"),
    ]:
        with pytest.raises(FdensError, match=message):
            counts.fdens.actual_to_expected(basis)
    with pytest.raises(FdensError, match="needs counts"):
        tables.fdens.actual_to_expected(tables)


def test_the_slope_index_is_that_of_r(shared):
    deciles = pd.read_csv(shared / "reference" / "r_slope_index.csv").set_index("decile")
    found = xfdens.slope_index(deciles.value, -deciles.index.to_series(), deciles.population)
    assert float(found) == pytest.approx(deciles.sii[1], abs=1e-6)


def test_the_slope_index_keeps_other_dims_and_ignores_order(counts, tables, no_compute):
    lives, score = tables.fdens.life_expectancy(), pd.Series([2, 9, 2], counts.state.values)
    with no_compute():
        found = xfdens.slope_index(lives.chunk(state=1), score[::-1], counts.exposure)
    # Two equal areas share the midpoint 2/3, and the third is at 1/6.
    expected = 2 * (lives.isel(state=[0, 2]).mean("state") - lives.isel(state=1))
    assert found.dims == ("year", "sex")
    assert_allclose(found, expected)
    without = xfdens.slope_index(lives.where(lives.state != "State 03"), score, counts.exposure)
    assert_allclose(without, 2 * (lives.isel(state=0) - lives.isel(state=1)))


def test_deprivation_must_order_every_area(counts, tables):
    lives, names = tables.fdens.life_expectancy(), counts.state.values
    for score, message in [
        (pd.Series([1, 2], names[:2]), "no row for State 03"),
        (pd.Series([1, np.nan, 2], names), "no value for State 02"),
        (pd.Series(1, names), "the same for all"),
    ]:
        with pytest.raises(FdensError, match=message):
            xfdens.slope_index(lives, score, counts.exposure)
