"""`.fdens` on DataArray and Dataset: each method calls the function of the same name."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

import xfdens
from xfdens import _plot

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

    clr = _method(xfdens.clr)
    inverse_clr = _method(xfdens.inverse_clr)
    close = _method(xfdens.close)
    regroup = _method(xfdens.regroup)
    check = _method(xfdens.check)

    anova = _method(xfdens.anova)
    fpca = _method(xfdens.fpca)
    forecast = _method(xfdens.forecast)
    forecast_interval = _method(xfdens.forecast_interval)
    simulate = _method(xfdens.simulate)

    backtest = _method(xfdens.backtest)
    kld = _method(xfdens.kld)
    jsd = _method(xfdens.jsd)
    summary = _method(xfdens.summary)
    coverage = _method(xfdens.coverage)
    report = _method(xfdens.report)

    life_table = _method(xfdens.life_table)
    life_expectancy = _method(xfdens.life_expectancy)
    gini = _method(xfdens.gini)
    indicators = _method(xfdens.indicators)
    annuity = _method(xfdens.annuity)
    aggregate = _method(xfdens.aggregate)

    @property
    def plot(self) -> PlotMethods:
        """The plotting methods."""
        return PlotMethods(self._obj)


xr.register_dataarray_accessor("fdens")(FdensAccessor)
xr.register_dataset_accessor("fdens")(FdensAccessor)
