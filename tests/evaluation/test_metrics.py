import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import jensenshannon
from scipy.stats import entropy

from xfdens import FdensError


def curve(*values):
    return xr.DataArray(np.array(values, dtype=float), {"age": np.arange(len(values))})


@pytest.fixture
def forecast(panel):
    return panel.sel(year=slice(None, 2017)).fdens.forecast(h=5, model="naive")


def test_divergences_match_scipy():
    p, q = curve(1, 2, 7), curve(30, 30, 40)
    assert p.fdens.kld(q) == pytest.approx((entropy(p, q) + entropy(q, p)) / 2)
    middle = np.sqrt(p * q)
    assert p.fdens.jsd(q) == pytest.approx((entropy(p, middle) + entropy(q, middle)) / 2)
    assert p.fdens.jsd(q, midpoint="arithmetic") == pytest.approx(jensenshannon(p, q) ** 2)


def test_a_zero_counts_as_a_tiny_number_of_deaths():
    q = curve(1, 1, 2)
    assert curve(0, 1, 3).fdens.kld(q) == pytest.approx(curve(1e-5, 25_000, 75_000).fdens.kld(q))


def test_observations_are_selected_by_label(panel, forecast):
    expected = forecast.fdens.kld(panel)
    assert expected.year.values.tolist() == [2018, 2019, 2020]
    assert expected.horizon.values.tolist() == [1, 2, 3]
    shuffled = panel.isel(state=[3, 0, 4, 2, 1], sex=[1, 0]).transpose().chunk(state=2)
    xr.testing.assert_allclose(forecast.fdens.kld(shuffled), expected)
    for selection in (
        {"state": "State 03"},
        {"year": 2019, "sex": "male"},
        {"state": ["State 05"]},
    ):
        xr.testing.assert_allclose(
            forecast.sel(selection).fdens.kld(panel), expected.sel(selection)
        )
    xr.testing.assert_allclose(forecast.fdens.kld(panel.sel(year=2019)), expected.sel(year=2019))


def test_a_backtests_forecasts_can_be_scored_against_a_panel(panel):
    result = panel.fdens.backtest(h=3, models="naive")
    xr.testing.assert_allclose(result.forecast.fdens.kld(panel), result.fdens.kld())


def test_only_the_scored_years_have_to_be_sound(panel, forecast):
    assert forecast.fdens.kld(panel.where(panel.year != 1995)).notnull().all()
    with pytest.raises(FdensError, match=r"NaN.*2019"):
        forecast.fdens.kld(panel.where(panel.year != 2019))


@pytest.mark.parametrize(
    ("mismatch", "message"),
    [
        (lambda f, o: (f, o.drop_sel(state="State 02")), "lacks the state 'State 02'"),
        (lambda f, o: (f[:, 0], o[:, 1]), "lacks the state 'State 01'; it has 'State 02'"),
        (lambda f, o: (f, o[:, 1]), "lacks the state 'State 01'"),
        (lambda f, o: (f, o.mean("sex")), "'sex'"),
        (lambda f, o: (f.mean("state"), o), "'state'"),
        (lambda f, o: (f, o.fdens.regroup(open_age=100)), "ages differ"),
        (lambda f, o: (f, o[:10]), r"No year in common.*slice\(None, 2010\)"),
        (lambda f, o: (f[0], o[-1]), "No year in common"),
        (lambda f, o: (f, o.mean("year")), "has years"),
        (lambda f, o: (f, o.fdens.clr()), "inverse_clr"),
        (lambda f, o: (f, None), "needs observations"),
    ],
)
def test_labels_that_do_not_match_are_refused(panel, forecast, mismatch, message):
    forecast, observed = mismatch(forecast, panel)
    with pytest.raises(FdensError, match=message):
        forecast.fdens.kld(observed)
