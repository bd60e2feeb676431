import json

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning

MODEL = "lee_carter"


class Recorder:
    """A user's model that repeats the last curve, and notes the years it was shown."""

    def __init__(self):
        self.windows = []

    def forecast(self, panel, h):
        self.windows.append((panel.year.item(0), panel.year.item(-1)))
        return panel.isel(year=[-1] * h)


def record(array):
    return json.loads(array.attrs["fdens"])


def width(result):
    return result.upper - result.lower


def assert_sound(result):
    assert (result.lower >= 0).all()
    assert (result.lower <= result.forecast).all()
    assert (result.forecast <= result.upper).all()
    assert (result.upper <= 100_000).all()
    assert (result.lower.diff("level") <= 0).all()
    assert (result.upper.diff("level") >= 0).all()


@pytest.mark.parametrize("model", ["fm", "pooled", "naive", Recorder()])
def test_bounds_are_nested_around_the_forecast(panel, model):
    result = panel.fdens.forecast_interval(h=12, level=(50, 80, 99), model=model)
    assert result.lower.dims == result.upper.dims == ("level", *panel.dims)
    xr.testing.assert_equal(result.forecast, panel.fdens.forecast(h=12, model=model))
    assert_sound(result)
    assert (width(result) > 0).all()


def test_one_level_is_still_a_dim(panel):
    assert panel.fdens.forecast_interval(2, level=90, model=MODEL).level.values.tolist() == [90]


def test_bands_hold_the_intervals_which_hold_those_without_noise(panel):
    def make(**options):
        return panel.fdens.forecast_interval(model=MODEL, **options)

    pointwise = make()
    for outer, inner in [(make(kind="uniform"), pointwise), (pointwise, make(noise=False))]:
        assert (outer.lower <= inner.lower).all()
        assert (outer.upper >= inner.upper).all()
        assert width(outer).mean() > 1.1 * width(inner).mean()


def test_bounds_cover_the_observed_curve_or_the_true_one():
    rng = np.random.default_rng(0)
    base = xfdens.datasets.simulated(states=20, years=5).mean(["year", "state", "sex"]).values
    trend = np.cumsum(rng.normal(0, 0.02, (41, 60, 1)), axis=0) * np.linspace(1, -1, base.size)
    labels = {"year": np.arange(1980, 2021), "state": np.arange(60), "age": np.arange(base.size)}
    true = xr.DataArray(base * np.exp(trend), labels).fdens.close()
    observed = true.copy(data=rng.poisson(true / 2)).fdens.close()
    training = observed.sel(year=slice(None, 2015))
    for noise, target in [(True, observed), (False, true)]:
        result = training.fdens.forecast_interval(5, level=80, model="naive", noise=noise)
        target = target.sel(year=result.year)
        # These errors are normal, and the 80% multiple of Student's t holds 87.5% of such.
        assert 0.75 < ((result.lower <= target) & (target <= result.upper)).mean() < 0.9


def test_zeros_can_be_covered(us):
    small = us.sel(state=us.state[(us == 0).sum(["year", "sex", "age"]) > 300])
    result = small.sel(year=slice(None, 2009)).fdens.forecast_interval(level=95, model="pooled")
    zeros = small.sel(year=result.year) == 0
    assert zeros.sum() > 100
    assert (result.lower == 0).where(zeros).mean() > 0.8


def test_a_shorter_forecast_is_the_start_of_a_longer_one(panel):
    short, long = (panel.fdens.forecast_interval(h, model=MODEL) for h in (3, 30))
    xr.testing.assert_allclose(short, long.isel(year=slice(3)))


def test_the_spread_keeps_growing_past_the_calibrated_horizon(panel):
    result = panel.fdens.forecast_interval(h=100, model="pooled")
    assert record(result.lower)["calibrated_horizon"] == 10
    assert_sound(result)
    mean = width(result).sel(level=95).mean(["state", "sex", "age"]).values
    assert (np.diff(mean) > 0).all()
    assert mean[10] < 1.15 * mean[9]
    assert 2 * mean[9] < mean[99] < 8 * mean[9]


@pytest.mark.parametrize("kind", ["pointwise", "uniform"])
@pytest.mark.parametrize("model", ["naive", "fm"])
def test_a_constant_density_has_no_spread(panel, model, kind):
    curves = panel.mean("year").expand_dims(step=range(12)).rename(age="size").drop_attrs()
    constant = xfdens.from_densities(curves, time="step", support="size")
    result = constant.fdens.forecast_interval(h=15, model=model, kind=kind)
    assert_sound(result)
    assert width(result).max() < 1e-7
    curve = constant.isel(step=0, drop=True)
    assert ((result.lower <= curve) & (curve <= result.upper)).all()


def test_bounds_are_the_quantiles_of_the_paths(panel):
    bounds = panel.fdens.forecast_interval(level=80, noise=False).squeeze("level")
    paths = panel.fdens.simulate(draws=1000).isel(year=-1).compute()
    inside = ((bounds.lower <= paths) & (paths <= bounds.upper)).sel(year=bounds.year[-1])
    # Bounds also allow for scatter at single ages, which paths smooth over.
    assert 0.79 < inside.sel(age=slice(50, 95)).mean() < 0.9


def test_the_model_is_refitted_on_growing_windows_of_the_training_years(panel):
    model = Recorder()
    panel.fdens.forecast_interval(model=model, exclude_years=1992)
    origins = [1986, 1988, 1990, 1993, 1995, 1997, 1999, 2000, 2000]
    assert sorted(model.windows) == [(1971, year) for year in origins]


