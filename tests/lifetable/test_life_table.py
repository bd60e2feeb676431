import numpy as np
import pandas as pd
import pytest
import xarray as xr
from laws import as_backtest, as_forecast, constant, curve, gompertz, improving, unchanging
from scipy.integrate import quad

from xfdens import (
    FdensError,
    FdensWarning,
    aggregate,
    annuity,
    from_mx,
    gini,
    indicators,
    life_expectancy,
    life_table,
)
from xfdens._lifetable.gap import life_expectancy_gap
from xfdens._lifetable.kernels import kannisto, lifetable
from xfdens._lifetable.rates import improvement, scale_rates
from xfdens._lifetable.regroup import regroup, ungroup
from xfdens._panel.values import densities
from xfdens.models._paper.clr import clr

ABRIDGED = [0, 1, *range(5, 111, 5)]
OUTPUTS = {
    "life_table": life_table,
    "period": lambda dx: life_expectancy(dx, [0, 65]),
    "cohort": lambda dx: life_expectancy(dx, 90, basis="cohort"),
    "gini": gini,
    "counts": lambda dx: gini(dx, "counts"),
    "indicators": indicators,
    "annuity": lambda dx: annuity(dx, [85, 90]),
    "spouses": lambda dx: annuity(dx, 90, frequency=4, reversion=0.5, spouse_gap=-2),
    "cohort_table": lambda dx: life_table(regroup(dx, 90), basis="cohort"),
    "improvement": improvement,
    "scale_rates": lambda dx: scale_rates(dx, xr.DataArray([0.8, 1.1], [dx.sex])),
    "ungroup": lambda dx: ungroup(regroup(dx, groups=ABRIDGED[:19])),
    "gap": lambda dx: life_expectancy_gap(dx, dx.isel(year=0), age=65),
    "aggregate": lambda dx: aggregate(dx, xr.DataArray([1, 2], [dx.sex]), dim="sex"),
}
each_output = pytest.mark.parametrize("output", OUTPUTS.values(), ids=OUTPUTS)


def printed(shared, file, sex):
    """Deaths rebuilt from a published table's qx, and the life expectancy that it prints."""
    options = {"skiprows": 2, "sep": r"\s+"} if file.endswith("txt") else {}
    table = pd.read_csv(shared / "life_tables" / file, **options)
    table["Age"] = table.Age.astype(str).str.extract(r"(\d+)", expand=False).astype(int)
    table = table.set_index(["Year", "Age"]).rename_axis(["year", "age"]).to_xarray()
    alive = (1 - table.qx).cumprod("age").shift(age=1, fill_value=1)
    return (alive * table.qx).rename("dx").assign_coords(sex=sex), table.ex


@pytest.mark.parametrize(
    ("file", "sex", "open_age", "tolerance"),
    [
        ("usmdb/States/CA/CA_fltper_1x1.csv", "female", 110, 0.05),
        ("usmdb/States/CA/CA_fltper_1x1.csv", "female", 100, 0.05),
        ("usmdb/States/VT/VT_mltper_1x1.csv", "male", 110, 0.05),
        ("hmd/FRATNP.mltper_1x1.txt", "male", 110, 0.05),
        ("hmd/FRATNP.mltper_1x1.txt", "male", 85, 0.05),
        ("hmd/poland/fltper_1x1.txt", "female", 90, 0.05),
        ("hmd/usa/fltper_5x1.txt", "female", 110, 0.15),
        ("hmd/usa/fltper_5x1.txt", "female", 100, 0.15),
    ],
)
def test_life_expectancy_is_what_publishers_print(shared, file, sex, open_age, tolerance):
    dx, ex = printed(shared, file, sex)
    found = life_expectancy(regroup(dx, open_age=open_age), [0, 65])
    assert abs(found - ex).max(skipna=False) < tolerance


@pytest.mark.parametrize("ages", [range(111), ABRIDGED, range(60, 99)])
def test_columns_agree_with_each_other(ages):
    dx = curve(gompertz, ages)
    table = life_table(dx)
    assert table.lx[0] == pytest.approx(1e5)
    assert table.qx[-1] == 1
    np.testing.assert_allclose(table.dx, table.lx * table.qx)
    np.testing.assert_allclose(table.mx, table.dx / table.Lx)
    np.testing.assert_allclose(table.Tx, table.Lx[::-1].cumsum()[::-1])
    np.testing.assert_allclose(
        table.Lx[:-1], np.diff(ages) * table.lx[1:].values + (table.ax * table.dx)[:-1]
    )
    np.testing.assert_allclose(life_expectancy(dx, ages), table.ex)


