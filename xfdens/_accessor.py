"""`.fdens` on DataArray and Dataset: each method calls the function of the same name."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xfdens import _plot, _summaries
from xfdens._evaluation import backtest, compare, coverage, scores
from xfdens._forecasting import diagnose, forecast, shocks
from xfdens._io.writing import excel
from xfdens._lifetable import aggregate, regroup
from xfdens._panel import check, values
from xfdens._report import _page
from xfdens._smoothing import on_counts, outliers, smooth
from xfdens._uncertainty import intervals, simulate
from xfdens.models._paper import anova, clr, fpca

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Bound:
    """Holds the object, and nothing else: what a result remembers is in its attributes."""

    def __init__(self, obj: xr.DataArray | xr.Dataset) -> None:
        self._obj = obj


def _method(
    function: Callable[Concatenate[Any, Arguments], Result],
) -> Callable[Concatenate[_Bound, Arguments], Result]:
    """The function as a method, with its signature, types and docstring."""

    @functools.wraps(function)
    def method(self: _Bound, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return function(self._obj, *args, **kwargs)

    return method


class PlotMethods(_Bound):
    """`.fdens.plot`: figures on Matplotlib, faceted as xarray's own are."""

    rainbow = _method(_plot.rainbow)
    gini = _method(_plot.gini)
    effects = _method(_plot.effects)
    holdout = _method(_plot.holdout)
    errors = _method(_plot.errors)
    fan = _method(_plot.fan)
    ranking = _method(_plot.ranking)
    residuals = _method(_plot.residuals)
    improvement = _method(_plot.improvement)


class FdensAccessor(_Bound):
    """Forecast panels of densities. A Dataset stands for its `dx`, or is a step's result."""

    inverse_clr = _method(clr.inverse_clr)
    clr = _method(clr.clr)
    close = _method(values.close)
    ungroup = _method(on_counts.ungroup)
    regroup = _method(regroup.regroup)
    smooth = _method(smooth.smooth)
    check = _method(check.check)
    outliers = _method(outliers.outliers)

    anova = _method(anova.anova)
    fpca = _method(fpca.fpca)
    forecast = _method(forecast.forecast)
    forecast_interval = _method(intervals.forecast_interval)
    shocks = _method(shocks.shocks)
    simulate = _method(simulate.simulate)

    backtest = _method(backtest.backtest)
    diagnose = _method(diagnose.diagnose)
    kld = _method(scores.kld)
    jsd = _method(scores.jsd)
    summary = _method(scores.summary)
    compare = _method(compare.compare)
    coverage = _method(coverage.coverage)
    to_excel = _method(excel.to_excel)
    report = _method(_page.report)

    quantile = _method(_summaries.quantile)
    cdf = _method(_summaries.cdf)
    indicators = _method(_summaries.indicators)

    life_table = _method(on_counts.life_table)
    life_expectancy = _method(on_counts.life_expectancy)
    gini = _method(on_counts.gini)
    annuity = _method(on_counts.annuity)
    reconcile = _method(on_counts.reconcile)
    life_expectancy_gap = _method(on_counts.life_expectancy_gap)
    improvement = _method(on_counts.improvement)
    scale_rates = _method(on_counts.scale_rates)
    aggregate = _method(aggregate.aggregate)

    @property
    def plot(self) -> PlotMethods:
        """The plotting methods."""
        return PlotMethods(self._obj)


xr.register_dataarray_accessor("fdens")(FdensAccessor)
xr.register_dataset_accessor("fdens")(FdensAccessor)
