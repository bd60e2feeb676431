"""Wild years and cells reach no other year, and are named."""

import numpy as np
import pytest
import xarray as xr
from results import NEED_COUNTS

import xfdens
from xfdens import FdensWarning
from xfdens.datasets import simulated_counts

pytestmark = pytest.mark.filterwarnings("ignore:.*zeros", "ignore:Set aside")

FAULTS = {
    "too many deaths": lambda counts: counts.deaths + 0.005 * counts.exposure,
    "too few deaths": lambda counts: counts.deaths / 2,
    "an impossible count": lambda counts: counts.deaths.where(counts.age != 60, 9999),
}
every_fault = pytest.mark.parametrize("cause", FAULTS)


@pytest.fixture(scope="module")
def counts():
    made = simulated_counts(4, years=21, people=400_000).sel(year=slice(2019))
    return made.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])


def spoilt(counts, deaths, years=2019):
    where = counts.year.isin(years) & (counts.state == "State 02")
    return counts.assign(deaths=counts.deaths.where(~where, deaths))


def raw(counts):
    return xfdens.from_counts(counts.deaths, counts.exposure)


both_kinds = pytest.mark.parametrize("kind", [xr.Dataset.copy, raw], ids=["counts", "tables"])


def e0(tables):
    return tables.fdens.life_expectancy()


@both_kinds
@pytest.mark.parametrize("last", [2022, 2023, 2024])
def test_a_partial_year_is_found_among_five_that_hold_the_pandemic(counts, kind, last):
    five = counts.isel(year=slice(-5, None)).assign_coords(year=np.arange(last - 4, last + 1))
    five = five.assign(deaths=five.deaths * xr.where(five.year.isin([2020, 2021, 2022]), 1.15, 1))
    assert kind(five).fdens.outliers().empty
    found = kind(spoilt(five, five.deaths / 2, last)).fdens.forecast()
    assert abs(e0(found) - e0(kind(five).fdens.forecast())).max() < 1


@both_kinds
def test_clean_data_has_none(counts, kind):
    assert kind(counts).fdens.outliers().empty


@every_fault
def test_the_list_names_the_place_and_the_cause(counts, cause):
    found = spoilt(counts, FAULTS[cause](counts), 2012).fdens.outliers()
    rows = found[["state", "sex", "year", "cause"]].to_numpy().tolist()
    assert rows == [["State 02", sex, 2012, cause] for sex in ("female", "male")]
    np.testing.assert_equal(found.age.to_numpy(), 60 if "count" in cause else np.nan)


@both_kinds
@every_fault
def test_a_wild_last_year_is_named_and_moves_no_forecast(counts, kind, cause):
    with pytest.warns(FdensWarning, match="Set aside.*2019.*State 02 female"):
        found = kind(spoilt(counts, FAULTS[cause](counts))).fdens.forecast()
    assert abs(e0(found) - e0(kind(counts).fdens.forecast())).max() < 0.5


@pytest.mark.slow
@every_fault
@pytest.mark.parametrize("model", NEED_COUNTS)
def test_the_actuaries_models_take_a_wild_year_or_cell_as_unknown(counts, model, cause):
    wild = spoilt(counts, FAULTS[cause](counts))
    is_known = wild.deaths == counts.deaths
    expected = counts.where(is_known).fdens.forecast(model=model)
    with pytest.warns(FdensWarning, match="Set aside.*2019.*State 02 female"):
        found = wild.fdens.forecast(model=model)
    np.testing.assert_allclose(found, expected)
    assert abs(e0(found) - e0(expected)).max() < 0.1


@pytest.mark.parametrize(("kind", "model"), [(raw, "pooled"), (xr.Dataset.copy, "plat")])
def test_an_impossible_count_in_the_open_group_moves_no_forecast(counts, kind, model):
    wild = spoilt(counts, counts.deaths.where(counts.age != 85, 4 * counts.deaths))
    found, clean = (e0(kind(one).fdens.forecast(model=model)) for one in (wild, counts))
    assert abs(found - clean).max() < 0.1


def test_an_unrestrained_model_fits_every_count(counts):
    wild = spoilt(counts, counts.deaths / 2)
    found, clean = (one.fdens.forecast(1, model="cbd", restrain=False) for one in (wild, counts))
    assert (e0(found) - e0(clean)).sel(state="State 02").min() > 5


def test_a_wild_year_leaves_five_years_enough(counts):
    wild = spoilt(counts, counts.deaths / 2).sel(year=slice(2015, None))
    assert wild.fdens.forecast(model="cbd").notnull().all()


@both_kinds
def test_a_disaster_stays_in_its_own_year(counts, kind):
    wild = spoilt(counts, FAULTS["too many deaths"](counts), 2012)
    found, own = e0(kind(wild).fdens.smooth()), {"year": 2012, "state": "State 02"}
    assert abs(found - e0(kind(counts).fdens.smooth())).drop_sel(year=2012).max() < 0.2
    assert abs(found - e0(raw(wild))).sel(own).max() < 1


def test_an_unreported_year_is_smoothed_as_unknown(counts):
    with pytest.warns(FdensWarning, match=r"2019 \(too few deaths in State 02"):
        found = spoilt(counts, 0).fdens.smooth()
    assert abs(e0(found) - e0(counts.fdens.smooth())).max() < 0.5


def test_a_year_with_no_data_is_filled_and_named(counts):
    with pytest.warns(FdensWarning, match="Filled in.*2012"):
        found = counts.where(counts.year != 2012).fdens.smooth()
    assert abs(e0(found) - e0(counts.fdens.smooth())).max(skipna=False) < 0.5


def test_codes_in_neighbouring_cells_do_not_vouch_for_each_other(counts):
    wild = spoilt(counts, counts.deaths.where(~counts.age.isin([20, 25]), 9999), 2012)
    assert wild.fdens.outliers().age.tolist() == [20, 25, 20, 25]


@both_kinds
def test_a_rise_that_lasts_is_followed(counts, kind):
    risen = kind(spoilt(counts, 1.3 * counts.deaths, range(2015, 2020)))
    fall = e0(kind(counts).fdens.forecast(1)) - e0(risen.fdens.forecast(1))
    assert fall.sel(state="State 02").min() > 1.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "model"), [(raw, "pooled"), (xr.Dataset.copy, "pooled"), (xr.Dataset.copy, "apc")]
)
def test_a_window_cannot_see_that_later_years_agree_with_its_last(counts, kind, model):
    risen = kind(spoilt(counts, 1.6 * counts.deaths, range(2015, 2020)))
    result = risen.fdens.backtest(2, models=model, origins=[2015, 2017], window="expanding")
    for origin in (2015, 2017):
        alone = risen.sel(year=slice(origin)).fdens.forecast(2, model=model)
        np.testing.assert_allclose(result.forecast.sel(origin=origin)[0], alone, rtol=1e-9)
    passing, lasting = e0(result.forecast).sel(state="State 02", horizon=1)[0]
    assert (passing - lasting).min() > 2
