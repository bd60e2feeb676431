"""`.fdens` on DataArray and Dataset: each method calls the function of the same name."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xfdens import (
    _anova,
    _backtest,
    _coverage,
    _forecast,
    _fpca,
    _intervals,
    _lifetable,
    _panel,
    _plot,
    _report,
    _scores,
    _simulate,
    _transform,
)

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


class FdensAccessor(_Bound):
    """Forecast panels of densities. A Dataset stands for its `dx`, or is a step's result."""

    clr = _method(_transform.clr)
    inverse_clr = _method(_transform.inverse_clr)
    close = _method(_transform.close)
    regroup = _method(_transform.regroup)
    check = _method(_panel.check)

    anova = _method(_anova.anova)
    fpca = _method(_fpca.fpca)
    forecast = _method(_forecast.forecast)
    forecast_interval = _method(_intervals.forecast_interval)
    simulate = _method(_simulate.simulate)

    backtest = _method(_backtest.backtest)
    kld = _method(_scores.kld)
    jsd = _method(_scores.jsd)
    summary = _method(_scores.summary)
    coverage = _method(_coverage.coverage)
    report = _method(_report.report)

    life_table = _method(_lifetable.life_table)
    life_expectancy = _method(_lifetable.life_expectancy)
    gini = _method(_lifetable.gini)
    indicators = _method(_lifetable.indicators)
    annuity = _method(_lifetable.annuity)
    aggregate = _method(_lifetable.aggregate)

    @property
    def plot(self) -> PlotMethods:
        """The plotting methods."""
        return PlotMethods(self._obj)


xr.register_dataarray_accessor("fdens")(FdensAccessor)
xr.register_dataset_accessor("fdens")(FdensAccessor)
