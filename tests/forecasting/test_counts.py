"""Counts and ragged panels through the doors."""

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens.models._lookup import NAMED


@pytest.fixture
def counts():
    given = xfdens.datasets.simulated_counts(3, years=14, people=50_000)
    return given.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])


class Spy:
    def __init__(self, wants_counts=False):
        self.wants_counts, self.panels = wants_counts, []

    def forecast(self, panel, h):
        self.panels.append(panel)
        tables = panel.fdens.smooth() if self.wants_counts else panel
        return tables.isel(year=[-1] * h)


@pytest.mark.slow
@pytest.mark.parametrize("model", NAMED)
def test_every_model_forecasts_counts_at_their_ages(counts, model, no_compute):
    options = {"model": model, "exclude_years": 2012}
    forecast = counts.fdens.forecast(2, **options)
    assert forecast.age.values.tolist() == counts.age.values.tolist()
    now = counts.fdens.smooth().isel(year=-1, drop=True).fdens.life_expectancy()
    assert abs(forecast.fdens.life_expectancy() - now).max() < 2.5
    assert ((forecast.open_ex > 3) & (forecast.open_ex < 10)).all()
    with no_compute():
        lazy = counts.chunk(state=2).fdens.forecast(2, **options)
    np.testing.assert_allclose(lazy.fdens.life_expectancy(), forecast.fdens.life_expectancy(), 1e-3)


def test_a_users_model_gets_smoothed_tables_or_asks_for_the_counts(counts):
    plain, asking = Spy(), Spy(wants_counts=True)
    options = {"exclude_years": 2012, "shock_years": ()}
    forecasts = [counts.fdens.forecast(2, model=m, **options) for m in (plain, asking)]
    np.testing.assert_allclose(*forecasts)
    assert plain.panels[0].notnull().all()
    xr.testing.assert_equal(asking.panels[0].deaths, counts.deaths.where(counts.year != 2012))
    with pytest.raises(FdensError, match=r"Spy is fitted to counts.*read_counts"):
        counts.fdens.smooth().fdens.forecast(model=asking)


@pytest.mark.slow
def test_counts_after_an_origin_move_none_of_its_forecasts(counts):
    changed = counts.assign(deaths=counts.deaths * xr.where(counts.year > 2018, 3, 1))
    options = {"h": 2, "models": ["pooled", "naive", "cbd"], "level": 80}
    first, second = (one.fdens.backtest(**options).sel(origin=2018) for one in (counts, changed))
    for name in ("forecast", "lower", "upper", "open_ex"):
        np.testing.assert_array_equal(first[name], second[name])


def test_a_backtest_observes_raw_tables_with_their_holes(counts):
    counts.deaths.loc[{"year": 2020, "state": "State 02", "age": 40}] = np.nan
    result = counts.fdens.backtest(1, models="naive").squeeze(["model", "origin", "horizon"])
    assert result.observed.isnull().all(["sex", "age"]).values.tolist() == [False, True, False]
    np.testing.assert_array_equal(result.deaths, counts.deaths.sel(year=2020))
    sound = counts.sel(state="State 01")
    raw = xfdens.from_counts(sound.deaths, sound.exposure).fdens.life_expectancy()
    observed = result.observed.sel(state="State 01").fdens.life_expectancy()
    np.testing.assert_allclose(observed, raw.sel(year=2020), atol=0.02)


def test_a_late_starter_is_blank_in_the_windows_before_it(counts):
    ragged = counts.where((counts.state != "State 03") | (counts.year > 2018))
    forecast = ragged.fdens.backtest(2, models=["pooled", "naive"]).forecast
    is_blank = forecast.sel(horizon=1).isnull().any(["model", "sex", "age"])
    assert is_blank.values.tolist() == [[False, False, True], [False, False, False]]


CELL = {"year": 2010, "state": "State 02", "sex": "male", "age": 40}


