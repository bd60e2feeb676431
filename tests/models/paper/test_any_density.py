"""The paper's steps on panels that are not mortality."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm, rankdata

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens.models._paper.kernels.polish import depth_weights, slab_depth

GRID = 4.5 * np.sinh(np.linspace(-1.5, 1.5, 41)) / np.sinh(1.5)
WIDTHS = xr.DataArray(np.gradient(GRID), dims="change")
MONTHS = pd.date_range("2015-01-01", periods=72, freq="MS")


def as_panel(heights, grid=GRID, **roles):
    coords = {"month": MONTHS, "market": ["oil", "gold", "corn", "tin"], "change": grid}
    array = xr.DataArray(np.asarray(heights), coords)
    return xfdens.from_densities(array, time="month", support="change", **roles)


@pytest.fixture(scope="module")
def returns():
    steps = np.random.default_rng(0).normal(0.02, 0.01, (72, 4, 1))
    return as_panel(norm.pdf(GRID, steps.cumsum(axis=0) - 0.7, [[0.8], [0.9], [1.0], [1.1]]))


def integral(curves):
    return (curves * WIDTHS).sum("change")


def test_the_clr_is_of_the_heights_and_centred_by_the_widths(returns):
    ratios, logs = returns.fdens.clr(), np.log(returns)
    np.testing.assert_allclose(ratios, logs - integral(logs) / WIDTHS.sum(), atol=1e-12)
    np.testing.assert_allclose(ratios.fdens.inverse_clr(), returns, rtol=1e-12)
    assert "change" in ratios.long_name


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mean", "median"])
def test_the_chain_continues_the_months(returns, method, no_compute, tmp_path):
    past, future = returns[:60], returns[60:]
    with no_compute():
        fit = past.chunk(market=2).fdens.clr().fdens.anova(method=method)
        lazy = fit.fdens.forecast(h=12)
    lazy.to_netcdf(tmp_path / "forecast.nc")
    forecast = xr.load_dataarray(tmp_path / "forecast.nc")
    assert forecast.dims == ("month", "market", "change")
    np.testing.assert_array_equal(forecast.month, MONTHS[60:])
    np.testing.assert_allclose(integral(forecast), 1)
    naive = past.fdens.forecast(h=12, model="naive")
    assert forecast.fdens.kld(future).mean() < naive.fdens.kld(future).mean() / 2
    direct = past.fdens.forecast(h=12, model="fm" if method == "mean" else "fmp")
    np.testing.assert_allclose(forecast, direct, rtol=1e-12)


@pytest.mark.slow
def test_a_backtest_has_intervals(returns):
    result = returns.chunk(market=2).fdens.backtest(h=2, models="fm", level=80).compute()
    assert (result.lower < result.upper).sel(horizon=1).all()


@pytest.mark.parametrize("joint", [None, "market"])
def test_components_are_orthonormal_in_the_integral(returns, joint):
    noise = np.random.default_rng(1).lognormal(0, 0.05, returns.shape)
    fit = as_panel(returns * noise, joint=joint).fdens.anova()
    result, summed = fit.fdens.fpca(components=3), [joint] if joint else []
    basis = result.basis if joint else result.basis.isel(market=0)
    products = integral(basis * basis.rename(component="other")).sum(summed)
    np.testing.assert_allclose(products, np.eye(10), atol=1e-9)
    scores = integral((fit.residual - fit.residual.mean("month")) * result.basis).sum(summed)
    np.testing.assert_allclose(result.score.transpose(*scores.dims), scores, atol=1e-9)


@pytest.mark.parametrize("transform", ["clr", "cdf", "alpha"])
def test_the_unit_of_the_grid_changes_no_forecast(returns, transform):
    options = {"transform": transform, "model": "fmp", "engine": "drift"}
    scaled = as_panel(returns, 1024 * GRID).fdens.forecast(**options)
    np.testing.assert_allclose(1024 * scaled, returns.fdens.forecast(**options), rtol=1e-8)


def test_band_depth_counts_each_point_by_its_width():
    slab = np.random.default_rng(2).normal(size=(3, 1, 7))
    ranks = rankdata(slab, axis=-1)
    expected = np.tensordot([32, 32, 128], (ranks - 1) * (7 - ranks), axes=1)
    weights = depth_weights(np.array([0.1, 0.1, 0.4]), 3)
    np.testing.assert_array_equal(slab_depth(slab, weights, 0, False), expected)


@pytest.mark.parametrize("transform", ["clr", "cdf", "alpha"])
def test_tails_that_fall_to_zero_do_no_harm(transform):
    grid, centres = np.linspace(-12, 12, 97), 0.04 * np.arange(72)[:, None, None] - 1.5
    draws = np.random.default_rng(3).normal(centres, 1, (72, 4, 200))
    estimates = norm.pdf(grid, draws[..., None], 0.25).mean(axis=-2)
    assert (estimates[..., [0, -1]] < 1e-30).all() and (estimates == 0).any()
    past, truth = as_panel(estimates, grid)[:60], norm.pdf(grid, centres[60:], np.hypot(1, 0.25))

    def error(**options):
        return 0.25 * abs(past.fdens.forecast(h=12, **options) - truth).sum("change").mean()

    assert error(transform=transform, components=3) < error(model="naive")


def test_messages_use_the_names_and_dates_of_the_panel(returns):
    with pytest.raises(FdensError, match=r"zero at change -4\.5, for month=.?2015-01-01"):
        as_panel(returns.where(returns.change > -4.5, 0)).fdens.clr(zeros="raise")
    for step in (returns.fdens.clr(), returns.fdens.anova()):
        with pytest.warns(FdensWarning, match="up to month 2020-12-01.* 2019-12-01"):
            step.isel(month=slice(60)).fdens.fpca()
