"""A death at an age with no exposure, which happens by chance in every small place."""

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError

MEN = {"state": "State 02", "sex": "male"}


@pytest.fixture
def counts():
    return xfdens.datasets.simulated_counts(3, years=10, people=3000).astype(float)


@pytest.mark.parametrize("age", [0, 40, 93, 100])
def test_a_stray_death_is_accepted_and_moves_little(counts, age):
    before = counts.fdens.smooth().fdens.life_expectancy()
    counts.deaths.loc[MEN | {"year": 2015, "age": age}] = 1
    counts.exposure.loc[MEN | {"year": 2015, "age": age}] = 0
    assert counts.fdens.check().empty
    assert abs(counts.fdens.smooth().fdens.life_expectancy() - before).max() < 0.2
    for model in ("pooled", "poisson_lee_carter"):
        assert np.isfinite(counts.fdens.forecast(1, model=model)).all()
    assert counts.fdens.aggregate().deaths.sum() == counts.deaths.sum()
    assert counts.fdens.regroup(open_age=85).deaths.sum() == counts.deaths.sum()


@pytest.mark.parametrize(
    ("people", "cells", "value"),
    [
        (300, {}, 0),
        (300, {}, np.nan),
        (1000, {"year": 2015}, 0),
        (50_000, {"age": slice(85, None)}, 0),
        (50_000, {"year": 2015, "age": 30}, 0),
    ],
)
def test_exposures_that_were_lost_are_refused(people, cells, value):
    counts = xfdens.datasets.simulated_counts(3, years=10, people=people).astype(float)
    counts.deaths.loc[MEN | {"year": 2015, "age": 30}] = 1
    counts.exposure.loc[MEN | cells] = value
    with pytest.raises(FdensError, match=r"Deaths .*exposure.*State 02"):
        counts.fdens.smooth()


def test_swapped_columns_are_refused(counts):
    with pytest.raises(FdensError, match="not swapped"):
        counts.rename(deaths="exposure", exposure="deaths").fdens.smooth()


def test_swedens_municipalities(shared):
    counts = xfdens.read_counts(shared / "data" / "sweden_municipalities.nc")
    assert ((counts.deaths > 0) & (counts.exposure == 0)).any()
    assert counts.fdens.check().empty
    smoothed = counts.fdens.smooth()
    e0 = smoothed.fdens.life_expectancy()
    assert ((e0 > 73) & (e0 < 91)).all()
    nation = counts.fdens.aggregate().fdens.smooth().fdens.life_expectancy()
    weighted = smoothed.fdens.aggregate(counts.exposure).fdens.life_expectancy()
    xr.testing.assert_allclose(weighted, nation, rtol=0, atol=0.1)
