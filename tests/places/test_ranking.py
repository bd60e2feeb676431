"""Ranks and gaps, draw by draw."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xfdens
from xfdens import FdensError


@pytest.fixture(scope="module")
def counts():
    return xfdens.datasets.simulated_counts(5, years=4).fdens.regroup(groups=range(0, 90, 5))


@pytest.fixture(scope="module")
def draws(counts):
    return counts.fdens.smooth(41).compute()


def test_each_column_comes_from_the_draws(counts, draws):
    table = draws.fdens.ranking(counts.exposure, year=2019, age=65, level=90)
    lives = draws.sel(year=2019).fdens.life_expectancy(65)
    gaps = lives - draws.fdens.aggregate(counts.exposure).sel(year=2019).fdens.life_expectancy(65)
    ranks = lives.copy(data=(-lives.values).argsort(1).argsort(1) + 1)
    expected = {"chance_below": (gaps < 0).mean("draw"), "value": lives.median("draw")}
    for prefix, each in [("", lives), ("rank_", ranks), ("gap_", gaps)]:
        expected[f"{prefix}lower"], expected[f"{prefix}upper"] = each.quantile([0.05, 0.95], "draw")
    for name, column in expected.items():
        assert_allclose(table[name], column.to_series(), atol=1 if "rank" in name else 1e-9)
    assert (table["rank"] == table.value.groupby("sex").rank(ascending=False)).all()
    lazy = draws.chunk(state=2).fdens.ranking(counts.exposure, year=2019, age=65, level=90)
    pd.testing.assert_frame_equal(lazy, table)


def test_birth_rates_are_ranked_by_their_total():
    totals = xr.DataArray([1.5, 2.1], {"country": ["a", "b"]}) + xr.DataArray([0, 0], dims="draw")
    pattern = xr.DataArray([0.01, 0.05, 0.08, 0.05, 0.01], {"age": range(15, 40, 5)})
    table = xfdens.from_fertility(totals * pattern).fdens.ranking(pd.Series({"a": 2, "b": 1}))
    assert_allclose(table[["value", "rank", "gap"]], [[1.5, 2, -0.2], [2.1, 1, 0.4]])


def test_a_gap_is_certain_where_only_shared_doubt_makes_intervals_overlap():
    shared = xr.DataArray(np.linspace(-3, 3, 50), dims="draw")
    values = xr.DataArray([80.0, 79.0], {"county": ["a", "b"]}) + shared
    table = values.fdens.ranking(pd.Series({"a": 3, "b": 1}))
    assert table.upper["b"] > table.lower["a"]
    assert table[["rank_lower", "rank_upper", "chance_below"]].values.tolist() == [
        [1, 1, 0],
        [2, 2, 1],
    ]
    assert_allclose(table.gap_upper, [0.25, -0.75])


@pytest.mark.filterwarnings("ignore:Skipped")
def test_a_skipped_area_is_no_part_of_the_whole(counts):
    holed = counts.where((counts.state != "State 02") | (counts.sex == "female"))
    draws = holed.fdens.smooth(10, errors="skip")
    table = draws.fdens.ranking(holed.exposure).xs("male", level="sex")
    rest = draws.drop_sel(state="State 02").fdens.ranking(holed.exposure).xs("male", level="sex")
    assert table.loc["State 02"].isna().all()
    assert_allclose(table.dropna(), rest)


def test_what_cannot_be_ranked_is_refused(counts, draws):
    for call, message in [
        (lambda: draws.isel(draw=0).fdens.ranking(counts.exposure), r"smooth\(draws=1000\)"),
        (lambda: draws.isel(state=0).fdens.ranking(counts.exposure), "no dim of areas"),
        (lambda: draws.fdens.ranking(), "population is needed"),
        (lambda: draws.fdens.ranking(counts.exposure, year=2050), r"\(2017 to 2020\)"),
        (lambda: draws.fdens.ranking(counts.exposure, level=0.95), "Give one level"),
    ]:
        with pytest.raises(FdensError, match=message):
            call()


def test_kern_is_below_california_ten_years_on(shared):
    with pytest.warns(xfdens.FdensWarning):
        counts = xfdens.read_counts(shared / "downloads" / "wonder" / "california_counties.csv")
        table = counts.fdens.simulate(h=10, draws=200).fdens.ranking(counts.exposure)
    kern = table[table.index.get_level_values(0).str.startswith("Kern")]
    assert kern.chance_below.min() >= 0.95
    assert kern.gap_upper.max() < 0


@pytest.mark.parametrize("year", [None, 2018])
def test_counts_are_ranked_as_their_draws_of_that_year_are(counts, year):
    holed = counts.drop_sel(year=2019)
    table = holed.fdens.ranking(year=year)
    expected = holed.fdens.smooth(draws=1000).fdens.ranking(holed.exposure, year=year)
    pd.testing.assert_frame_equal(table, expected)
