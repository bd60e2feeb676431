import numpy as np
import pandas as pd
import pytest
import xarray as xr
from memory import peak_bytes

import xfdens
from xfdens import FdensError
from xfdens.models import FunctionalAnova, Naive
from xfdens.models._paper.kernels import means


class Windows:
    """A user's model that notes the years it is trained on."""

    def __init__(self):
        self.seen = []

    def forecast(self, panel, h):
        self.seen.append((int(panel.year[0]), int(panel.year[-1])))
        return panel.isel(year=[-1] * h)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [(1991, 2017), (1992, 2018), (1993, 2019)]),
        ({"window": "expanding"}, [(1991, 2017), (1991, 2018), (1991, 2019)]),
        ({"window": 10, "origins": [2010, 2005]}, [(1996, 2005), (2001, 2010)]),
        ({"exclude_years": 2018}, [(1991, 2017), (1992, 2017), (1993, 2019)]),
    ],
)
def test_training_windows(panel, options, expected):
    model = Windows()
    panel.fdens.backtest(h=3, models=[model], **options)
    assert model.seen == expected


def test_the_shape_of_a_backtest(panel):
    result = panel.fdens.backtest(h=3, models=["fm", Naive(years=5), Windows()])
    assert result.forecast.dims == ("model", "origin", "horizon", "state", "sex", "age")
    assert result.observed.dims == result.forecast.dims[1:]
    assert result.model.values.tolist() == ["fm", "naive(years=5)", "Windows"]
    xr.testing.assert_equal(result.year.variable, (result.origin + result.horizon).variable)
    for variable in (result.forecast[0], result.observed):
        np.testing.assert_array_equal(variable.isnull().any(panel.dims[1:]), result.year > 2020)
    np.testing.assert_allclose(result.observed.sel(origin=2018, horizon=2), panel.sel(year=2020))
    alone = panel.sel(year=slice(1992, 2018)).fdens.forecast(h=2, model="fm")
    np.testing.assert_array_equal(result.forecast.sel(model="fm", origin=2018)[:2], alone)


def test_summary_averages_within_horizons_first(panel):
    result = panel.fdens.backtest(h=4, models={"last": "naive", "lc": "lee_carter"})
    by_horizon = result.fdens.jsd().mean(["state", "origin"])
    table, detail = result.fdens.summary(), result.fdens.summary(by_horizon=True)
    assert table.index.tolist() == [(m, s) for m in ("last", "lc") for s in ("female", "male")]
    assert table.columns.tolist() == ["kld", "jsd", "n_origins"]
    assert detail.index.names == ["model", "sex", "horizon"]
    np.testing.assert_allclose(table.jsd, by_horizon.mean("horizon").values.ravel())
    assert detail.loc["lc", "male"].n_origins.tolist() == [4, 3, 2, 1]
    pd.testing.assert_frame_equal(
        result.sel(model="lc", sex="male").fdens.summary(), table.iloc[[3]], rtol=1e-12, atol=0
    )


def test_summary_of_one_population(panel):
    table = (
        panel.isel(state=0, sex=0, drop=True).fdens.backtest(h=2, models="naive").fdens.summary()
    )
    assert table.index.tolist() == ["naive"]


def test_excluded_years_are_not_scored(panel):
    holed = panel.where(panel.year != 2020)
    result = holed.fdens.backtest(h=3, models="naive", exclude_years=[2020])
    assert result.fdens.summary(by_horizon=True).n_origins.tolist() == [2, 1, 0] * 2
    assert result.fdens.summary().kld.notna().all()


def test_a_bare_kld_scores_the_default_backtest(panel):
    xr.testing.assert_identical(panel.fdens.kld(), panel.fdens.backtest().fdens.kld())


def test_a_lazy_backtest_equals_one_in_memory(panel, no_compute):
    options = {"h": 3, "models": ["fm", "fmp", Windows()]}
    with no_compute():
        lazy = panel.chunk(state=2, year=11).fdens.backtest(**options).fdens.kld()
    xr.testing.assert_allclose(lazy.compute(), panel.fdens.backtest(**options).fdens.kld())


@pytest.mark.parametrize("lazy", [False, True])
def test_models_share_their_common_steps(panel, monkeypatch, lazy):
    calls = []
    effects = means.mean_effects
    monkeypatch.setattr(means, "mean_effects", lambda *a, **k: calls.append(1) or effects(*a, **k))
    models = ["fm", FunctionalAnova(components=3), FunctionalAnova(engine="drift")]
    (panel.chunk() if lazy else panel).fdens.backtest(h=2, models=models).compute()
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"h": 26}, "needs 31"),
        ({"origins": [2020]}, "1995 to 2019.*not 2020"),
        ({"origins": []}, "empty"),
        ({"window": "sliding"}, "window='sliding'"),
        ({"window": 25}, "too long"),
        ({"window": 3}, "at least 5"),
        ({"models": []}, "empty"),
        ({"models": ["fm", "fm"]}, "mapping"),
        ({"models": "naive", "as_published": True}, "FunctionalAnova"),
        ({"models": FunctionalAnova(zeros=1), "as_published": True}, "contradicts"),
        ({"as_published": True, "exclude_years": 2020}, "exclude_years"),
    ],
)
def test_impossible_backtests_are_refused(panel, options, message):
    with pytest.raises(FdensError, match=message):
        panel.fdens.backtest(**options)


def test_a_backtest_takes_densities_only(panel):
    with pytest.raises(FdensError, match="look ahead"):
        panel.fdens.clr().fdens.backtest()


def test_as_published_does_look_ahead(panel, no_compute):
    changed = panel.where(panel.year < 2020, panel[0])
    with no_compute():
        lazy = panel.chunk(state=2).fdens.backtest(h=2, as_published=True)
    other = changed.fdens.backtest(h=2, as_published=True)
    assert not np.allclose(lazy.forecast[0, 0], other.forecast[0, 0], rtol=1e-4)


def test_a_lazy_backtest_is_scored_without_holding_all_its_forecasts():
    panel = xfdens.datasets.simulated(48, years=20).chunk(state=4)
    result = panel.fdens.backtest(8, models="naive")
    assert peak_bytes(result.fdens.summary) < result.forecast.nbytes / 3
