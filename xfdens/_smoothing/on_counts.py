"""The life-table functions as users call them, for which counts stand for their smoothed tables."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable import annuity as annuities
from xfdens._lifetable import gap, indicators, rates, regroup, table
from xfdens._lifetable import reconcile as totals
from xfdens._panel.blocks import is_lazy
from xfdens._panel.counts import all_causes, checked_counts, is_counts
from xfdens._panel.labels import labelled
from xfdens._places import experience, standardised
from xfdens._places import ranking as rankings
from xfdens._smoothing.smooth import draws_to_rank, smooth

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The parameters that take life tables.
_TABLES = ("panel", "other", "total")
# Twenty-five draws then lie beyond each end of a 95% interval.
_DRAWS = 1000


def smoothed_if_counts(panel: object, by_cause: bool = False) -> object:
    if not is_counts(panel):
        return panel
    return smooth(panel if by_cause else all_causes(panel))


def _taking_counts(
    function: Callable[Concatenate[Any, Arguments], Result], by_cause: bool = False
) -> Callable[Concatenate[Any, Arguments], Result]:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def public(*args: Any, **kwargs: Any) -> Result:
        call = signature.bind(*args, **kwargs)
        for name in call.arguments.keys() & _TABLES:
            call.arguments[name] = smoothed_if_counts(call.arguments[name], by_cause)
        return function(*call.args, **call.kwargs)

    # Pickle looks a function up by its module and its name.
    public.__module__ = __name__
    return public


annuity = _taking_counts(annuities.annuity)
gini = _taking_counts(indicators.gini)
improvement = _taking_counts(rates.improvement)
life_expectancy = _taking_counts(table.life_expectancy)
life_expectancy_gap = _taking_counts(gap.life_expectancy_gap, by_cause=True)
life_table = _taking_counts(table.life_table, by_cause=True)
reconcile = _taking_counts(totals.reconcile, by_cause=True)
scale_rates = _taking_counts(rates.scale_rates, by_cause=True)
ungroup = _taking_counts(regroup.ungroup, by_cause=True)


def actual_to_expected(
    counts: xr.Dataset, basis: xr.DataArray | xr.Dataset, *, level: float = 95
) -> xr.Dataset:
    if is_counts(basis):
        known = checked_counts(all_causes(basis), may_be_empty=True)
        is_alike = is_counts(counts) and np.array_equal(labelled(counts["deaths"]).age, known.age)
        basis = _raw_rates(known) if is_alike else smooth(known)
    return experience.actual_to_expected(counts, basis, level=level)


def _raw_rates(counts: xr.Dataset) -> xr.DataArray:
    """The smoother stands in where there is none."""
    rates = (counts["deaths"] / counts["exposure"].where(counts["exposure"] > 0)).rename("mx")
    if not is_lazy(rates) and rates.notnull().all():
        return rates
    smoothed = table.life_table(smooth(counts, errors="skip"))["mx"]
    return rates.copy(data=rates.variable.fillna(smoothed.variable).data)


def ranking(
    panel: xr.DataArray | xr.Dataset,
    population: xr.DataArray | pd.DataFrame | None = None,
    *,
    year: Any = None,
    age: float | None = None,
    level: float = 95,
) -> pd.DataFrame:
    if is_counts(panel):
        panel = all_causes(panel)
        population = panel["exposure"] if population is None else population
        panel = draws_to_rank(panel, _DRAWS, year)
    return rankings.ranking(panel, population, year=year, age=age, level=level)


def standardised_rate(
    panel: xr.DataArray | xr.Dataset, standard: standardised.Standard = "esp2013"
) -> xr.DataArray:
    if not is_counts(panel):
        return standardised.standardised_rate(panel, standard)
    counts = checked_counts(panel, may_be_empty=True)
    is_known = counts["deaths"].notnull() & (counts["exposure"] > 0)
    tables = None if not is_lazy(is_known) and is_known.all() else smooth(panel, errors="skip")
    return standardised.observed_rate(counts, tables, standard)


actual_to_expected.__doc__ = experience.actual_to_expected.__doc__
ranking.__doc__ = rankings.ranking.__doc__
standardised_rate.__doc__ = standardised.standardised_rate.__doc__
