"""The paper's model: its transforms, its many windows at once, and what it shows of its fit."""

import dask
import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError
from xfdens._panel import blocks
from xfdens._panel.roles import WINDOW
from xfdens.models import FunctionalAnova
from xfdens.models._kernels.transforms import Alpha, Cdf, Clr
from xfdens.models._paper import effects
from xfdens.models._paper.anova import fit_anova
from xfdens.models._paper.clr import take_transform
from xfdens.models._windows import Windows

MODELS = {
    "fm": FunctionalAnova(components=2),
    "fmp": FunctionalAnova(method="median"),
    "cdf": FunctionalAnova(transform="cdf", method="median"),
    "alpha": FunctionalAnova(transform="alpha", alpha=0.3),
}
CURVE = np.array([[10_000.0, 40_000, 50_000]])


@pytest.fixture
def with_zeros(panel):
    """Zeros at both ends and between, and in one state only after every training window."""
    panel[::3, 0, :, :2] = panel[::4, 1, 0, -5:] = panel[:, 2, 1, 8] = panel[-1, 3, 0, 9] = 0
    return panel.fdens.close()


def test_the_formulas_of_the_transforms():
    np.testing.assert_allclose(Cdf().forward(CURVE, None), [[-np.log(9), 0, 0]], atol=1e-15)
    roots = np.sqrt(CURVE)
    np.testing.assert_allclose(Alpha().forward(CURVE, None), 2 * (roots / roots.mean() - 1))
    near_zero = Alpha(1e-7).forward(CURVE, None)
    np.testing.assert_allclose(near_zero, Clr().forward(CURVE, None), atol=1e-6)


@pytest.mark.parametrize("transform", [Clr(), Cdf(), Alpha(), Alpha(1)])
@pytest.mark.parametrize("widths", [None, np.array([0.5, 2, 1])])
def test_each_inverse_undoes_its_transform_and_always_gives_a_density(transform, widths):
    np.testing.assert_allclose(transform.inverse(transform.forward(CURVE, widths), widths), CURVE)
    wild = transform.inverse(np.array([[40.0, -30, -10], [0, 0, 0]]), widths)
    assert (wild > 0).all()
    np.testing.assert_allclose(wild.sum(axis=-1), 100_000)


@pytest.mark.parametrize("transform", ["cdf", "alpha"])
def test_zeros_at_either_end_leave_the_forecast_near_that_without(transform, with_zeros):
    clean = xfdens.datasets.simulated(states=5, years=30)
    ours, expected = (
        data.fdens.forecast(transform=transform, components=3, engine="drift")
        for data in (with_zeros, clean)
    )
    assert (ours > 0).all()
    assert abs(ours - expected).sum("age").max() < 5_000


@pytest.mark.parametrize("transform", ["cdf", "alpha"])
def test_ends_that_are_always_empty_stay_so(transform, panel):
    is_inside = (panel.age >= 40) & (panel.age <= 85)
    forecast = panel.where(is_inside, 0).fdens.close().fdens.forecast(transform=transform)
    assert forecast.where(~is_inside).sum("age").max() < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "log"}, "transform='log'"),
        ({"transform": "cdf", "zeros": 1e-5}, "zeros=1e-05 has no effect"),
        ({"transform": "alpha", "zeros": "raise"}, "has no effect"),
        ({"alpha": 0.2}, "use transform='alpha'"),
        ({"transform": "alpha", "alpha": 0}, "above zero"),
        ({"transform": "alpha", "alpha": 1.5}, "at most 1"),
    ],
)
def test_options_that_cannot_take_effect_are_refused(options, message):
    with pytest.raises(FdensError, match=message):
        FunctionalAnova(**options)


def test_other_transforms_refuse_the_steps_of_the_clr(panel):
    for step in (panel.fdens.clr(), panel.fdens.anova()):
        with pytest.raises(FdensError, match="transform"):
            step.fdens.forecast(transform="cdf")
    with pytest.raises(FdensError, match="transform"):
        panel.fdens.backtest(models=MODELS["alpha"], as_published=True)


@pytest.mark.filterwarnings("ignore:Smoothed old ages")
def test_both_new_transforms_beat_the_clr_in_australia(shared):
    counts = xr.load_dataset(shared / "data" / "australia_counts.nc").sel(year=slice(None, 2019))
    models = {t: FunctionalAnova(components=6, transform=t) for t in ("clr", "cdf", "alpha")}
    kld = (
        xfdens.from_counts(counts.deaths, counts.exposure).fdens.backtest(models=models).fdens.kld()
    )
    clr, *others = kld.mean(["origin", "state", "sex"]).mean("horizon")
    assert max(others) < clr


