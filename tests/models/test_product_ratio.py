"""What is particular to this model. The tests that run every named model do the rest."""

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.hazards import to_deaths

MODEL = "product_ratio"


def test_it_continues_a_common_trend_and_keeps_steady_ratios():
    ages, years = np.arange(60), np.arange(30)[:, None, None]
    logs = -8 + 0.1 * ages - years * (0.03 - 0.0004 * ages) + np.array([[-0.2], [0.3]])
    labels = {"year": 1980 + np.arange(30), "state": ["a", "b"], "age": np.arange(61)}
    truth = xr.DataArray(to_deaths(np.exp(logs)), labels)
    np.testing.assert_allclose(truth[:25].fdens.forecast(5, model=MODEL), truth[25:], rtol=1e-4)


def test_chunks_move_no_arima_fit(panel):
    eager = panel.fdens.forecast(model=MODEL)
    lazy = panel.isel(state=[4, 2, 0, 1, 3]).chunk(state=2).fdens.forecast(model=MODEL)
    xr.testing.assert_allclose(lazy.sortby("state"), eager, rtol=1e-9)


def test_it_beats_the_papers_model_on_the_countries(countries):
    past = countries.sel(year=slice(None, 2008))
    ours, papers = (past.fdens.forecast(model=m).fdens.kld(countries).mean() for m in (MODEL, "fm"))
    assert ours <= 0.6 * papers


def test_the_countries_stay_together_for_a_century(countries):
    e0 = countries.fdens.forecast(100, model=MODEL).fdens.life_expectancy()
    assert (e0.sel(sex="female") > e0.sel(sex="male")).all()
    assert (e0.isel(year=-1).std("state") < 2).all()