@pytest.mark.slow
@pytest.mark.parametrize("excluded", [[1992], [1999, 2000], range(1988, 2001)])
def test_excluded_years_never_calibrate(panel, excluded):
    spoilt = panel.where(~panel.year.isin(list(excluded)))
    clean, result = (
        data.fdens.forecast_interval(4, model=MODEL, exclude_years=excluded)
        for data in (panel, spoilt)
    )
    xr.testing.assert_identical(result, clean)
    assert_sound(result)


def test_trailing_excluded_years_lengthen_the_lead(panel):
    result = panel.fdens.forecast_interval(12, model=MODEL, exclude_years=[1999, 2000])
    earlier = panel.sel(year=slice(None, 1998)).fdens.forecast_interval(14, model=MODEL)
    np.testing.assert_allclose(result.upper, earlier.upper.sel(year=result.year))
    assert record(result.upper)["calibrated_horizon"] == 8


@pytest.mark.parametrize("model", ["pooled", "naive", MODEL])
@pytest.mark.parametrize("years", [5, 6, 9])
def test_a_short_history_of_mortality_has_bounds(panel, years, model):
    result = panel.isel(year=slice(years)).fdens.forecast_interval(level=95, model=model)
    assert_sound(result)
    later = panel.sel(year=result.year)
    assert ((result.lower <= later) & (later <= result.upper)).mean() > 0.9


def test_a_history_with_no_two_consecutive_years_has_bounds(panel):
    result = panel.fdens.forecast_interval(model=MODEL, exclude_years=range(1971, 2001, 2))
    assert record(result.upper)["calibrated_horizon"] == 0
    assert (width(result) > 0).all()


def test_a_model_that_cannot_fit_half_of_the_years_is_named(panel):
    with pytest.raises(FdensError, match=r"refit .* 1971 to 1985 .* Naive\(years=20\)"):
        panel.fdens.forecast_interval(model="naive", years=20)


@pytest.mark.parametrize("level", [0.95, 1, 100, (80, 0.9), (), "95", None, np.nan, (80, 80)])
def test_bad_levels_are_refused(panel, level):
    with pytest.raises(FdensError, match="level"):
        panel.fdens.forecast_interval(level=level)


@pytest.mark.parametrize("option", [{"kind": "both"}, {"noise": "no"}, {"h": 0}])
def test_bad_options_are_refused(panel, option):
    with pytest.raises(FdensError, match=next(iter(option))):
        panel.fdens.forecast_interval(**option)


def test_chunks_and_order_change_nothing(panel, no_compute):
    expected = panel.fdens.forecast_interval(12, model=MODEL)
    shuffled = panel.isel(state=[3, 0, 4, 2, 1]).transpose("age", "sex", "year", "state")
    with no_compute():
        lazy = shuffled.chunk(state=2, year=7).fdens.forecast_interval(12, model=MODEL)
    assert lazy.lower.chunksizes["state"] == (2, 2, 1)
    result = lazy.compute().sortby("state").transpose(*expected.lower.dims)
    xr.testing.assert_allclose(result, expected, rtol=1e-8)


def test_a_skipped_population_is_nan_and_calibrates_nothing(panel):
    broken = panel.copy()
    broken[3, 0, :, 50] = np.nan
    with pytest.warns(FdensWarning, match="Skipped"):
        result = broken.fdens.forecast_interval(12, model=MODEL, errors="skip")
    assert result.isel(state=0).to_dataarray().isnull().all()
    rest = panel.isel(state=slice(1, None)).fdens.forecast_interval(12, model=MODEL)
    xr.testing.assert_allclose(result.isel(state=slice(1, None)), rest)


def test_a_clr_and_an_anova_give_the_intervals_of_their_densities(panel):
    positive = (panel.isel(year=slice(16)) + 1).fdens.close()
    expected = positive.fdens.forecast_interval(3, engine="drift")
    for step in (positive.fdens.clr(), positive.fdens.anova()):
        xr.testing.assert_allclose(step.fdens.forecast_interval(3, engine="drift"), expected)


def test_other_shapes_of_panel(panel):
    lone = panel.isel(state=0, sex=0)
    abridged = panel.groupby_bins("age", [0, 1, *range(5, 95, 5), 111], right=False).sum()
    abridged = abridged.rename(age_bins="age").assign_coords(age=[0, 1, *range(5, 95, 5)])
    tagged = panel.assign_coords(decade=panel.year // 10, code=("state", list("abcde")))
    two_ages = panel.fdens.regroup(70, open_age=71)
    for data in (lone, abridged, tagged, two_ages, panel.rename(state="region")):
        assert_sound(data.fdens.forecast_interval(12, model=MODEL))


def test_history_has_no_spread_and_the_result_survives_saving(panel, tmp_path):
    result = panel.fdens.forecast_interval(3, model=MODEL, include_history=True)
    assert (width(result).sel(year=panel.year) == 0).all()
    result.to_netcdf(tmp_path / "interval.nc")
    loaded = xr.load_dataset(tmp_path / "interval.nc")
    xr.testing.assert_identical(loaded, result)
    assert record(loaded.forecast)["result"] == "forecast_interval"
    assert loaded.forecast.fdens.life_expectancy().notnull().all()
    with pytest.raises(FdensError, match="simulate"):
        loaded.upper.fdens.life_expectancy()
