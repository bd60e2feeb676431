"""No wrong number without a word, and no word about a sound one."""

import warnings

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning

pytestmark = pytest.mark.filterwarnings("error::xfdens.FdensWarning")


class Scaled:
    """The last year, with its death rates times a factor for each horizon."""

    def __init__(self, factors):
        self.factors = xr.DataArray(factors, dims="year")

    def forecast(self, panel, h):
        return panel.isel(year=[-1] * h).drop_vars("year").fdens.scale_rates(self.factors)


def test_a_forecast_that_starts_far_off_points_to_pooled(panel):
    with pytest.warns(FdensWarning, match="starts far.*State 01 female.*'pooled'"):
        panel.fdens.forecast(2, model=Scaled([3, 3]), shock_years=())


@pytest.mark.parametrize("factors", [[1, 2, 5], [1, 0.5, 0.2]])
def test_a_forecast_that_runs_away_says_so(panel, factors):
    with pytest.warns(FdensWarning, match="runs away"):
        panel.fdens.forecast(3, model=Scaled(factors), shock_years=())


def test_the_papers_model_on_tiny_tables_is_doubted():
    counts = xfdens.datasets.simulated_counts(20, people=500)
    with pytest.warns(FdensWarning):
        tables = xfdens.from_counts(counts.deaths, counts.exposure, errors="skip")
    with pytest.warns(FdensWarning, match="starts far"):
        tables.fdens.forecast(model="fm", errors="fill", shock_years=())


def test_real_forecasts_are_doubted_only_when_they_go_wrong(us, japan, countries):
    warnings.filterwarnings("ignore", "Set aside")
    for panel in (us.sel(year=slice(None, 2019)), japan, countries):
        for model in ("fm", "fmp", "pooled", "lee_carter", "naive"):
            panel.fdens.forecast(model=model)
    decade = us.sel(year=slice(2010, 2019))
    for model in ("pooled", "lee_carter"):
        decade.fdens.forecast(50, model=model)
    with pytest.warns(FdensWarning, match=r"lee_carter.* runs away.* to 1\.5"):
        decade.fdens.forecast(50, model="lee_carter", restrain=False)


@pytest.mark.parametrize("name", ["exclude_years", "shock_years"])
@pytest.mark.parametrize("years", [[20, 21], [2020, 202], 20200])
def test_years_that_cannot_be_meant_are_named(panel, name, years):
    with pytest.warns(FdensWarning, match=f"{name} holds 20.*cannot be meant"):
        panel.fdens.backtest(3, models="naive", **{name: years})


def test_bad_years_may_lie_outside_a_panel_that_was_cut(panel):
    panel.sel(year=slice(None, 2010)).fdens.forecast(model="naive", exclude_years=[1918, 2020])


@pytest.mark.parametrize("method", ["forecast", "forecast_interval", "simulate", "backtest"])
def test_a_calendar_year_is_not_a_horizon(panel, method):
    with pytest.raises(FdensError, match=r"h=2050 is above the limit of 1,000.*h=30"):
        getattr(panel.fdens, method)(2050)


def test_a_backtest_needs_a_year_to_score(panel):
    with pytest.raises(FdensError, match="No year is left to score"):
        panel.fdens.backtest(2, exclude_years=[2019, 2020])


@pytest.mark.parametrize("last", [75, 90, 100])
def test_cutting_old_ages_points_to_regroup(panel, last):
    with pytest.raises(FdensError, match=f"cut off.*regroup.*open_age={last}"):
        panel.sel(age=slice(65, last)).fdens.life_expectancy()
    folded = panel.fdens.regroup(65, open_age=last).drop_vars("open_ex", errors="ignore")
    folded.fdens.life_expectancy()


@pytest.mark.parametrize("name", ["mx", "qx", "nMx", "death_rate", "Mortality rate", None, "dx"])
def test_rates_are_not_densities_whatever_their_record_says(panel, name):
    table = panel.sel(age=slice(65, None)).fdens.life_table()
    rates = table.dx.copy(data=table["qx" if name in ("qx", "dx") else "mx"].values).rename(name)
    with pytest.raises(FdensError, match=r"from_[mq]x"):
        rates.fdens.life_expectancy()


def test_deaths_derived_from_survivors_are_densities(panel):
    lx = panel.fdens.life_table().lx
    deaths = lx.copy(data=-np.diff(lx, append=0)).rename("dx")
    np.testing.assert_allclose(deaths.fdens.life_expectancy(), panel.fdens.life_expectancy())


def test_check_names_a_fault_on_stacked_dims(panel):
    panel[3, 1, 0, 5] = -1
    (row,) = panel.stack(population=["state", "sex"]).fdens.check().to_dict("records")
    assert (row["state"], row["sex"]) == ("State 02", "female")
    assert row["cause"] == "Negative values in year 1994 at age 5"
