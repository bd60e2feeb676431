"""The life-table functions as users call them, for which counts stand for their smoothed tables."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from xfdens._lifetable import annuity as annuities
from xfdens._lifetable import gap, indicators, rates, regroup, table
from xfdens._lifetable import reconcile as totals
from xfdens._panel.counts import is_counts
from xfdens._smoothing.smooth import smooth

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The parameters that take life tables.
_TABLES = ("panel", "other", "total")


def smoothed_if_counts(panel: object) -> object:
    return smooth(panel) if is_counts(panel) else panel


def _taking_counts(
    function: Callable[Concatenate[Any, Arguments], Result],
) -> Callable[Concatenate[Any, Arguments], Result]:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def public(*args: Any, **kwargs: Any) -> Result:
        call = signature.bind(*args, **kwargs)
        for name in call.arguments.keys() & _TABLES:
            call.arguments[name] = smoothed_if_counts(call.arguments[name])
        return function(*call.args, **call.kwargs)

    # Pickle looks a function up by its module and its name.
    public.__module__ = __name__
    return public


annuity = _taking_counts(annuities.annuity)
gini = _taking_counts(indicators.gini)
improvement = _taking_counts(rates.improvement)
life_expectancy = _taking_counts(table.life_expectancy)
life_expectancy_gap = _taking_counts(gap.life_expectancy_gap)
life_table = _taking_counts(table.life_table)
reconcile = _taking_counts(totals.reconcile)
scale_rates = _taking_counts(rates.scale_rates)
ungroup = _taking_counts(regroup.ungroup)
