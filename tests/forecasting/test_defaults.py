"""What a call with no options does."""

import json

import numpy as np
import pytest
import xarray as xr
from results import NEED_COUNTS

import xfdens
from xfdens import FdensError
from xfdens.datasets import simulated_counts
from xfdens.models._lookup import NAMED

pytestmark = pytest.mark.filterwarnings("ignore:.*zeros:xfdens.FdensWarning")


def record(result):
    return json.loads(result.attrs["fdens"])


def e0(tables):
    return tables.fdens.life_expectancy()


def recent(first=2005, last=2024):
    """Counts with a seventh more deaths in the pandemic."""
    counts = simulated_counts(2, years=20, people=2_000_000)
    counts = counts.assign_coords(year=counts.year + 4).sel(year=slice(first, last))
    return counts.assign(deaths=counts.deaths * xr.where(abs(counts.year - 2021) < 2, 1.15, 1))


def raw(counts):
    return xfdens.from_counts(counts.deaths, counts.exposure)


both_kinds = pytest.mark.parametrize("kind", [xr.Dataset.copy, raw], ids=["counts", "tables"])


def test_the_default_model_is_pooled_unless_the_papers_is_implied(panel):
    assert record(panel.fdens.forecast())["model"] == "pooled"
    assert panel.fdens.backtest(h=2).model.values.tolist() == ["pooled"]
    assert record(panel.fdens.forecast(components=2))["model"] == "fm(components=2)"
    assert panel.fdens.backtest(h=2, as_published=True).model.values.tolist() == ["fm"]
    chain = record(panel.fdens.clr().fdens.forecast())
    assert chain["model"] == "fm"
    assert "shock_years" not in chain


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [2020, 2021, 2022]),
        ({"exclude_years": 2021}, [2020, 2022]),
        ({"shock_years": 2010}, [2010]),
        ({"shock_years": ()}, None),
    ],
)
def test_the_record_names_the_shocks(options, expected):
    assert record(recent().fdens.forecast(**options)).get("shock_years") == expected


def test_a_backtest_records_only_the_pandemic_years_that_a_window_holds():
    result = recent().fdens.backtest(h=3, origins=[2019, 2020])
    assert record(result.forecast)["shock_years"] == [2020]


@both_kinds
def test_the_pandemic_does_not_become_the_new_level(kind):
    before = e0(kind(recent(last=2019)).fdens.forecast(31)).sel(year=2050)
    default, ordinary = (
        e0(kind(recent(last=2022)).fdens.forecast(28, **options)).sel(year=2050)
        for options in ({}, {"shock_years": ()})
    )
    assert abs(default - before).max() < 0.01
    assert (before - ordinary).min() > 1


@both_kinds
@pytest.mark.parametrize("years", [(2005, 2021), (2018, 2024)])
def test_a_lazy_call_computes_nothing_and_equals_the_eager_one(no_compute, kind, years):
    counts = recent(*years)
    is_wild = (counts.year == 2019) & (counts.state == "State 02")
    data = kind(counts.assign(deaths=counts.deaths * xr.where(is_wild, 0.5, 1)))
    lazy = data.chunk(state=1)
    with no_compute():
        results = [lazy.fdens.forecast(), lazy.fdens.smooth()]
    with pytest.warns(xfdens.FdensWarning, match="2019"):
        expected = [data.fdens.forecast(), data.fdens.smooth()]
    for found, eager in zip(results, expected, strict=True):
        xr.testing.assert_allclose(found.compute(), eager, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("years", [(2018, 2022), (2019, 2023), (2020, 2024), (2018, 2024)])
@pytest.mark.parametrize("model", NAMED)
def test_every_model_forecasts_a_short_file(model, years):
    counts = recent(*years)
    ahead = e0(counts.fdens.forecast(2, model=model))
    assert abs(ahead - e0(raw(counts)).mean("year")).max(skipna=False) < 4


def test_a_line_through_the_pandemic_is_not_taken_for_a_trend():
    tables = raw(recent(2019, 2023))
    ordinary = tables.fdens.forecast(model="fm", shock_years=())
    xr.testing.assert_identical(tables.fdens.forecast(model="fm"), ordinary)
    with pytest.raises(FdensError, match="Too few years"):
        tables.fdens.forecast(model="fm", shock_years=[2020, 2021, 2022])


@pytest.mark.parametrize("model", NEED_COUNTS)
def test_the_pandemic_leaves_a_late_population_enough_years(model):
    counts = recent(last=2022)
    counts = counts.where((counts.year >= 2017) | (counts.state == "State 01"))
    assert counts.fdens.forecast(model=model).notnull().all()


@pytest.mark.slow
def test_a_small_areas_noise_in_the_pandemic_is_not_carried_on():
    moves = []
    for seed in range(6):
        counts = xfdens.datasets.simulated_counts(1, years=15, people=5000, seed=seed)
        counts = counts.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])
        fading, without = (counts.fdens.forecast(1, exclude_years=out) for out in ((), [2020]))
        moves.append(fading.fdens.life_expectancy() - without.fdens.life_expectancy())
    # Half of the year's raw excess would move them by a whole year.
    assert np.sqrt(np.mean(np.square(moves))) < 0.7


def test_growing_incomes_go_on_growing_and_have_no_pandemic():
    years = xr.DataArray(np.arange(15), {"year": 2008 + np.arange(15)})
    grid = xr.DataArray(np.arange(1.0, 300, 2), {"income": np.arange(1.0, 300, 2)})
    heights = np.exp(-2 * np.log(grid / (40 * 1.02**years)) ** 2) / grid
    panel = xfdens.from_densities(heights, time="year", support="income")
    forecast = panel.fdens.forecast()
    today, later = (one.fdens.quantile(0.5).isel(year=-1) for one in (panel, forecast))
    assert float(later / today) == pytest.approx(1.02**10, abs=0.04)
    assert "shock_years" not in record(forecast)
