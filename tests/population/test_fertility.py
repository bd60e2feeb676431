"""Fertility is forecast as rates: an age pattern times a total."""

import json

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError


def made_up(women=1e6, areas=3, years=20, seed=0):
    rng, ages = np.random.default_rng(seed), np.arange(15, 50)
    peaks = 27 + 0.1 * np.arange(years)[:, None, None]
    shape = np.exp(-(((ages - peaks) / 5) ** 2) / 2)
    totals = 1.8 * np.exp(np.cumsum(rng.normal(0, 0.02, (years, 1, 1)), axis=0))
    rates = shape / shape.sum(-1, keepdims=True) * totals * np.linspace(0.9, 1.1, areas)[:, None]
    labels = {"year": np.arange(2021 - years, 2021), "area": [f"a{i}" for i in range(areas)]}
    return xr.DataArray(rng.poisson(women * rates) / women, labels | {"age": ages})


@pytest.fixture(scope="module")
def rates():
    return xfdens.from_fertility(made_up())


def test_steady_rates_stay_as_they_are():
    steady = made_up(areas=2).isel(year=[0] * 20).assign_coords(year=range(2001, 2021)) * 1.5
    future = xfdens.from_fertility(steady).fdens.forecast(h=20)
    np.testing.assert_allclose(future.isel(year=-1).sum("age"), steady[0].sum("age"), rtol=0.01)


def test_groups_have_the_total_and_the_mean_age_of_single_ages(rates):
    starts = [15, 18, 20, 25, 30, 35, 40, 45]
    labels = [f"{a}-{b - 1}" for a, b in zip(starts, [*starts[1:], 50], strict=True)]
    grouped = rates.groupby_bins("age", [*starts, 50], right=False, labels=labels).mean()
    grouped = xfdens.from_fertility(grouped.rename(age_bins="mother_age"))
    future, single = grouped.fdens.forecast(), rates.fdens.forecast()
    total = future.dot(xr.DataArray(np.diff([*starts, 50]), dims="age"))
    xr.testing.assert_allclose(total, single.sum("age"))
    mean = (rates * (rates.age + 0.5)).sum("age") / rates.sum("age")
    np.testing.assert_allclose(rates.fdens.indicators()["mean"], mean)
    np.testing.assert_allclose(grouped.fdens.indicators()["mean"], mean, atol=0.05)


def test_a_backtest_is_the_forecast_of_each_window(rates):
    result = rates.fdens.backtest(h=3, models=["pooled", "naive"], origins=2015, level=80)
    own, window = result.sel(origin=2015), rates.sel(year=slice(None, 2015))
    for name, expected in window.fdens.forecast_interval(h=3, level=80).items():
        found = own[name].sel(model="pooled").rename(horizon="step")
        np.testing.assert_allclose(found.squeeze(), expected.squeeze(), rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(own.observed, rates.sel(year=[2016, 2017, 2018]))
    np.testing.assert_allclose(own.forecast.sel(model="naive", horizon=3), window[-1])
    scores = result.fdens.summary(metrics=["kld", "tfr_mae"])
    assert scores.kld.idxmin() == "pooled"
    errors = abs((own.forecast - own.observed).sum("age")).mean(["horizon", "area"])
    np.testing.assert_allclose(scores.tfr_mae, errors)


def test_excluded_years_do_not_reach_the_total(rates):
    spoilt = rates.copy(data=rates * xr.where(rates.year == 2020, 3, 1))
    found, expected = (one.fdens.forecast(exclude_years=iter([2020])) for one in (spoilt, rates))
    xr.testing.assert_allclose(found, expected)


@pytest.mark.slow
def test_paths_are_lazy_centred_and_the_same_in_any_order(rates, no_compute):
    with no_compute():
        paths = rates.chunk(area=1).fdens.simulate(h=5, draws=200, include_history=True)
    totals = paths.sum("age").compute()
    other = rates.isel(area=[2, 0, 1]).fdens.simulate(h=3, draws=10).sum("age")
    np.testing.assert_allclose(totals.sel(other.indexes), other, rtol=1e-6)
    np.testing.assert_allclose(totals.sel(year=2020, draw=7), rates[-1].sum("age"))
    future = rates.fdens.forecast(h=5).sum("age")
    np.testing.assert_allclose(totals.sel(year=future.year).median("draw"), future, rtol=0.002)
    # The areas swung together, so their futures do.
    assert np.corrcoef(totals.sel(year=2025).T).min() > 0.8


def test_hamlets_follow_the_pool_and_not_their_own_chance():
    noisy, truth = made_up(women=1, areas=40), made_up(areas=40)
    assert (noisy.sum("age") == 0).any()
    future = xfdens.from_fertility(noisy).fdens.forecast(h=1).sum("age")
    assert abs(future[0] / truth[-1].sum("age") - 1).mean() < 0.15


def test_a_saved_forecast_is_still_fertility(rates, tmp_path):
    rates.fdens.forecast(h=6).to_netcdf(tmp_path / "rates.nc")
    loaded = xr.load_dataset(tmp_path / "rates.nc")
    record = json.loads(loaded.asfr.attrs["fdens"])
    assert (record["version"], record["kind"]) == (2, "fertility")
    assert loaded.fdens.forecast(h=1).sum("age").min() > 1.2
    with pytest.raises(FdensError, match="needs a life table"):
        loaded.fdens.life_expectancy()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: 1000 * r, "per 1,000"),
        (lambda r: r.where(r.age != 20, -1), "Negative .* at age 20, for area='a0'"),
        (lambda r: r.where(r.age != 49), "fillna"),
        (lambda r: r.assign_coords(age=r.age + 50), "too young or too old"),
        (lambda r: r.assign_coords(age=[*map(str, range(15, 49)), "Total"]), "names no age"),
        (lambda r: r.to_dataset(name="asfr"), "DataArray"),
    ],
)
def test_what_cannot_be_fertility_is_refused(spoil, message):
    with pytest.raises(FdensError, match=message):
        xfdens.from_fertility(spoil(made_up()))


def test_real_totals_stay_believable_for_fifty_years(shared):
    real = xr.load_dataset(shared / "data" / "hfd_fertility.nc").asfr.sel(year=slice(1990, 2019))
    totals = xfdens.from_fertility(real).fdens.forecast(h=50, errors="fill").sum("age")
    assert 0.7 < totals.min() < totals.max() < 3.5
