"""Panels that are not mortality: declared as curves, or estimated from samples."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xfdens
from xfdens import FdensError, FdensWarning

GRID = 4.5 * np.sinh(np.linspace(-1.5, 1.5, 41)) / np.sinh(1.5)
MONTHS = pd.date_range("2020-01", periods=30, freq="MS")


def curves(times=MONTHS):
    centres = 0.02 * np.arange(len(times))[:, None, None] + np.array([[-0.5], [0.2]])
    labels = {"month": times, "market": ["a", "b"], "change": GRID}
    return xr.DataArray(7 * stats.norm.pdf(GRID, centres), labels)


def declared(array):
    return xfdens.from_densities(array, time="month", support="change")


def integrals(array):
    return (array * xr.DataArray(np.gradient(array.change), dims="change")).sum("change")


@pytest.mark.parametrize("freq", ["MS", "ME", "QS-NOV", "QE", "YS", "YE", "D", "7D", "2MS"])
def test_forecasts_continue_any_regular_dates(freq):
    times = pd.date_range("1990-01", periods=33, freq=freq)
    forecast = declared(curves(times[:30])).fdens.forecast(3, model="naive")
    assert forecast.dims == ("month", "market", "change")
    assert forecast.indexes["month"].equals(times[30:])
    np.testing.assert_allclose(integrals(forecast), 1)


def test_forecasts_continue_any_whole_step():
    forecast = declared(curves(range(1900, 2050, 5))[::-1]).fdens.forecast(2, model="naive")
    assert forecast.month.values.tolist() == [2050, 2055]


@pytest.mark.parametrize("named", ["2022Q2", ["2022-04", "2022-05-17", MONTHS[-1]], MONTHS[-3:]])
def test_years_are_named_by_the_panels_labels(named):
    panel = declared(curves())
    forecast = panel.fdens.forecast(1, model="naive", exclude_years=named)
    np.testing.assert_allclose(forecast[0], panel[-4])
    origins = panel.fdens.backtest(1, models="naive", origins="2022-02").origin
    assert origins.to_index().tolist() == [pd.Timestamp("2022-02")]


def test_a_users_model_sees_and_returns_heights():
    class Last:
        def forecast(self, panel, h):
            np.testing.assert_allclose(integrals(panel), 1)
            return panel.isel(month=[-1] * h)

    panel = declared(curves())
    np.testing.assert_allclose(panel.fdens.forecast(1, model=Last())[0], panel[-1])


def test_dims_named_as_a_life_tables_may_play_other_roles():
    array = curves(range(30)).rename(month="wave", market="age", change="year")
    panel = xfdens.from_densities(array, time="wave", support="year", joint="age")
    expected = declared(curves(range(30))).fdens.backtest(2, models="naive").fdens.kld()
    np.testing.assert_allclose(panel.fdens.backtest(2, models="naive").fdens.kld(), expected)


def test_a_lazy_backtest_with_intervals_survives_netcdf(tmp_path, no_compute):
    with no_compute():
        panel = declared(curves().chunk(market=1))
        result = panel.fdens.backtest(2, models=["fm", "pooled"], level=80, shock_years="2022-04")
    result.to_netcdf(tmp_path / "backtest.nc")
    stored = xr.load_dataset(tmp_path / "backtest.nc")
    np.testing.assert_allclose(integrals(stored.forecast.sel(horizon=1)), 1)
    np.testing.assert_allclose(stored.observed.sel(horizon=1), panel[-2:])
    assert not (stored.lower > stored.forecast).any()
    assert stored.fdens.coverage().coverage.notnull().all()


@pytest.mark.parametrize("shift", [-3, 3])
def test_a_shock_can_go_either_way_and_fades(shift):
    array = curves()
    array[-1] = array[-1].shift(change=shift, fill_value=0).values
    panel = declared(array)
    assert panel.fdens.shocks().month.tolist() == [MONTHS[-1]]
    forecast = panel.fdens.forecast(3, model="naive", shock_years="auto")
    moved = (integrals(forecast * forecast.change) - integrals(panel[-2] * GRID).values) / shift
    assert (moved > 0).all()
    np.testing.assert_allclose(moved[2] / moved[1], 0.5, atol=0.05)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: a[..., ::-1], "grid 'change' must rise"),
        (lambda a: a.drop_isel(month=7), "irregular, as between 2020-07-01 and 2020-09-01"),
        (lambda a: a.assign_coords(month=np.arange(30) / 4), "whole numbers or dates"),
        (lambda a: a.where(a.change < 4, -1), "Negative values in month 2020-01-01.*at change"),
        (lambda a: a.where(a.market == "a", 0), "all-zero curve in month.*market='b'"),
        (lambda a: a.where(a.change < 4), "NaN"),
        (lambda a: a.rename(month="time"), "time='month' is not one of the dims"),
        (lambda a: a.rename(market="model"), "reserved"),
        (lambda a: a.to_dataset(name="x"), "needs an xarray.DataArray"),
    ],
)
def test_bad_curves_are_refused(spoil, message):
    with pytest.raises(FdensError, match=message):
        declared(spoil(curves()))


@pytest.mark.parametrize(
    "call",
    [
        lambda panel: panel.fdens.life_expectancy(),
        lambda panel: panel.fdens.annuity(),
        lambda panel: panel.fdens.forecast(model="lee_carter"),
        lambda panel: panel.fdens.forecast(model="cbd"),
    ],
)
def test_what_needs_a_life_table_refuses(call):
    with pytest.raises(FdensError, match="needs a life table"):
        call(declared(curves()))


def sample(law, size=5000):
    values = law.rvs(2 * size, random_state=np.random.default_rng(0))
    return pd.DataFrame({"year": np.repeat([2020, 2021], size), "change": values})


def error(panel, law):
    return integrals(abs(panel - law.pdf(panel.change))).max().item()


@pytest.mark.parametrize(
    "law",
    [stats.norm(-3, 2), stats.t(3), stats.expon(), stats.lognorm(1, scale=3e4), stats.dweibull(4)],
    ids=["normal", "long tails", "highest at its bound", "incomes", "two peaks"],
)
def test_samples_give_back_their_density(law):
    panel = xfdens.from_samples(sample(law), value="change", time="year")
    assert error(panel, law) < 0.08
    assert panel.change.min() >= law.support()[0]


def test_no_density_crosses_zero_on_a_grid_that_does():
    law, grid = stats.expon(), np.linspace(-2, 14, 401)
    panel = xfdens.from_samples(sample(law), value="change", time="year", grid=grid)
    assert not panel.sel(change=slice(None, -1e-9)).any()
    assert error(panel, law) < 0.08


def test_survey_weights_undo_a_biased_sample():
    frame, law = sample(stats.norm(0.5)), stats.norm()
    frame["weight"] = law.pdf(frame.change) / stats.norm(0.5).pdf(frame.change)
    assert (
        error(xfdens.from_samples(frame, value="change", time="year", weight="weight"), law) < 0.08
    )


def test_values_outside_a_given_grid_are_reported():
    with pytest.warns(FdensWarning, match=r"4\.\d% of change lies outside"):
        xfdens.from_samples(sample(stats.norm()), value="change", time="year", grid=[-2, 0, 2])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f[:54], r"Too few.*\(year=2021, region=North\) has 4"),
        (
            lambda f: f.assign(region=np.where(f.index < 20, "N", "S")),
            r"year=2021, region=N\) has 0",
        ),
        (lambda f: f.assign(change=f.change.where(f.year == 2020, 1)), "one value only"),
        (lambda f: f.assign(change=f.change.where(f.index != 3)), "missing or infinite in row 3"),
        (lambda f: f.assign(weight=-1), "negative"),
        (lambda f: f.astype({"change": str}), "must hold numbers"),
        (lambda f: f.drop(columns="region"), "no column 'region'"),
    ],
)
def test_bad_samples_are_refused(spoil, message):
    frame = spoil(sample(stats.norm(), 50).assign(region="North", weight=2))
    with pytest.raises(FdensError, match=message):
        xfdens.from_samples(frame, value="change", time="year", by="region", weight="weight")
