"""An option that would take all memory is refused before any is spent."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, models

HUGE = 10**9
DX = xfdens.datasets.simulated(states=2, years=12)
PEOPLE = xr.ones_like(DX.state, dtype=float)
SURVEY = pd.DataFrame({"year": np.repeat([1, 2], 1500), "y": np.arange(3000.0)})
MONTHLY = xfdens.from_densities(
    DX.assign_coords(year=pd.date_range("2020", periods=12, freq="MS")), time="year", support="age"
)


def from_samples(frame=SURVEY, **options):
    return xfdens.from_samples(frame, value="y", time="year", **options)


LISTS = {
    "exclude_years": lambda many: DX.fdens.forecast(exclude_years=many),
    "runs of years": lambda many: DX.fdens.forecast(exclude_years=[2015, many]),
    "shock_years": lambda many: DX.fdens.simulate(shock_years=many),
    "dates": lambda many: MONTHLY.fdens.forecast(exclude_years=many),
    "origins": lambda many: DX.fdens.backtest(2, origins=many),
    "models": lambda many: DX.fdens.backtest(2, models=many),
    "metrics": lambda many: DX.fdens.backtest(1, models="naive").fdens.summary(metrics=many),
    "level": lambda many: DX.fdens.forecast_interval(level=many),
    "age": lambda many: DX.fdens.life_expectancy(many),
    "annuity": lambda many: DX.fdens.annuity(many),
    "groups": lambda many: DX.fdens.regroup(groups=many),
    "ages": lambda many: models.CBD(ages=many),
    "q": lambda many: DX.fdens.quantile(many),
    "at": lambda many: DX.fdens.cdf(many),
    "dim": lambda many: DX.fdens.aggregate(PEOPLE, dim=many),
    "members": lambda many: DX.fdens.aggregate(PEOPLE, by={"West": many}),
    "grid": lambda many: from_samples(grid=many),
    "by": lambda many: from_samples(by=many),
    "source": lambda many: xfdens.read(many),
    "state": lambda many: xfdens.from_frame(SURVEY, state=many),
}
COUNTS = {
    "smooth": lambda: DX.fdens.smooth(draws=HUGE),
    "simulate": lambda: DX.fdens.simulate(draws=HUGE),
    "h": lambda: DX.fdens.forecast(HUGE),
    "max_sweeps": lambda: DX.chunk().fdens.clr().fdens.anova("median", max_sweeps=HUGE),
    "moments": lambda: DX.fdens.forecast(model="max_entropy", moments=HUGE),
    "grid": lambda: from_samples(grid=HUGE),
    "cells": lambda: from_samples(SURVEY.assign(a=SURVEY.y, b=SURVEY.y), by=["a", "b"]),
    "at": lambda: DX.fdens.cdf(xr.DataArray(np.broadcast_to(1, HUGE), dims="line")),
    "states": lambda: xfdens.datasets.simulated(HUGE),
    "years": lambda: xfdens.datasets.simulated_counts(years=HUGE),
}


@pytest.mark.parametrize("call", LISTS.values(), ids=LISTS)
@pytest.mark.parametrize(
    "many",
    [lambda: range(10**30), itertools.count, lambda: np.broadcast_to(1, HUGE)],
    ids=["range", "endless", "array"],
)
def test_a_list_that_is_too_long_is_refused(call, many):
    with pytest.raises(FdensError, match="above the limit"):
        call(many())


@pytest.mark.parametrize("call", COUNTS.values(), ids=COUNTS)
def test_a_count_that_is_too_large_is_refused(call):
    with pytest.raises(FdensError, match="above the limit"):
        call()


def test_an_iterator_serves_as_a_list():
    for call in (DX.fdens.life_expectancy, DX.fdens.cdf):
        xr.testing.assert_identical(call(iter([60, 65])), call([60, 65]))


@pytest.mark.parametrize("year", [np.inf, 10**400])
def test_an_infinite_year_is_refused(year):
    with pytest.raises(FdensError, match="whole years"):
        DX.fdens.forecast(exclude_years=[year])
