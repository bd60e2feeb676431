"""Heaps and bounds of samples keep their shares."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning

WAGE, TOP = 15_080, 100_000


def incomes(rng, size):
    return rng.lognormal(10.5, 0.8, size)


def with_zeros(rng, values, share=0.1):
    return values * (rng.random(values.size) > share)


SAMPLES = {
    "zeros": lambda rng, n, _: with_zeros(rng, incomes(rng, n)),
    "mostly zeros": lambda rng, n, _: with_zeros(rng, incomes(rng, n), 0.45),
    "zeros beside the mode": lambda rng, n, _: with_zeros(rng, rng.exponential(4e4, n)),
    "zeros among losses": lambda rng, n, _: with_zeros(rng, incomes(rng, n) - WAGE),
    "rising minimum wage": lambda rng, n, year: np.maximum(incomes(rng, n), WAGE + 300 * year),
    "three heaps": lambda rng, n, _: with_zeros(rng, incomes(rng, n).clip(WAGE, TOP)),
    "heap inside": lambda rng, n, _: np.where(rng.random(n) < 0.08, WAGE, incomes(rng, n)),
    "bound above zero": lambda rng, n, _: WAGE * (1 + rng.pareto(3, n)),
    "two bounds": lambda rng, n, _: rng.uniform(WAGE, TOP, n),
}


def survey(name, size=20_000, years=3):
    rng = np.random.default_rng(0)
    values = [SAMPLES[name](rng, size, year) for year in range(years)]
    return pd.DataFrame({"year": np.repeat(2020 + np.arange(years), size), "y": np.ravel(values)})


def estimated(frame, **options):
    return xfdens.from_samples(frame, value="y", time="year", **options)


def gini(values):
    ranks = 2 * np.arange(values.size) + 1 - values.size
    return ranks @ np.sort(values) / (values.size * values.sum())


@pytest.mark.parametrize("name", SAMPLES)
def test_summaries_are_those_of_the_sample(name):
    frame = survey(name)
    panel = estimated(frame)
    assert panel.sizes["y"] == 201
    for year, rows in frame.groupby("year").y:
        values, curve = rows.to_numpy(), panel.sel(year=year)
        found = curve.fdens.indicators()
        assert found["mean"] == pytest.approx(values.mean(), rel=0.02)
        assert found["median"] == pytest.approx(np.median(values), rel=0.02)
        if values.min() >= 0:
            assert found["gini"] == pytest.approx(gini(values), rel=0.03)
        points = np.unique(np.quantile(values, np.linspace(0, 1, 101), method="lower"))
        for at in (points, points - 0.01):
            shares = (values[:, None] <= at).mean(axis=0)
            np.testing.assert_allclose(curve.fdens.cdf(at), shares, atol=0.01)


def test_smoothing_a_small_skewed_sample_keeps_its_mean():
    frame = survey("zeros", 300)
    found = estimated(frame).fdens.indicators()["mean"]
    np.testing.assert_allclose(found, frame.groupby("year").y.mean(), rtol=0.02)


def test_a_heap_has_its_weighted_share_on_a_given_grid_that_ends_early():
    frame = survey("zeros among losses")
    frame["weight"] = np.where(frame.y == 0, 3, 1)
    grid = np.linspace(-0.2, 1.2, 71) * 1e5
    with pytest.warns(FdensWarning, match="counted at its ends"):
        panel = estimated(frame, weight="weight", grid=grid)
    np.testing.assert_allclose(panel.y, grid, atol=1e-6)
    last = frame[frame.year == 2022]
    for at in (-0.01, 0, 5e4, 1.19e5):
        share = np.average(last.y <= at, weights=last.weight)
        assert panel[-1].fdens.cdf(at) == pytest.approx(share, abs=0.01)
    with pytest.raises(FdensError, match="All of y lies outside"):
        estimated(frame, grid=[1e9, 2e9])


def test_small_cells_keep_zeros_that_only_all_of_them_show_to_be_a_heap():
    frame = survey("zeros", 30, years=10)
    shares = (frame.y == 0).groupby(frame.year).mean()
    np.testing.assert_allclose(estimated(frame).fdens.cdf(0), shares, atol=0.002)


def test_rounding_makes_no_heaps():
    frame = survey("zeros").round(-3)
    panel = estimated(frame)
    assert panel.y[panel.is_heap].values.tolist() == [0]


@pytest.mark.parametrize("model", ["pooled", "naive"])
def test_a_heap_is_forecast_and_stored(model, tmp_path):
    panel = estimated(survey("three heaps", 5000, years=12))
    panel.fdens.forecast(2, model=model).to_netcdf(tmp_path / "forecast.nc")
    paths = panel.fdens.simulate(2, model=model, draws=20)
    tested = panel.fdens.backtest(1, models=model).forecast
    for curves in (xr.load_dataarray(tmp_path / "forecast.nc"), paths, tested):
        assert curves.fdens.cdf(0).mean().compute() == pytest.approx(0.1, abs=0.01)
        assert (curves.fdens.quantile(0.05) == 0).all()
