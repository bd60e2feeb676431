import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xfdens import FdensError
from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens.models import LeeCarter, LiLee
from xfdens.models._kernels.autoregression import fit_autoregression


def log_hazards(curves):
    return np.log(to_hazards(curves.values))


@pytest.mark.parametrize("name", ["lee_carter", "li_lee"])
def test_observed_jump_off_applies_the_changes_to_the_last_hazards(panel, name):
    panel = panel.where((panel.year < 2020) | (panel.age != 9), 0).fdens.close()
    panel = panel.assign_coords(year=panel.year - 1)
    fitted = panel.fdens.forecast(h=3, model=name)
    changes = log_hazards(fitted) - log_hazards(panel.fdens.diagnose(name).fitted[-1])
    found = log_hazards(panel.fdens.forecast(h=3, model=name, jump_off="observed"))
    adults = np.s_[..., 40:90]
    expected = changes[adults] + np.log(to_hazards(panel.values[-1])[adults])
    np.testing.assert_allclose(found[adults], expected, atol=1e-3)
    np.testing.assert_allclose(found[..., 9], log_hazards(fitted)[..., 9])


@pytest.mark.parametrize("model", [LeeCarter, LiLee])
def test_an_unknown_jump_off_is_refused(model):
    with pytest.raises(FdensError, match="'fitted', 'observed'"):
        model(jump_off="actual")


def test_lee_carters_parts_rebuild_its_fit(panel):
    found = panel.fdens.diagnose("lee_carter")
    np.testing.assert_allclose(found.loading.sum("age"), 1)
    logs = (found.age_effect + found.loading * found.period_index).transpose(*panel.dims)
    np.testing.assert_allclose(logs[..., :-1], log_hazards(found.fitted), atol=1e-8)


def test_li_lee_keeps_populations_together_where_lee_carter_parts_them():
    rng, ages, years = np.random.default_rng(0), np.arange(90), np.arange(40)
    apart = lfilter([1], [1, -0.8], rng.normal(0, 0.03, (40, 6)), axis=0)
    logs = -9 + 0.09 * ages + (apart - 0.02 * years[:, None])[..., None]
    coords = {"year": 1980 + years, "state": np.arange(6), "age": np.arange(91)}
    panel = xr.DataArray(to_deaths(np.exp(logs)), coords)
    coherent, separate = (
        log_hazards(model.forecast(panel, 100))[..., 50] for model in (LiLee(), LeeCarter())
    )
    np.testing.assert_allclose(coherent[-1] - coherent[-2], -0.02, atol=0.002)
    assert np.ptp(coherent[-1] - coherent[-2]) < 1e-5
    assert np.ptp(separate[-1]) > 3 * np.ptp(coherent[-1])


def test_li_lee_pools_counts_by_exposure():
    years, ages = np.arange(20), np.arange(101)
    rates = np.exp(-9 + 0.08 * ages - np.multiply.outer(years, [0.01, 0.03])[..., None])
    rates = xr.DataArray(rates, {"year": 2000 + years, "state": ["large", "small"], "age": ages})
    exposure = xr.ones_like(rates) * xr.DataArray([1e9, 1e6], dims="state")
    found = xr.Dataset({"deaths": rates * exposure, "exposure": exposure}).fdens.diagnose("li_lee")
    pace = found.common_loading.sel(age=60) * found.common_index.diff("year").mean()
    assert pace.item() == pytest.approx(-0.01, abs=5e-4)


@pytest.mark.slow
def test_the_autoregression_matches_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    series = 2 + lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=50))
    theirs = ARIMA(series, order=(1, 0, 0)).fit()
    ours = fit_autoregression(series).ahead(series[-1], 5)
    np.testing.assert_allclose(ours, theirs.forecast(5), rtol=1e-4)
