"""`.fdens` on DataArray and Dataset: each method calls the function of the same name."""

import functools
from collections.abc import Callable
from types import MethodType
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import xarray as xr

import xfdens

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Bound:
    """Holds the object, and nothing else: what a result remembers is in its attributes."""

    def __init__(self, obj: xr.DataArray | xr.Dataset) -> None:
        self._obj = obj


class _LateMethod:
    """A method whose function is not imported until the method is looked up."""

    def __init__(self, find: Callable[[], Callable[..., object]]) -> None:
        self._find = find

    def __get__(self, bound: _Bound | None, owner: type | None = None) -> object:
        function = self._find()

        @functools.wraps(function)
        def method(self: _Bound, /, *args: object, **kwargs: object) -> object:
            return function(self._obj, *args, **kwargs)

        return method if bound is None else MethodType(method, bound)


def _method(
    find: Callable[[], Callable[Concatenate[Any, Arguments], Result]],
) -> Callable[Concatenate[_Bound, Arguments], Result]:
    """The function that `find` returns as a method, with its signature, types and docstring."""
    return cast("Callable[Concatenate[_Bound, Arguments], Result]", _LateMethod(find))


class PlotMethods(_Bound):
    """`.fdens.plot`: figures on Matplotlib, faceted as xarray's own are."""

    rainbow = _method(lambda: xfdens._plot.rainbow)
    gini = _method(lambda: xfdens._plot.gini)
    effects = _method(lambda: xfdens._plot.effects)
    holdout = _method(lambda: xfdens._plot.holdout)
    errors = _method(lambda: xfdens._plot.errors)
    fan = _method(lambda: xfdens._plot.fan)
    pyramid = _method(lambda: xfdens._plot.pyramid)
    ranking = _method(lambda: xfdens._plot.ranking)
    map = _method(lambda: xfdens._plot.choropleth)
    causes = _method(lambda: xfdens._plot.causes)
    residuals = _method(lambda: xfdens._plot.residuals)
    improvement = _method(lambda: xfdens._plot.improvement)


class FdensAccessor(_Bound):
    """Forecast panels of densities. A Dataset stands for its `dx`, or is a step's result."""

    inverse_clr = _method(lambda: xfdens.inverse_clr)
    clr = _method(lambda: xfdens.clr)
    close = _method(lambda: xfdens.close)
    ungroup = _method(lambda: xfdens.ungroup)
    regroup = _method(lambda: xfdens.regroup)
    smooth = _method(lambda: xfdens.smooth)
    check = _method(lambda: xfdens.check)
    outliers = _method(lambda: xfdens.outliers)

    anova = _method(lambda: xfdens.anova)
    fpca = _method(lambda: xfdens.fpca)
    forecast = _method(lambda: xfdens.forecast)
    forecast_interval = _method(lambda: xfdens.forecast_interval)
    shocks = _method(lambda: xfdens.shocks)
    simulate = _method(lambda: xfdens.simulate)

    backtest = _method(lambda: xfdens.backtest)
    diagnose = _method(lambda: xfdens.diagnose)
    kld = _method(lambda: xfdens.kld)
    jsd = _method(lambda: xfdens.jsd)
    summary = _method(lambda: xfdens.summary)
    compare = _method(lambda: xfdens.compare)
    coverage = _method(lambda: xfdens.coverage)
    to_excel = _method(lambda: xfdens.to_excel)
    report = _method(lambda: xfdens.report)

    quantile = _method(lambda: xfdens.quantile)
    cdf = _method(lambda: xfdens.cdf)
    indicators = _method(lambda: xfdens.indicators)

    life_table = _method(lambda: xfdens.life_table)
    life_expectancy = _method(lambda: xfdens.life_expectancy)
    gini = _method(lambda: xfdens.gini)
    annuity = _method(lambda: xfdens.annuity)
    reconcile = _method(lambda: xfdens.reconcile)
    life_expectancy_gap = _method(lambda: xfdens.life_expectancy_gap)
    improvement = _method(lambda: xfdens.improvement)
    scale_rates = _method(lambda: xfdens.scale_rates)
    aggregate = _method(lambda: xfdens.aggregate)

    ranking = _method(lambda: xfdens.ranking)
    standardised_rate = _method(lambda: xfdens.standardised_rate)
    actual_to_expected = _method(lambda: xfdens.actual_to_expected)

    net_migration = _method(lambda: xfdens.net_migration)
    project = _method(lambda: xfdens.project)

    @property
    def plot(self) -> PlotMethods:
        """The plotting methods."""
        return PlotMethods(self._obj)


xr.register_dataarray_accessor("fdens")(FdensAccessor)
xr.register_dataset_accessor("fdens")(FdensAccessor)
