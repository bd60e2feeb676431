import json

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards

pytestmark = pytest.mark.filterwarnings("error::xfdens.FdensWarning")

AGES = np.arange(101)
GOMPERTZ = 3e-4 + 3e-5 * np.exp(0.095 * AGES[:-1])
YEARS = np.arange(1991, 2021)


def steady(factors=None, states=("A", "B")):
    """Hazards that fall by 1% a year, times a factor, or one for each state, in some years."""
    scale = np.ones((YEARS.size, len(states)))
    for year, factor in (factors or {}).items():
        scale[year == YEARS] = factor
    hazards = GOMPERTZ * (scale * np.exp(-0.01 * np.arange(YEARS.size))[:, None])[..., None]
    return xr.DataArray(to_deaths(hazards), {"year": YEARS, "state": list(states), "age": AGES})


def excess(panel, **options):
    """The log hazards at 70 with 2020 as a shock, less those with it excluded."""
    fading = panel.fdens.forecast(4, model="lee_carter", shock_years=2020, **options)
    without = panel.fdens.forecast(4, model="lee_carter", exclude_years=2020)
    return np.log(to_hazards(fading.values) / to_hazards(without.values))[..., 70]


@pytest.mark.parametrize("half_life", [0.5, 1, 3])
def test_a_closing_shock_halves_in_each_half_life(half_life):
    expected = np.log(1.2) * 0.5 ** (np.arange(1, 5) / half_life)
    found = excess(steady({2020: 1.2}), shock_half_life=half_life)
    np.testing.assert_allclose(found, expected[:, None] * np.ones(2), rtol=1e-3)


def test_a_population_without_noise_keeps_its_own_shock():
    np.testing.assert_allclose(excess(steady({2020: [1.3, 1]}))[0], [np.log(1.3) / 2, 0], atol=0.01)


def test_noisy_populations_share_the_common_shock():
    counts = xfdens.datasets.simulated_counts(30, years=12, people=2000)
    last = counts.year.item(-1)
    counts["deaths"] *= xr.where(counts.year == last, 2, 1)
    fading, without = (
        counts.fdens.forecast(1, model="naive", **{name: last}).values
        for name in ("shock_years", "exclude_years")
    )
    ratios = np.log(to_hazards(fading) / to_hazards(without))[..., 75]
    assert ratios.mean() == pytest.approx(np.log(2) / 2, abs=0.05)
    assert ratios.std() < 0.06


def test_an_earlier_shock_is_left_out_as_an_excluded_year_is():
    panel = steady({2005: 1.5})
    shocked = panel.fdens.forecast(shock_years=2005)
    excluded = panel.fdens.forecast(exclude_years=2005, shock_years=())
    xr.testing.assert_equal(shocked, excluded)
    assert json.loads(shocked.attrs["fdens"])["shock_years"] == [2005]


@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        ({}, []),
        ({2020: 1.15}, [2020]),
        ({2005: 1.15, 2006: 1.12, 2020: 1.2}, [2005, 2006, 2020]),
        ({2014: 0.85}, []),
        ({2013: 0.97, 2014: 0.85, 2020: 1.15}, [2020]),
        (dict.fromkeys(range(2005, 2021), 1.3), []),
    ],
    ids=["none", "last", "several", "a dip", "a dip and a shock", "a new level"],
)
def test_shocks_are_found(factors, expected):
    found = steady(factors).fdens.shocks()
    assert found.columns.tolist() == ["year", "size"]
    assert found.year.tolist() == expected


def test_a_population_that_starts_late_is_no_shock():
    panel = steady({year: [1, 2] for year in YEARS})
    ragged = panel.where((panel.state == "A") | (panel.year > 2010))
    assert ragged.fdens.shocks(errors="fill").empty


@pytest.mark.parametrize("method", ["forecast", "forecast_interval", "simulate"])
def test_the_pandemic_is_a_shock_unasked(method):
    call = getattr(steady({2020: 1.2}).fdens, method)
    xr.testing.assert_identical(call(2, model="naive"), call(2, model="naive", shock_years=2020))


def test_auto_looks_only_inside_each_window():
    panel = steady({2017: 1.2})
    options = {"h": 2, "models": "lee_carter", "origins": [2016, 2017, 2018]}
    found, named = (panel.fdens.backtest(shock_years=given, **options) for given in ("auto", 2017))
    xr.testing.assert_allclose(found, named)
    assert found.last_trained.values.tolist() == [2016, 2016, 2018]
    assert found.observed.sel(origin=2016, horizon=1).notnull().all()
    later = steady({2017: 1.2, 2019: 3}).fdens.backtest(shock_years="auto", **options)
    xr.testing.assert_equal(later.forecast, found.forecast)


def test_a_backtest_fades_as_a_forecast_does_and_lazily(no_compute):
    panel = steady({2017: [1.3, 1.1], 2018: 1.1})
    options = {"h": 2, "models": ["lee_carter", "two_stage_fpca"], "shock_years": [2017, 2018]}
    with no_compute():
        lazy = panel.chunk(state=1).fdens.backtest(
            origins=[2016, 2018], window="expanding", **options
        )
    for model in options["models"]:
        alone = panel[:-2].fdens.forecast(2, model=model, shock_years=[2017, 2018])
        np.testing.assert_allclose(lazy.forecast.sel(origin=2018, model=model), alone, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock_years": [2019, 2020], "exclude_years": 2020}, "2020 is named in both"),
        ({"shock_years": "covid"}, "shock_years.*pandemic"),
        ({"shock_years": 2020, "shock_half_life": 0}, "shock_half_life"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(FdensError, match=message):
        steady().fdens.forecast(**options)


def test_real_panels_have_the_shocks_that_they_had(us, countries, portugal):
    assert us.fdens.shocks().year.tolist() == [2020]
    assert countries.fdens.shocks().empty
    assert not {2015, 2016} & set(portugal.fdens.shocks().year)


@pytest.mark.parametrize(("name", "most"), [("portugal", 0.62), ("hmd_counts", 0.60)])
def test_a_fading_pandemic_is_forecast_well(request, name, most):
    counts = request.getfixturevalue(name)
    if name == "hmd_counts":
        counts = counts.sel(year=slice(1960, 2022))
        counts = counts.sel(state=counts.deaths.notnull().any("age").all(["year", "sex"]))
        assert counts.sizes["state"] == 11
    with pytest.warns(FdensWarning, match="zeros"):
        tables = xfdens.from_counts(counts.deaths, counts.exposure)
    options = {"origins": [2020, 2021], "window": "expanding", "shock_years": range(2020, 2030)}
    result = tables.fdens.backtest(4, models="pooled", **options)
    errors = result.forecast.fdens.life_expectancy() - result.observed.fdens.life_expectancy()
    assert abs(errors).mean() <= most
