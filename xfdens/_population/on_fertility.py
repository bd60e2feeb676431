"""The forecasting functions as users call them, for which fertility is a pattern times a total."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
import xarray as xr

from xfdens._evaluation import backtest as backtests
from xfdens._evaluation.spans import backtest_spans
from xfdens._forecasting import forecast as forecasts
from xfdens._forecasting.request import Request
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, is_lazy, rechunk
from xfdens._panel.labels import labelled
from xfdens._panel.populations import population_keys
from xfdens._panel.record import recorded, stamp
from xfdens._panel.roles import BIRTHS
from xfdens._panel.values import FERTILITY, is_fertility, stamp_densities
from xfdens._uncertainty import intervals
from xfdens._uncertainty import simulate as paths
from xfdens.models._lookup import resolve_all
from xfdens.models._naive import Naive

from .fertility import TITLE, of_curves, total_fertility
from .kernels import rates as kernels
from .kernels import total

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_FIELD = "_field"
# `simulate` needs so many years of a density. So many patterns show their spread well enough.
_YEARS_FOR_PATTERNS, _FEW_PATTERNS = 10, 100


class Totals:
    """The total fertility of a panel, and its forecasts under the options of one call."""

    def __init__(self, rates: xr.DataArray, options: dict[str, Any]) -> None:
        self.options, self.h, self.years = options, options["h"], rates["year"].to_numpy()
        self.observed = xr.DataArray(total_fertility(rates).variable)

    def fits(self, windows: Sequence[slice]) -> Input:
        """Along `origin`. Totals are small, so one task takes those of all populations."""
        named = {name: self.options[name] for name in ("exclude_years", "shock_years")}
        excluded, shocks = Request(**named).left_out(self.years, BIRTHS, has_pandemic=False)
        seen = self.observed.where(xr.DataArray(~excluded & ~shocks, dims="year"))
        if self.options["errors"] == "skip":
            is_sound = self.observed.notnull() | xr.DataArray(excluded, dims="year")
            seen = seen.where(is_sound.all("year"))
        dims = BIRTHS.populations(seen)
        sizes = {"origin": len(windows), _FIELD: total.FIELDS}
        inputs = [(seen, [*dims, "year"])]
        return apply(total.fit, inputs, [*dims, *sizes], sizes=sizes, windows=windows), [_FIELD]

    @functools.cached_property
    def fit(self) -> Input:
        fits, dims = self.fits([slice(None)])
        return fits.squeeze("origin"), dims

    def ahead(self, kernel: Callable[..., Any], fit: Input, **options: Any) -> xr.DataArray:
        return apply(kernel, [fit], ["year"], sizes={"year": self.h}, h=self.h, **options)

    def centre(self) -> xr.DataArray:
        model = self.options["model"]
        return self.ahead(total.centre, self.fit, is_held=_holds(model))

    def drawn(self, keys: xr.DataArray) -> xr.DataArray:
        """Paths, in the chunks of the populations' keys."""
        options = {name: self.options[name] for name in ("h", "draws", "seed", "noise")}
        sizes = {"draw": options["draws"], "year": self.h}
        inputs = [(chunked_like(self.fit[0], keys), [_FIELD]), (keys, [])]
        factors = apply(total.factors, inputs, list(sizes), sizes=sizes, **options)
        return factors * chunked_like(self.centre(), keys)

    def after_history(self, future: xr.DataArray, past: xr.DataArray | None = None) -> xr.DataArray:
        if not self.options["include_history"]:
            return future
        past = self.observed if past is None else past
        both = xr.concat([past, future], "year")
        return rechunk(both, {"year": -1}) if is_lazy(both) else both


def _forecast(pattern: xr.DataArray, totals: Totals) -> xr.DataArray:
    return with_total(pattern, totals.after_history(totals.centre()))


def _simulate(patterns: xr.DataArray, totals: Totals) -> xr.DataArray:
    keys = population_keys(patterns, BIRTHS)
    # A lone population's key has no dim to chunk, and is made lazy all the same.
    keys = rechunk(keys, {dim: patterns.variable.chunksizes[dim] for dim in keys.dims})
    return with_total(patterns, totals.after_history(totals.drawn(keys)))


