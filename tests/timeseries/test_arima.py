import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import xfdens
from xfdens import FdensError, auto_arima

ORDER = ["p", "d", "q", "constant"]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def fit_values(values, h=10):
    return auto_arima(xr.DataArray(values, dims=["series", "year"][-np.ndim(values) :]), h)


def same_order(fit, other):
    return (fit[ORDER] == other[ORDER]).to_dataarray().all("variable")


@pytest.fixture
def walks():
    coords = {"state": ["Iowa", "Ohio", "Utah"], "year": range(1990, 2020), "sex": ["f", "m"]}
    return xr.DataArray(noise(3, 30, 2).cumsum(axis=1), coords)


def test_it_agrees_with_r(shared):
    reference = xr.load_dataset(shared / "reference" / "r_auto_arima.nc")
    fit = auto_arima(reference["y"], dim="time")
    gap = abs(fit["forecast"] - reference["forecast"]).max("horizon") / reference["y"].std("time")
    agrees = same_order(fit, reference) & (gap < 0.01)
    assert agrees.mean() >= 0.99
    assert_allclose(fit["se"][agrees], reference["se"][agrees], rtol=1e-3)
    assert_allclose(fit["aicc"][agrees], reference["aicc"][agrees], atol=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("ar", "ma", "d", "length"),
    [
        ([1.2, -0.6], [], 0, 40),
        ([], [0.6, 0.5], 1, 200),
        ([0.5], [0.5], 2, 80),
        ([0, 0, 0.2, -0.6], [0.5], 0, 3000),
    ],
)
def test_the_chosen_model_is_fitted_as_statsmodels_fits_it(ar, ma, d, length):
    from statsmodels.tsa.arima.model import ARIMA

    values = 0.5 + lfilter([1, *ma], [1, *-np.array(ar)], noise(length))
    for _ in range(d):
        values = values.cumsum()
    fit = fit_values(values)
    p, chosen_d, q, constant = (int(fit[name]) for name in ORDER)
    assert chosen_d == d
    assert p + q > 0
    peer = ARIMA(values, order=(p, d, q), trend="ct"[d] if constant else "n").fit()
    expected, n = peer.get_forecast(10), length - d
    assert_allclose(fit["aicc"], peer.aicc, atol=0.05)
    assert (abs(fit["forecast"] - expected.predicted_mean) < 0.02 * fit["se"]).all()
    assert_allclose(fit["se"], expected.se_mean * np.sqrt(n / (n - p - q - constant)), rtol=0.01)


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1e9, 1e200])
def test_units_do_not_matter(scale):
    values = noise(100, 40).cumsum(axis=1) + noise(40, 100).T
    fit, scaled = fit_values(values), fit_values(values * scale)
    gap = abs(scaled["forecast"] / scale - fit["forecast"]) / fit["se"]
    assert (same_order(fit, scaled) & (gap.max("horizon") < 0.05)).mean() >= 0.97


@pytest.mark.parametrize("d", [0, 1, 2])
def test_a_series_with_constant_differences_is_continued_exactly(d):
    curve = 3 + 0.1 * np.arange(30) ** d
    fit = fit_values(curve[:20])
    assert_allclose(fit["forecast"], curve[20:], rtol=1e-12)
    assert [fit[name].item() for name in [*ORDER, "aicc"]] == [0, d, 0, True, -np.inf]
    assert_array_equal(fit["se"], 0)


