"""The forecasting functions as users call them, for which fertility is a pattern times a total."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np
import xarray as xr

from xfdens._evaluation import backtest as backtests
from xfdens._evaluation.spans import backtest_spans
from xfdens._forecasting import forecast as forecasts
from xfdens._forecasting.request import Request
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply
from xfdens._panel.labels import labelled
from xfdens._panel.record import recorded
from xfdens._panel.roles import BIRTHS
from xfdens._panel.values import is_fertility
from xfdens._uncertainty import intervals
from xfdens._uncertainty import simulate as paths
from xfdens.models._lookup import resolve_all
from xfdens.models._naive import Naive

from .fertility import TITLE
from .kernels import rates as kernels
from .totals import Totals, chunked_like, in_place_of, pattern_of, with_total

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The arguments of one call, by name.
Options: TypeAlias = dict[str, Any]


def _forecast(pattern: xr.DataArray, totals: Totals, options: Options) -> xr.DataArray:
    centre = totals.centre(totals.fit, is_held=_holds(options["model"]))
    return with_total(pattern, totals.after(totals.observed, centre))


def _simulate(patterns: xr.DataArray, totals: Totals, options: Options) -> xr.DataArray:
    is_held = _holds(options["model"])
    return totals.paths(patterns, seed=options["seed"], noise=options["noise"], is_held=is_held)


def _forecast_interval(patterns: xr.Dataset, totals: Totals, options: Options) -> xr.Dataset:
    spread = totals.spread(totals.fit, noise=options["noise"])
    spread = totals.after(xr.zeros_like(totals.observed), spread)
    rates = _forecast(patterns["forecast"], totals, options)
    return patterns.assign(forecast=rates, **_bounds(patterns, rates, spread))


def _backtest(patterns: xr.Dataset, totals: Totals, options: Options) -> xr.Dataset:
    years, origins = totals.years, patterns["origin"].to_numpy()
    spans = backtest_spans(years, BIRTHS, origins, options["window"], totals.request.h)
    fits = totals.fits([slice(span.first, span.origin + 1) for span in spans])
    models = [None] if options["models"] is None else options["models"].values()
    centres = [totals.centre(fits, is_held=_holds(model)) for model in models]
    rates = with_total(patterns["forecast"], xr.concat(centres, "model").rename(year="horizon"))
    targets = np.minimum(patterns["year"].variable - years[0], years.size - 1)
    observed = with_total(patterns["observed"], totals.observed.isel(year=targets))
    spread = totals.spread(fits, noise=True).rename(year="horizon")
    bounds = _bounds(patterns, rates, spread) if "level" in patterns.dims else {}
    return patterns.assign(forecast=rates, observed=observed, **bounds)


def _holds(model: object) -> bool:
    """Whether this is the forecast of no change, which must leave the total as it is too."""
    return isinstance(model, Naive) or model == "naive"


def _bounds(patterns: xr.Dataset, rates: xr.DataArray, spread: xr.DataArray) -> dict[str, Any]:
    from scipy.special import ndtri

    reach = spread * xr.DataArray(ndtri(0.5 + patterns["level"].to_numpy() / 200), dims="level")
    is_uniform = recorded(patterns["lower"]).recipe.interval == "uniform"
    bounds = {}
    for name, sign in (("lower", -1), ("upper", 1)):
        inputs: list[Input] = [
            (one, ["age"]) for one in (patterns[name], patterns["forecast"], rates)
        ]
        inputs.append((chunked_like(reach, patterns[name]), []))
        bound = apply(kernels.bound, inputs, ["age"], sign=sign, uniform=is_uniform)
        bounds[name] = in_place_of(patterns[name], bound, "bound", f"{name} bound of {TITLE}")
    return bounds


def _taking_fertility(
    function: Callable[Arguments, Result], with_totals: Callable[[Any, Totals, Options], Any]
) -> Callable[Arguments, Result]:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def public(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        options = call.arguments
        if not is_fertility(options["panel"]):
            return function(*args, **kwargs)
        # Both the pattern and the total read these, and a generator can be read only once.
        for name in ("exclude_years", "shock_years"):
            if option.is_several(options[name]):
                options[name] = option.several(name, options[name])
        if options.get("models") is not None:
            options["models"] = resolve_all(options["models"])
        rates = labelled(options["panel"])
        options["panel"] = pattern_of(rates)
        patterns = function(*call.args, **call.kwargs)
        shared = options.keys() & {field.name for field in dataclasses.fields(Request)}
        totals = Totals(rates, Request(**{name: options[name] for name in shared}))
        return cast(Result, with_totals(patterns, totals, options))

    # Pickle looks a function up by its module and its name.
    public.__module__ = __name__
    return public


backtest = _taking_fertility(backtests.backtest, _backtest)
forecast = _taking_fertility(forecasts.forecast, _forecast)
forecast_interval = _taking_fertility(intervals.forecast_interval, _forecast_interval)
simulate = _taking_fertility(paths.simulate, _simulate)
