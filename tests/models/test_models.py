import dataclasses

import numpy as np
import pytest
import xarray as xr
from results import NEED_COUNTS

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens._lifetable.kernels.hazards import to_deaths
from xfdens.models import FactorModel, MaxEntropy, TwoStageFPCA
from xfdens.models._kernels.entropy import max_entropy_logs, moments_of
from xfdens.models._kernels.factors import count_factors, spline_basis
from xfdens.models._lookup import NAMED

EVERY_MODEL = {
    **{name: model for name, model in NAMED.items() if name not in NEED_COUNTS},
    "factor_model_on_counts": FactorModel(transform=None),
    "two_stage_on_counts": TwoStageFPCA(transform=None),
}


@pytest.fixture(params=EVERY_MODEL)
def model(request):
    return EVERY_MODEL[request.param]


@pytest.fixture
def exact_model(model):
    """With the drift engine, which a last bit cannot move."""
    return dataclasses.replace(model, engine="drift") if hasattr(model, "engine") else model


def abridge(panel):
    lower_bounds = [0, 1, *range(5, 111, 5)]
    sums = np.add.reduceat(panel.values, lower_bounds, axis=-1)
    return panel.sel(age=lower_bounds).copy(data=sums)


ORDINARY_PANELS = {
    "radix 1": lambda p: p / 1e5,
    "huge radix": lambda p: p * 1e200,
    "integers": lambda p: p.round().astype("int32"),
    "float32": lambda p: p.astype("float32"),
    "an age always zero": lambda p: p.where(p.age != 9, 0),
    "top ages always zero": lambda p: p.where(p.age < 106, 0).fdens.close(),
    "one population": lambda p: p.isel(state=0, sex=0, drop=True),
    "one sex": lambda p: p.sel(sex="male"),
    "one state": lambda p: p.isel(state=[0]),
    "twelve years": lambda p: p[-12:],
    "five years": lambda p: p[-5:],
    "dims reversed": lambda p: p.transpose(),
    "regions without labels": lambda p: p.rename(state="region").drop_vars("region"),
    "a third factor": lambda p: xr.concat([p, p.roll(state=1)], "education"),
    "stacked labels": lambda p: p.rename(sex="group").stack(both=["state", "group"]),
    "abridged": abridge,
    "from 60": lambda p: p.sel(age=slice(60, None)),
}


@pytest.mark.parametrize("change", ORDINARY_PANELS)
def test_ordinary_panels_just_work(panel, model, change):
    given = ORDINARY_PANELS[change](panel.isel(state=[0, 1, 2]))
    forecast = given.fdens.forecast(h=2, model=model)
    assert forecast.dims == given.dims
    assert (forecast >= 0).all()
    np.testing.assert_allclose(forecast.sum("age"), 100_000)
    last_year = given.isel(year=[-1]).assign_coords(year=[2021])
    assert forecast.fdens.kld(last_year).max() < 0.25


def test_a_constant_series_stays_constant(panel, model):
    curves = panel.mean("year").broadcast_like(panel).transpose(*panel.dims)
    forecast = curves.fdens.forecast(h=3, model=model, shock_years=())
    # A model may smooth the curve, but it has no trend to move it by.
    np.testing.assert_allclose(forecast[2], forecast[0], rtol=1e-6)
    assert forecast.fdens.kld(curves.assign_coords(year=curves.year + 3)).max() < 1e-3


@pytest.mark.parametrize("chunks", [{"state": 2}, {"year": 7, "age": 50, "sex": 1, "state": 3}])
def test_chunks_change_nothing(panel, exact_model, chunks, no_compute):
    with no_compute():
        lazy = panel.chunk(chunks).fdens.forecast(h=3, model=exact_model, exclude_years=2005)
    assert len(lazy.chunksizes["state"]) > 1
    eager = panel.fdens.forecast(h=3, model=exact_model, exclude_years=2005)
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-9, atol=1e-7)


def test_no_look_ahead(panel, model):
    other = xfdens.datasets.simulated(states=5, years=30, seed=1)
    changed = panel.where(panel.year <= 2016, other)
    first, second = (p.fdens.backtest(h=4, models=model).forecast for p in (panel, changed))
    xr.testing.assert_equal(first.sel(origin=2016), second.sel(origin=2016))
    assert not first.sel(origin=2017).equals(second.sel(origin=2017))


def test_excluded_years_shape_nothing(panel, model):
    excluded = [2003, 2020]
    shocked = panel.where(~panel.year.isin(excluded), panel.roll(age=9))
    first, second = (
        p.fdens.forecast(h=2, model=model, exclude_years=excluded) for p in (panel, shocked)
    )
    xr.testing.assert_equal(first, second)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_skipped_state_is_as_good_as_absent(panel, exact_model, lazy):
    without = panel.drop_sel(state="State 02").fdens.forecast(h=2, model=exact_model)
    panel[4, 1, :, 30] = np.nan
    if lazy:
        forecast = panel.chunk(state=1).fdens.forecast(h=2, model=exact_model, errors="skip")
    else:
        with pytest.warns(FdensWarning, match="State 02"):
            forecast = panel.fdens.forecast(h=2, model=exact_model, errors="skip")
    forecast = forecast.compute()
    assert forecast.sel(state="State 02").isnull().all()
    xr.testing.assert_allclose(forecast.drop_sel(state="State 02"), without, rtol=1e-9, atol=1e-7)


