"""What the simpler models show in `diagnose`, and how they treat other densities."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results import NEED_COUNTS

import xfdens
from xfdens import FdensError
from xfdens.models import FactorModel, LeeCarter, MaxEntropy, TwoStageFPCA

CHOSEN = {
    "naive": [],
    "lee_carter": ["age_effect", "loading", "period_index"],
    "li_lee": ["common_loading", "common_index", "autoregression"],
    "max_entropy": ["moment"],
    "factor_model": ["n_factors", "score", "loading", "p", "d", "q"],
    "two_stage_fpca": ["basis", "score", "factor_score", "p", "d", "q"],
}


@pytest.fixture
def returns():
    return gaussians(4.5 * np.sinh(np.linspace(-2, 2, 61)) / np.sinh(2))


def gaussians(grid):
    """Unit Gaussians whose centres drift, by month."""
    centres = np.outer(np.arange(36), [0.01, 0.02, -0.015]) + np.array([-0.3, 0, 0.2])
    months = pd.date_range("2018-01-01", periods=36, freq="MS")
    heights = np.exp(-((grid - centres[..., None]) ** 2) / 2)
    array = xr.DataArray(heights, {"t": months, "market": list("abc"), "change": grid})
    return xfdens.from_densities(array, time="t", support="change")


@pytest.mark.slow
@pytest.mark.parametrize("name", CHOSEN)
def test_the_fit_is_near_the_data_lazily_too(panel, name, no_compute):
    found = panel.fdens.diagnose(name)
    assert {"fitted", "residual", *CHOSEN[name]} <= set(found)
    assert found.fitted[1:].fdens.kld(panel).mean() < 0.02
    with no_compute():
        lazy = panel.chunk(state=2).fdens.diagnose(name)
    xr.testing.assert_allclose(lazy.fitted.compute(), found.fitted, rtol=1e-6)


def test_naive_fits_each_year_by_the_ones_before(panel):
    fitted = panel.fdens.diagnose("naive", years=3).fitted
    assert fitted[:3].isnull().all()
    np.testing.assert_allclose(fitted[10], panel[7:10].mean("year"))


def test_a_factor_model_reports_only_the_factors_in_use(returns):
    found = returns.fdens.diagnose("factor_model", engine="drift")
    assert found.n_factors == 1
    assert found.score.notnull().all("t").values.tolist() == [True] + [False] * 9
    np.testing.assert_allclose(found.fitted, returns, rtol=1e-6)


@pytest.mark.parametrize("model", [FactorModel, TwoStageFPCA])
def test_factor_models_continue_any_density(returns, model):
    train, test = returns[:30], returns[30:]
    forecast = train.fdens.forecast(h=6, model=model(engine="drift"))
    np.testing.assert_allclose(forecast, test, rtol=1e-5)


@pytest.mark.parametrize("model", [FactorModel, TwoStageFPCA])
def test_untransformed_forecasts_do_not_depend_on_the_grid(returns, model):
    even, model = gaussians(np.linspace(-4.5, 4.5, 181)), model(engine="drift", transform=None)
    ours, theirs = (panel.fdens.forecast(h=6, model=model) for panel in (returns, even))
    # At the ends the uneven grid is too coarse to pin the last spline down.
    ours = ours.sel(change=slice(-3, 3))
    np.testing.assert_allclose(ours, theirs.interp(change=ours.change), atol=1e-3)


def test_naive_repeats_any_density(returns):
    np.testing.assert_allclose(returns.fdens.forecast(h=2, model="naive")[1], returns[-1])


@pytest.mark.parametrize("name", ["lee_carter", "li_lee", "max_entropy", *NEED_COUNTS])
def test_models_of_mortality_refuse_other_densities(returns, name):
    for call in (returns.fdens.forecast, returns.fdens.diagnose):
        with pytest.raises(FdensError, match=r"needs a life table.*'change'"):
            call(model=name)


@pytest.mark.parametrize("model", [LeeCarter(zeros="raise"), MaxEntropy(zeros="raise")])
def test_only_a_zero_that_is_trained_on_is_refused(panel, model):
    panel = (panel + 1).where((panel.year < 2020) | (panel.age != 9), 0).fdens.close()
    assert panel.fdens.backtest(h=2, models=model).forecast[0, 0].notnull().all()
    with pytest.raises(FdensError, match=r"zero at age 9.*year=2020"):
        panel.fdens.forecast(h=1, model=model, shock_years=())


def test_metrics_of_other_densities_use_the_widths(returns):
    result = returns.fdens.backtest(h=1, models="naive").sel(market="b")
    table = result.fdens.summary(metrics=["kld", "wasserstein"])
    # Unit Gaussians whose centres are 0.02 apart.
    assert table.kld.item() == pytest.approx(0.02**2 / 2, rel=0.01)
    assert table.wasserstein.item() == pytest.approx(0.02, rel=0.01)
    xr.testing.assert_allclose(result.forecast.fdens.kld(returns), result.fdens.kld())
    with pytest.raises(FdensError, match="'e0_mae' needs a life table"):
        result.fdens.summary(metrics="e0_mae")


@pytest.mark.parametrize("model", ["pooled", "two_stage_fpca"])
def test_the_users_dims_keep_names_that_a_diagnosis_also_uses(panel, model):
    named = panel.rename(state="factor", sex="view", age="band")
    found = xfdens.from_densities(named, time="year", support="band").fdens.diagnose(model)
    assert found.fitted.dims == named.dims
    assert {"band_", "factor_"} & set(found.dims)