@pytest.mark.parametrize("length", [5, 6, 7, 9, 12, 70])
def test_awkward_series_get_finite_answers(length):
    time, random = np.arange(length), noise(50, length)
    shapes = [time % 2, time % 3, time > 2, time**3, 2.0**time, np.sin(time), np.exp(-time)]
    values = np.vstack([*shapes, np.eye(length), random.round(), 1 + 1e-12 * random])
    fit = fit_values(values)
    assert np.isfinite(fit["forecast"]).all()
    assert np.isfinite(fit["se"]).all()
    assert (np.maximum(fit["p"], fit["q"]) <= min(5, length // 3)).all()


def test_a_series_is_fitted_alike_in_any_company():
    values = noise(600, 12).cumsum(axis=1)
    xr.testing.assert_equal(fit_values(values).isel(series=555), fit_values(values[555]))


def test_labels_are_kept_and_the_input_is_untouched(walks):
    given = walks.copy()
    fit = auto_arima(walks.assign_coords(code=("state", [19, 39, 49]), horizon=1), 4)
    assert list(fit.data_vars) == [*ORDER, "aicc", "forecast", "se"]
    assert set(fit.coords) == {"state", "sex", "code", "horizon"}
    assert fit["se"].dims == ("state", "sex", "horizon")
    assert fit["horizon"].values.tolist() == [1, 2, 3, 4]
    assert auto_arima(walks.isel(state=[]))["forecast"].shape == (0, 2, 10)
    xr.testing.assert_identical(walks, given)


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_other_dtypes_are_fitted_in_double_precision(walks, dtype):
    values = (100 * walks).astype(dtype)
    xr.testing.assert_identical(auto_arima(values), auto_arima(values.astype(float)))


def test_times_are_put_in_order(walks):
    months = pd.date_range("2000", periods=30, freq="MS")
    monthly = walks.rename(year="time").assign_coords(time=months)
    xr.testing.assert_identical(auto_arima(walks[:, ::-1]), auto_arima(walks))
    xr.testing.assert_identical(auto_arima(monthly[:, ::-1], dim="time"), auto_arima(walks))


@pytest.mark.parametrize("chunks", [{}, {"state": 1}, {"year": 7}, {"year": 1, "sex": 1}])
def test_it_is_lazy_with_any_chunks(walks, chunks, no_compute):
    with no_compute():
        fit = auto_arima(walks.chunk(chunks))
    assert all(variable.chunks for variable in fit.data_vars.values())
    assert fit.dtypes == auto_arima(walks).dtypes
    xr.testing.assert_identical(fit.compute(), auto_arima(walks))


def test_it_survives_netcdf(walks, tmp_path):
    walks[0] = 1
    walks.encoding = {"dtype": "int16"}
    auto_arima(walks.chunk(state=1)).to_netcdf(tmp_path / "fit.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "fit.nc"), auto_arima(walks))


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "Infinite")])
def test_a_faulty_series_is_named(walks, value, word):
    walks.loc["Ohio", 2001, "m"] = value
    lazy = auto_arima(walks.chunk(state=1))
    for call in (lambda: auto_arima(walks), lazy.compute):
        with pytest.raises(FdensError, match=f"{word}.* year 2001, for state='Ohio', sex='m'"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: auto_arima(y.values), "DataArray, not ndarray"),
        (lambda y: auto_arima(y.to_dataset(name="y")), "DataArray, not Dataset"),
        (lambda y: auto_arima(y, dim="time"), "no 'time' dim"),
        (lambda y: auto_arima(y[:, :4]), "at least 5 values"),
        (lambda y: auto_arima(y, 0), "h must be"),
        (lambda y: auto_arima(y, 2.5), "h must be"),
        (lambda y: auto_arima(y.astype(str)), "real numbers"),
        (lambda y: auto_arima(y.rename(sex="horizon")), "horizon. Rename"),
        (lambda y: auto_arima(y.drop_sel(year=2000)), "between 1999 and 2001"),
        (lambda y: auto_arima(y[:, [0, 1, 2, 2, 3]]), "duplicate labels: 1992"),
    ],
)
def test_bad_input_is_refused(walks, call, message):
    with pytest.raises(FdensError, match=message):
        call(walks)


def test_a_calendar_year_is_refused_as_the_horizon():
    with pytest.raises(FdensError, match="h=2050 is above the limit"):
        xfdens.auto_arima(xr.DataArray(np.arange(9.0), dims="year"), h=2050)