def test_skipping_one_sex_keeps_the_other(panel, model):
    panel[4, 1, 0, 30] = -1
    forecast = panel.chunk(state=2).fdens.forecast(h=2, model=model, errors="skip").compute()
    lost = forecast.isnull().any(["year", "age"])
    assert np.argwhere(lost.values).tolist() == [[1, 0]]


def test_models_are_frozen_and_keyword_only(model):
    with pytest.raises(TypeError):
        type(model)("positional")
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.anything = 1


def test_naive_averages_the_last_years(panel):
    forecast = panel.fdens.forecast(h=2, model="naive", years=5, shock_years=())
    np.testing.assert_allclose(forecast[1], panel[-5:].mean("year"))


def test_lee_carter_continues_its_own_model():
    ages, years = np.arange(60), np.arange(25)[:, None]
    deaths = to_deaths(np.exp(-8 + 0.1 * ages - years * (0.03 - 0.0004 * ages)))
    truth = xr.DataArray(deaths, {"year": 2000 + years[:, 0], "age": np.arange(61)})
    np.testing.assert_allclose(truth[:20].fdens.forecast(h=5, model="lee_carter"), truth[20:])


def factor_panel(noise):
    """Twenty states driven by two random walks."""
    rng = np.random.default_rng(3)
    ages = np.arange(40)
    factors = np.cumsum(rng.normal(0, 0.05, (45, 2)), axis=0) + np.outer(np.arange(45), [0.02, 0])
    # From year 39 on they follow the line that the drift engine draws.
    factors[40:] = factors[39] + np.outer(np.arange(1, 6), (factors[39] - factors[0]) / 39)
    loadings = rng.normal(0, 1, (2, 20, 9)) @ spline_basis(ages)
    logs = np.einsum("tk,ksa->tsa", factors, loadings) - ((ages - 25) / 15) ** 2
    # The last age is an open group, and holds the deaths of many.
    logs[..., -1] += 2
    logs[:40] += rng.normal(0, noise, logs[:40].shape)
    coords = {"year": 1980 + np.arange(45), "state": np.arange(20), "age": ages}
    panel = xr.DataArray(np.exp(logs), coords).fdens.close()
    return panel.assign_coords(
        first_factor=("year", factors[:, 0]), second_factor=("year", factors[:, 1])
    )


@pytest.mark.parametrize("name", ["factor_model", "two_stage_fpca"])
def test_factor_models_recover_known_factors(name):
    truth = factor_panel(noise=0)
    forecast = truth[:40].fdens.forecast(h=5, model=name, engine="drift")
    np.testing.assert_allclose(forecast, truth[40:], rtol=1e-6)

    # With noise, the yardstick is a regression that is told the factors.
    noisy = factor_panel(noise=0.02)[:40]
    known = np.column_stack([np.ones(45), truth.first_factor, truth.second_factor])
    told = known[40:] @ np.linalg.pinv(known[:40]) @ noisy.fdens.clr().values.reshape(40, -1)
    oracle = truth[40:].copy(data=np.exp(told).reshape(5, 20, 40)).fdens.close()
    forecast = noisy.fdens.forecast(h=5, model=name, engine="drift")
    errors = [curves.fdens.kld(truth).mean().item() for curves in (forecast, oracle)]
    assert errors[0] < 2 * errors[1]


def test_two_stage_fpca_needs_as_many_factors_as_there_are():
    truth = factor_panel(noise=0)
    too_few = truth[:40].fdens.forecast(h=5, model="two_stage_fpca", engine="drift", factors=1)
    assert too_few.fdens.kld(truth).mean() > 1e-4


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_number_of_factors_is_found(count):
    rng = np.random.default_rng(count)
    series = rng.normal(size=(50, count)) @ rng.normal(size=(count, 400)) + rng.normal(
        size=(50, 400)
    )
    sizes = np.linspace(300, 400, 10).astype(int)
    grams = np.array([series[:, :size] @ series[:, :size].T for size in sizes])
    assert count_factors(grams, sizes.astype(float)) == count


def test_the_maximum_entropy_density_has_the_moments(panel):
    ages = panel.age.values.astype(float)
    moments = moments_of(panel.values[-1, :, 0], ages, 4)
    logs = max_entropy_logs(moments, ages, np.ones(111))
    np.testing.assert_allclose(moments_of(np.exp(logs), ages, 4), moments, rtol=1e-7)
    # Greatest entropy means a log density that is a polynomial of that degree.
    np.testing.assert_allclose(np.diff(logs, n=5), 0, atol=1e-9)


def test_moments_that_no_density_has_are_an_error(panel):
    with pytest.raises(FdensError, match=r"no density.*years ahead, for state='State 0"):
        panel.isel(state=[0], sex=[0]).fdens.forecast(h=600, model=MaxEntropy())
