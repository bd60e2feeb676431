"""From one life table to another: gaps, improvements and scaled rates."""

import numpy as np
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85, as_backtest, constant, curve, gompertz, improving

from xfdens import (
    FdensError,
    FdensWarning,
    improvement,
    life_expectancy,
    life_expectancy_gap,
    life_table,
    regroup,
    scale_rates,
)
from xfdens._panel.record import recorded, result_kind


@pytest.mark.parametrize("groups", [range(111), ABRIDGED_TO_85])
@pytest.mark.parametrize("age", [None, 65])
def test_the_ages_add_up_to_the_gap(panel, groups, age):
    women, men = (regroup(panel, groups=groups).sel(sex=sex) for sex in ("female", "male"))
    parts = life_expectancy_gap(women, men.isel(state=slice(None, None, -1)), age=age)
    gap = life_expectancy(women, age) - life_expectancy(men, age)
    np.testing.assert_allclose(parts.sum("age"), gap, rtol=0, atol=1e-10)
    xr.testing.assert_allclose(life_expectancy_gap(men, women, age=age), -parts)
    assert "sex" not in parts.coords


def test_only_the_ages_that_differ_add_to_the_gap():
    dx = curve(gompertz)
    worse = scale_rates(dx, xr.where(dx.age == 40, 3.0, 1.0))
    parts = life_expectancy_gap(dx, worse)
    assert parts[40] > 0.05
    np.testing.assert_allclose(parts.drop_sel(age=40), 0, atol=1e-10)


def test_all_may_be_compared_with_one(panel):
    parts = life_expectancy_gap(panel, panel.isel(state=[1]))
    e0 = life_expectancy(panel)
    np.testing.assert_allclose(parts.sum("age"), e0 - e0.isel(state=1), atol=1e-10)
    with pytest.raises(FdensError, match="other lacks the state"):
        life_expectancy_gap(panel, panel.isel(state=[1, 2]))
    with pytest.raises(FdensError, match="same groups"):
        life_expectancy_gap(panel, regroup(panel, open_age=85))


def test_improvement_is_the_fall_in_the_death_rate(panel):
    mx = life_table(panel).mx
    xr.testing.assert_allclose(
        improvement(panel), (1 - mx / mx.shift(year=1))[1:].where(mx.shift(year=1) > 0)
    )
    np.testing.assert_allclose(improvement(improving(5)).sel(age=slice(80)), 0.02, atol=1e-4)


def test_improvement_in_backtests_runs_along_the_horizon():
    found = improvement(as_backtest(improving(5))).sel(age=65).squeeze("model")
    assert found.horizon.values.tolist() == [2, 3, 4, 5]
    np.testing.assert_allclose(found, [[0.02] * 4, [0.02] * 3 + [np.nan]], atol=1e-5)


def test_improvement_needs_consecutive_years(panel):
    for part, message in ((panel[::2], "consecutive"), (panel[:1], "two or more years")):
        with pytest.raises(FdensError, match=message):
            improvement(part)


@pytest.mark.parametrize("groups", [range(86), ABRIDGED_TO_85])
def test_every_closed_rate_is_scaled(panel, groups):
    dx = regroup(panel, groups=groups)
    by_age = 0.5 + dx.age / 100
    factor = by_age * xr.DataArray([1.2, 0.9], coords={"sex": ["male", "female"]})
    for one in (0.8, factor):
        expected = (life_table(dx).mx * one).transpose(*dx.dims)
        found = life_table(scale_rates(dx, one)).mx
        np.testing.assert_allclose(found[..., :-1], expected[..., :-1], rtol=1e-8)


def test_scenarios_pass_to_the_result():
    dx = regroup(curve(constant(0.02)), open_age=85)
    found = scale_rates(dx, xr.DataArray([1.0, 2.0], coords={"scenario": ["base", "double"]}))
    np.testing.assert_allclose(life_expectancy(found, 65), [50, 25], rtol=1e-4)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (0, "above zero"),
        ([0.8, 0.9], "a number"),
        (xr.DataArray([0.8, np.nan], coords={"sex": ["female", "male"]}), "holds nan"),
        (xr.DataArray([0.8], coords={"age": [65]}), "lacks the age"),
    ],
)
def test_faulty_factors_are_refused(panel, factor, message):
    with pytest.raises(FdensError, match=message):
        scale_rates(panel, factor)


def test_results_keep_the_record_of_their_forecast(panel):
    forecast = panel.fdens.forecast(5, model="naive", exclude_years=[2010])
    made = recorded(forecast).recipe.fields
    made.pop("result", None)
    stressed = scale_rates(forecast, 0.8)
    table = life_table(stressed)
    for result in (table.qx, table.dx, life_expectancy(stressed), stressed.fdens.annuity(term=5)):
        assert recorded(result).recipe.fields.items() >= (made | {"rates_times": 0.8}).items()
    assert made["exclude_years"] == [2010]
    assert result_kind(table) is None


def test_a_factor_that_looks_like_a_percentage_warns(panel):
    with pytest.warns(FdensWarning, match=r"If 80% was meant, write 0\.8"):
        scale_rates(panel, 80)


@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_a_stress_reaches_each_age_of_the_open_group(panel, factor):
    found = life_expectancy(scale_rates(regroup(panel, open_age=85), factor))
    np.testing.assert_allclose(found, life_expectancy(scale_rates(panel, factor)), atol=0.05)


def test_a_negative_percentage_warns_as_a_rate(panel):
    with pytest.warns(FdensWarning, match=r"If -0\.5% was meant, write -0\.005"):
        panel.fdens.annuity(65, term=5, rate=-0.5)