@pytest.mark.parametrize(
    ("m0", "female", "male"),
    [
        (0.005, 0.14903 - 2.05527 * 0.005, 0.14929 - 1.99545 * 0.005),
        (0.05, 0.04667 + 3.88089 * 0.05, 0.02832 + 3.26021 * 0.05),
        (0.2, 0.31411, 0.29915),
    ],
)
def test_infants_follow_andreev_and_kingkade(m0, female, male):
    for sex, a0 in {"female": female, "M": male, "total": (female + male) / 2}.items():
        dx = curve(gompertz).assign_coords(sex=sex)
        q0 = m0 / (1 + (1 - a0) * m0)
        dx[0] = dx[1:].sum() * q0 / (1 - q0)
        infants = life_table(dx).sel(age=0)
        assert (infants.ax, infants.mx) == pytest.approx((a0, m0), rel=1e-9)


@pytest.mark.parametrize("open_age", [85, 90, 98, 100, 110, 119])
@pytest.mark.parametrize("hazard", [0.01, 0.1, 1.2])
@pytest.mark.filterwarnings("ignore:The old ages seem to have been cut")
def test_the_open_group_continues_a_constant_hazard(open_age, hazard):
    ex = life_table(curve(constant(hazard), range(60, open_age + 1))).ex
    np.testing.assert_allclose(ex, 1 / -np.expm1(-hazard) - 0.5, rtol=1e-7)


# Kannisto's logistic levels off and Gompertz's law does not, which shows when 40% reach the
# open group.
@pytest.mark.parametrize(("open_age", "tolerance"), [(85, 0.06), (100, 0.002), (110, 0.002)])
def test_gompertz_life_expectancy(open_age, tolerance):
    found = life_expectancy(curve(gompertz, range(open_age + 1)))
    assert found == pytest.approx(quad(gompertz, 0, 150)[0], abs=tolerance)


def test_ages_that_nobody_reaches_are_finite():
    table = life_table(curve(gompertz).where(lambda dx: dx.age < 100, 0))
    assert np.isfinite(table.to_dataarray()).all()
    assert (table.qx.sel(age=slice(99, None)) == 1).all()


def test_a_young_open_group_is_warned_of():
    with pytest.warns(FdensWarning, match="starts at 40"):
        life_expectancy(curve(gompertz, range(41)))


def test_a_cohort_under_unchanging_mortality_is_the_period():
    dx = unchanging(gompertz)
    cohort = life_expectancy(dx, [0, 65, 110], basis="cohort")
    assert cohort.year.values.tolist() == list(range(2021, 2031))
    xr.testing.assert_allclose(cohort, life_expectancy(dx, [0, 65, 110]).sel(year=cohort.year))


def test_cohorts_follow_the_diagonal():
    dx = as_forecast(improving())
    table, found = life_table(dx), life_expectancy(dx, [65, 80], basis="cohort")
    for age in (65, 80):
        alive = np.cumprod([1 - table.qx.loc[2024 + j, age + j] for j in range(110 - age)])
        expected = 0.5 + alive.sum() + alive[-1] * (table.ex.loc[2134 - age, 110] - 0.5)
        assert found.sel(year=2024, age=age) == pytest.approx(expected.item())
    assert found.horizon.values.tolist() == list(range(1, 16))


def test_an_unfinished_cohort_names_the_horizon_it_needs():
    with pytest.raises(FdensError, match="h=46 "):
        life_expectancy(as_forecast(improving(45)), 65, basis="cohort")
    assert life_expectancy(as_forecast(improving(46)), 65, basis="cohort").sizes == {"year": 1}