@pytest.mark.parametrize(
    ("name", "cell", "value", "message"),
    [
        ("deaths", CELL, -1, "Negative or infinite deaths in year 2010 at age 40"),
        ("exposure", CELL, -1, "Negative or infinite exposure in year 2010 at age 40"),
        ("exposure", CELL, 0, "Deaths with an exposure of zero in year 2010 at age 40"),
        ("deaths", {"state": "State 02", "sex": "male"}, np.nan, "No data at all"),
        ("exposure", {"state": "State 02", "sex": "male"}, 2.5, "More deaths than person-years"),
        (
            "exposure",
            {"state": "State 02", "sex": "male"},
            1e7,
            "Fewer deaths than any population has had",
        ),
    ],
)
def test_bad_counts_are_named_listed_or_skipped(counts, name, cell, value, message):
    counts[name].loc[cell] = value
    with pytest.raises(FdensError, match=f"{message}, for state='State 02', sex='male'"):
        counts.fdens.forecast(model="naive")
    assert counts.fdens.check()[["state", "sex", "cause"]].values.tolist() == [
        ["State 02", "male", message]
    ]
    with pytest.warns(FdensWarning, match=r"Skipped.*State 02 male"):
        forecast = counts.fdens.forecast(1, model="pooled", errors="skip")
    assert forecast.isnull().any(["year", "age"]).sum() == 1


def test_labels_that_only_deaths_or_exposure_has_are_refused(counts):
    misspelt = counts.exposure.assign_coords(state=["State 01", "State 02", "State 3"])
    with pytest.raises(FdensError, match=r"State 03.*only one of deaths and exposure"):
        xr.Dataset({"deaths": counts.deaths, "exposure": misspelt}).fdens.forecast(model="naive")


def test_methods_for_densities_say_how_to_get_them(counts):
    with pytest.raises(FdensError, match=r"holds counts.*smooth"):
        counts.fdens.clr()


def test_whole_curves_may_be_missing_with_fill(panel):
    ragged = panel.where((panel.state != "State 02") | panel.year.isin(range(2000, 2019)))
    with pytest.raises(FdensError, match="errors='fill'"):
        ragged.fdens.forecast(model="pooled")
    filled = ragged.fdens.forecast(model="pooled", errors="fill", include_history=True)
    whole = panel.fdens.forecast(model="pooled").fdens.life_expectancy()
    assert abs(filled.fdens.life_expectancy().sel(year=whole.year) - whole).max() < 0.5
    np.testing.assert_allclose(filled.sel(year=panel.year), ragged)
    with pytest.warns(FdensWarning, match=r"No data at all.*State 02 female"):
        panel.where(panel.state != "State 02").fdens.forecast(model="naive", errors="fill")


def test_open_ex_goes_through_gaps_history_and_files(panel, tmp_path):
    folded = panel.fdens.regroup(open_age=85)
    options = {"model": "naive", "exclude_years": [2000, 2020], "include_history": True}
    result = folded.chunk(state=2).fdens.forecast(2, **options)
    result.to_netcdf(tmp_path / "forecast.nc")
    found = xr.load_dataarray(tmp_path / "forecast.nc").fdens.life_expectancy()
    np.testing.assert_allclose(
        found, panel.fdens.forecast(2, **options).fdens.life_expectancy(), atol=0.15
    )


def test_zeros_that_stand_for_unknown_deaths_are_refused():
    counts = xfdens.datasets.simulated_counts(2, years=8, people=5000)
    with pytest.raises(FdensError, match=r"No deaths at all.*State 01"):
        counts.assign(deaths=counts.deaths.where(counts.state != "State 01", 0)).fdens.smooth()


def test_smoothing_refuses_a_total_beside_the_sexes(counts):
    both = xr.concat([counts, counts.sum("sex").expand_dims(sex=["total"])], "sex")
    with pytest.raises(FdensError, match="count everyone twice"):
        both.fdens.smooth()