def paths_with_few_patterns(rates: xr.DataArray, h: int, *, draws: int, seed: int) -> xr.DataArray:
    """As `simulate`, but quicker: each path has its own total, and they share the age patterns.

    With too few years to show the errors of the pattern, all have the forecast's.
    """
    if rates.sizes["year"] < _YEARS_FOR_PATTERNS:
        few = rechunk(forecast(rates, h), {}).expand_dims("draw")
    else:
        few = paths.simulate(_pattern(rates), h, draws=min(draws, _FEW_PATTERNS), seed=seed)
    for dim in BIRTHS.populations(few)[:1]:
        # Chunks stay as large as `simulate` makes them.
        size = max(few.variable.chunksizes[dim]) * few.sizes["draw"] // draws
        few = rechunk(few, {dim: max(size, 1)})
    core, turns = ("draw", "year", "age"), np.arange(draws) % few.sizes["draw"]
    every = apply(np.take, [(few, core)], core, sizes={"draw": draws}, indices=turns, axis=-3)
    call = inspect.signature(simulate).bind(rates, h, draws=draws, seed=seed)
    call.apply_defaults()
    return _simulate(every.assign_attrs(few.attrs), Totals(rates, call.arguments))


def _forecast_interval(patterns: xr.Dataset, totals: Totals) -> xr.Dataset:
    spread = totals.ahead(total.spread, totals.fit, noise=totals.options["noise"])
    spread = totals.after_history(spread, xr.zeros_like(totals.observed))
    rates = _forecast(patterns["forecast"], totals)
    return patterns.assign(forecast=rates, **_bounds(patterns, rates, spread))


def _backtest(patterns: xr.Dataset, totals: Totals) -> xr.Dataset:
    years, options = totals.years, totals.options
    spans = backtest_spans(years, BIRTHS, patterns["origin"].values, options["window"], totals.h)
    fits = totals.fits([slice(span.first, span.origin + 1) for span in spans])
    models = [None] if options["models"] is None else options["models"].values()
    centres = [totals.ahead(total.centre, fits, is_held=_holds(model)) for model in models]
    rates = with_total(patterns["forecast"], xr.concat(centres, "model").rename(year="horizon"))
    targets = np.minimum(patterns["year"].variable - years[0], years.size - 1)
    observed = with_total(patterns["observed"], totals.observed.isel(year=targets))
    spread = totals.ahead(total.spread, fits, noise=True).rename(year="horizon")
    bounds = _bounds(patterns, rates, spread) if "level" in patterns.dims else {}
    return patterns.assign(forecast=rates, observed=observed, **bounds)


def _pattern(rates: xr.DataArray) -> xr.DataArray:
    return stamp_densities(of_curves(kernels.pattern, rates), like=rates)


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
        bounds[name] = _stamped(bound, patterns[name], "bound", f"{name} bound of {TITLE}")
    return bounds


def with_total(pattern: xr.DataArray, totals: xr.DataArray) -> xr.DataArray:
    rates = of_curves(kernels.scaled, pattern, (chunked_like(totals, pattern), []))
    return _stamped(rates, pattern, FERTILITY, TITLE)


def chunked_like(array: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """In the same chunks of populations, and whole along time."""
    chunks = {dim: own for dim, own in like.variable.chunksizes.items() if dim != "year"}
    return rechunk(array, {d: chunks.get(d, -1) for d in array.dims}) if is_lazy(like) else array


def _stamped(values: xr.DataArray, pattern: xr.DataArray, kind: str, title: str) -> xr.DataArray:
    """Values in the place of a pattern's, with its labels and its recipe."""
    result = pattern.copy(deep=False, data=values.transpose(*pattern.dims).data)
    fields = recorded(pattern).recipe.fields
    return stamp(result, kind, name="asfr", long_name=title, like=pattern, **fields)


def _taking_fertility(
    function: Callable[Arguments, Result], with_totals: Callable[[Any, Totals], Any]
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
        options["panel"] = _pattern(rates)
        patterns = function(*call.args, **call.kwargs)
        return cast(Result, with_totals(patterns, Totals(rates, options)))

    # Pickle looks a function up by its module and its name.
    public.__module__ = __name__
    return public


backtest = _taking_fertility(backtests.backtest, _backtest)
forecast = _taking_fertility(forecasts.forecast, _forecast)
forecast_interval = _taking_fertility(intervals.forecast_interval, _forecast_interval)
simulate = _taking_fertility(paths.simulate, _simulate)
