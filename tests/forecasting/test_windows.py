"""Windows that run together: each is as if it were alone, and more of them cost no more tasks."""

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens._forecasting import run
from xfdens._smoothing.kernels import rounds
from xfdens.models import FactorModel, FunctionalAnova, TwoStageFPCA

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

# The engine "drift" does not amplify a last bit.
ANY_DENSITY = {
    "pooled": "pooled",
    "naive": "naive",
    "fm": FunctionalAnova(engine="drift"),
    "fmp": FunctionalAnova(method="median", engine="drift"),
    "factor_model": FactorModel(engine="drift"),
    "two_stage_fpca": TwoStageFPCA(components=8, factors=8, engine="drift"),
}
MODELS = ANY_DENSITY | {"lee_carter": "lee_carter", "li_lee": "li_lee"}
MODELS["product_ratio"] = "product_ratio"


def given(kind):
    """A panel whose second state starts in 2012, and the options that it needs."""
    counts = xfdens.datasets.simulated_counts(3, years=16, people=20_000)
    counts = counts.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])
    is_known = (counts.year >= 2012) | (counts.state != "State 02")
    if kind == "counts":
        return counts.where(is_known), {"errors": "fill"}
    tables = xfdens.from_counts(counts.deaths, counts.exposure)
    assert (tables == 0).any()
    if kind == "tables":
        return tables, {}
    tables = tables.where(is_known)
    if kind == "other":
        tables = tables.drop_vars("open_ex").rename(age="size")
        tables = xfdens.from_densities(tables, time="year", support="size")
    return tables, {"errors": "fill"}


@pytest.mark.parametrize("kind", ["counts", "tables", "ragged", "other"])
def test_each_window_gives_what_a_forecast_from_it_gives(kind):
    data, options = given(kind)
    options["exclude_years"], models = [2015], ANY_DENSITY if kind == "other" else MODELS
    together = data.fdens.backtest(
        h=2, models=models, origins=[2010, 2013, 2017], window="expanding", **options
    )
    # The first window has no data for one state, and the last has an excluded year near its end.
    for origin in (2010, 2017):
        for name, model in models.items():
            alone = data.sel(year=slice(origin)).fdens.forecast(2, model=model, **options)
            found = together.forecast.sel(model=name, origin=origin).rename(year="target")
            found = found.drop_vars("horizon").rename(horizon="year").transpose(*alone.dims)
            np.testing.assert_allclose(found, alone, rtol=1e-6, err_msg=name)
            if kind != "other":
                np.testing.assert_allclose(found.open_ex, alone.open_ex, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("kind", ["counts", "ragged"])
def test_batches_and_chunks_change_no_forecast(kind, monkeypatch, no_compute):
    data, options = given(kind)
    options |= {"h": 1, "models": MODELS, "origins": [2011, 2016, 2018], "window": 6}
    expected = data.fdens.backtest(**options)
    with no_compute():
        lazy = data.chunk(state=2).fdens.backtest(**options)
    xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-6)
    monkeypatch.setattr(run, "CHUNK_BYTES", 1)
    xr.testing.assert_allclose(data.fdens.backtest(**options), expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["counts", "tables"])
@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"fmp"}))
def test_more_windows_take_no_more_tasks(kind, name):
    data = given(kind)[0].chunk(state=2)

    def tasks(first):
        result = data.fdens.backtest(models=MODELS[name], origins=range(first, 2020))
        return len(result.forecast.data.dask)

    assert tasks(2011) == tasks(2017)


def test_models_share_the_smoothing_of_their_windows_and_trials(monkeypatch):
    counts, fits, fit_shared = given("counts")[0], [], rounds.fit_shared
    monkeypatch.setattr(rounds, "fit_shared", lambda *args: fits.append(1) or fit_shared(*args))

    def count(models, **options):
        fits.clear()
        counts.fdens.backtest(h=2, models=models, **options)
        return len(fits)

    assert count(["pooled", "naive", "lee_carter"]) == count(["naive"]) > 0
    assert count(["naive", "lee_carter"], level=80) == count(["naive"], level=80)