def test_backtests_age_along_the_horizon():
    dx = improving(12)
    found = life_expectancy(as_backtest(dx), 100, basis="cohort").squeeze("model")
    first, second = life_expectancy(dx, 100, basis="cohort").values
    np.testing.assert_allclose(found, [[first, second], [second, np.nan]])
    assert found.year.values.tolist() == [[2021, 2022], [2022, 2023]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda dx: life_expectancy(dx, 65.5), "not among the panel's ages"),
        (lambda dx: life_expectancy(dx, [65, 65]), "repeats"),
        (lambda dx: life_expectancy(dx, basis="both"), "Unknown basis"),
        (lambda dx: life_expectancy(dx[::2], 100, basis="cohort"), "consecutive"),
        (lambda dx: life_expectancy(dx[0], 100, basis="cohort"), "basis='period'"),
        (lambda dx: life_table(dx.sel(age=[65])), "two or more ages"),
        (lambda dx: life_table(clr(dx)), "inverse_clr"),
    ],
)
def test_refusals(panel, call, message):
    with pytest.raises(FdensError, match=message):
        call(panel)


@each_output
def test_lazy_paths_in_any_order_give_the_eager_result(panel, no_compute, output):
    paths = as_forecast(panel).expand_dims(draw=2)
    lazy = paths.transpose("age", "sex", "draw", "state", "year").chunk(state=2, age=50, draw=1)
    with no_compute():
        result = output(lazy)
    assert result.chunks
    expected = output(paths)
    if isinstance(result, xr.Dataset):
        result, expected = result.to_dataarray(), expected.to_dataarray()
    xr.testing.assert_allclose(result.transpose(*expected.dims), expected, rtol=1e-12)


@each_output
@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
def test_skipped_populations_stay_nan(panel, output):
    broken = panel.copy()
    broken[3, 1, :, 40] = -1
    result, sound = output(densities(broken, errors="skip")), output(panel)
    xr.testing.assert_allclose(result, sound.where(sound.state != "State 02"))


@each_output
def test_results_survive_netcdf(panel, tmp_path, output):
    result = output(panel)
    result.to_netcdf(tmp_path / "result.nc")
    load = xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray
    xr.testing.assert_identical(load(tmp_path / "result.nc"), result)


def test_kannisto_counts_reach_the_poisson_optimum():
    ages = np.arange(80, 111) + 0.5
    exposure = 3e3 * np.exp(-0.3 * (ages - 80))
    truth = 1 / (1 + np.exp(-0.11 * (ages - 100)))
    deaths = np.random.default_rng(0).poisson(exposure * truth, (50, ages.size)).astype(float)
    rates = kannisto.fit_counts(deaths, exposure, ages).rates(ages)
    score = (deaths - exposure * rates) * (1 - rates)
    np.testing.assert_allclose([score.sum(axis=-1), score @ ages], 0, atol=1e-6)


def test_abridged_children_follow_coale_and_demeny():
    rates = life_table(curve(gompertz, ABRIDGED)).mx.assign_coords(sex="male")
    rates = rates.where(rates.age > 0, xr.DataArray([0.01, 0.2], dims="state"))
    ax = life_table(from_mx(rates)).ax.sel(age=1)
    np.testing.assert_allclose(ax, [1.651 - 0.02816, 1.352], rtol=1e-5)


@pytest.mark.parametrize("batch", [1, 4, 25])
def test_life_expectancy_is_the_same_in_any_batches(panel, monkeypatch, batch):
    dx = regroup(panel[:7], open_age=85)
    expected = life_expectancy(dx, [0, 65])
    monkeypatch.setattr(lifetable, "_BATCH", batch)
    xr.testing.assert_allclose(life_expectancy(dx, [0, 65]), expected, rtol=1e-14)


def test_cohort_tables_follow_the_diagonal():
    dx = as_forecast(improving())
    period, found = life_table(dx), life_table(dx, basis="cohort")
    assert found.cohort.values.tolist() == list(range(1961, 1971))
    diagonal = period.qx.sel(year=1963 + dx.age, age=dx.age)
    np.testing.assert_allclose(found.qx.sel(cohort=1963), diagonal)
    expected = life_expectancy(dx, 65, basis="cohort").sel(year=1963 + 65)
    assert found.ex.sel(cohort=1963, age=65) == pytest.approx(expected.item())
    np.testing.assert_allclose(found.dx.sum("age"), 1e5)


def test_a_cohort_table_names_what_it_needs():
    with pytest.raises(FdensError, match=r"h=51 .*regroup\(first_age"):
        life_table(as_forecast(improving(45)), basis="cohort")
    with pytest.raises(FdensError, match="one origin"):
        life_table(as_backtest(improving()), basis="cohort")
