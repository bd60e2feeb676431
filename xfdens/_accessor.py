"""`.fdens` on DataArray and Dataset: each method calls the function of the same name."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xfdens import _anova, _backtest, _forecast, _fpca, _lifetable, _panel, _scores, _transform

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

    backtest = _method(_backtest.backtest)
    kld = _method(_scores.kld)
    jsd = _method(_scores.jsd)
    summary = _method(_scores.summary)

    life_table = _method(_lifetable.life_table)
    life_expectancy = _method(_lifetable.life_expectancy)
    gini = _method(_lifetable.gini)
    indicators = _method(_lifetable.indicators)
    annuity = _method(_lifetable.annuity)
    aggregate = _method(_lifetable.aggregate)


xr.register_dataarray_accessor("fdens")(FdensAccessor)  # type: ignore[no-untyped-call]
xr.register_dataset_accessor("fdens")(FdensAccessor)  # type: ignore[no-untyped-call]