@pytest.mark.filterwarnings("ignore:Median polish")
@pytest.mark.parametrize("name", MODELS)
def test_each_window_is_forecast_to_the_bit_as_if_it_were_alone(with_zeros, name):
    model = MODELS[name]
    together = with_zeros.fdens.backtest(h=2, models=model, window=20).forecast[0]
    for origin in (2018, 2019):
        window = with_zeros.sel(year=slice(origin - 19, origin))
        fit = fit_anova(take_transform(window, model._transform), method=model.method)
        alone = model._forecast(Windows.of(window, begun=fit), 2).squeeze(WINDOW)
        alone = alone.transpose(*with_zeros.dims)
        np.testing.assert_array_equal(together.sel(origin=origin, horizon=1), alone[0])


@pytest.mark.parametrize("populations", [{}, {"sex": 0}, {"state": 0}, {"state": 0, "sex": 0}])
def test_threads_and_chunks_change_no_forecast(with_zeros, populations, no_compute):
    data = with_zeros.isel(populations)
    options = {
        "h": 2,
        "models": [FunctionalAnova(method=m, components=2) for m in ("mean", "median")],
    }
    with dask.config.set(num_workers=1):
        expected = data.fdens.backtest(**options)
    with dask.config.set(num_workers=3):
        xr.testing.assert_identical(data.fdens.backtest(**options), expected)
    with no_compute():
        lazy = data.chunk({dim: 2 if dim == "state" else 1 for dim in data.dims[1:-1]})
        lazy = lazy.fdens.backtest(**options)
    xr.testing.assert_identical(lazy.compute(), expected)


@pytest.mark.parametrize("name", ["fm", "cdf"])
def test_a_large_panel_is_never_gathered(with_zeros, name, monkeypatch):
    expected = with_zeros.fdens.backtest(h=2, models=MODELS[name])
    monkeypatch.setattr(blocks, "CHUNK_BYTES", with_zeros.nbytes)
    monkeypatch.delattr(effects, "_polish_windows")
    lazy = with_zeros.chunk(state=2).fdens.backtest(h=2, models=MODELS[name])
    xr.testing.assert_allclose(lazy.compute(), expected)


@pytest.mark.parametrize("name", ["fm", "fmp"])
def test_more_windows_take_no_more_tasks(panel, name):
    def tasks(first):
        result = panel.chunk(state=2).fdens.backtest(models=name, origins=range(first, 2020))
        return len(result.forecast.data.dask)

    assert tasks(1996) == tasks(2012)


def test_only_zeros_in_training_years_are_refused(panel):
    panel += 1
    panel[[14, -1], 0, 0, 9] = 0
    options = {"h": 1, "models": FunctionalAnova(zeros="raise"), "window": 8}
    assert panel.fdens.close().fdens.backtest(origins=[2000, 2019], **options).forecast.all()
    with pytest.raises(FdensError, match=r"zero at age 9.*year=2005"):
        panel.fdens.close().fdens.backtest(origins=[2006, 2019], **options)


@pytest.mark.parametrize("transform", ["clr", "cdf", "alpha"])
def test_all_the_components_fit_the_training_years_exactly(panel, transform):
    data = (panel[:8] + 1).fdens.close()
    fitted = data.fdens.diagnose(components=7, transform=transform).fitted
    np.testing.assert_allclose(fitted, data, rtol=1e-6)


def test_diagnose_gives_the_scores_and_their_arima_orders(panel, no_compute):
    with no_compute():
        lazy = panel.chunk(state=2).fdens.diagnose(components=0.9, shock_years=())
    found, steps = lazy.compute(), panel.fdens.fpca(components=0.9)
    np.testing.assert_array_equal(found.n_components, steps.n_components)
    np.testing.assert_array_equal(found.p.count("component"), steps.n_components)
    first = steps.score.sel(component=1)
    np.testing.assert_allclose(found.score.sel(component=1).transpose(*first.dims), first)
    orders = xfdens.auto_arima(first)
    for name in ("p", "d", "q", "constant"):
        np.testing.assert_array_equal(found[name].sel(component=1), orders[name])
    assert "p" not in panel.fdens.diagnose(engine="drift")
