import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xfdens import FdensError
from xfdens._timeseries.engines import ENGINES, extrapolate

every_engine = pytest.mark.parametrize("engine", ENGINES)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_drift_joins_the_first_and_last_values():
    assert_allclose(extrapolate(np.array([1.0, 9, -4, 0, 3]), 2, "drift"), [3.5, 4])


@every_engine
def test_leading_axes_are_kept_and_nan_series_are_left_out(engine):
    series = np.arange(6.0).reshape(2, 3, 1) * np.arange(8)
    expected = np.arange(6.0).reshape(2, 3, 1) * np.arange(8, 12)
    series[1, 0, 3] = expected[1, 0] = np.nan
    given = series.copy()
    assert_allclose(extrapolate(series, 4, engine), expected)
    assert_array_equal(series, given)
    assert extrapolate(np.empty((0, 3, 8)), 4, engine).shape == (0, 3, 4)
    assert np.isnan(extrapolate(np.full(8, np.nan), 4, engine)).all()


@every_engine
@pytest.mark.parametrize("level", [0.0, -0.1, 1e-300, 1e300])
def test_a_constant_is_continued_exactly(engine, level):
    assert_array_equal(extrapolate(np.full(12, level), 3, engine), level)


@every_engine
def test_a_trend_is_found_in_any_units(engine):
    series = 5 + np.arange(24) + 0.1 * noise(24)
    forecast = extrapolate(series, 3, engine)
    assert_allclose(forecast, [29, 30, 31], atol=0.6)
    for scale in (2.0**-600, 2.0**600):
        assert_allclose(extrapolate(series * scale, 3, engine) / scale, forecast, atol=0.01)


@pytest.mark.parametrize("engine", ["arima", "pmdarima", "ets"])
def test_model_engines_see_through_a_noisy_last_value(engine):
    series = 50 + noise(30)
    series[-1] = 52.5
    assert_allclose(extrapolate(series, 10, engine)[-1], 50, atol=1)


def test_ets_damps_a_trend_that_fades():
    curve = 100 * (1 - 0.9 ** np.arange(40))
    assert_allclose(extrapolate(curve[:25] + 0.01 * noise(25), 15, "ets"), curve[25:], atol=0.3)


@every_engine
@pytest.mark.parametrize("length", [5, 6])
def test_short_series_stay_near_their_level(engine, length):
    assert_allclose(extrapolate(100 + noise(2, length), 2, engine), 100, atol=5)


@every_engine
def test_series_too_short_for_a_choice_follow_their_drift(engine):
    assert_allclose(extrapolate(np.array([7.0]), 2, engine), [7, 7])
    assert_allclose(extrapolate(np.array([1.0, 4, 3]), 2, engine), [4, 5])


@every_engine
def test_threads_agree_and_stay_quiet(engine, capsys):
    series = noise(2, 9).cumsum(axis=-1)
    expected = extrapolate(series, 2, engine)
    capsys.readouterr()
    with warnings.catch_warnings(record=True, action="always") as caught:
        filters = list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            forecasts = list(pool.map(lambda row: extrapolate(row, 2, engine), series))
        assert warnings.filters == filters
    assert_array_equal(forecasts, expected)
    assert not caught
    assert capsys.readouterr() == ("", "")


def test_bad_options_are_refused():
    with pytest.raises(FdensError, match=r"engine='prophet'.*'drift'"):
        extrapolate(noise(9), 2, "prophet")
    with pytest.raises(FdensError, match="h must be"):
        extrapolate(noise(9), 0, "drift")
