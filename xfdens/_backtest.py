"""Forecast from a run of past origins, each seeing only its own training years."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from xfdens import _options, _published
from xfdens._errors import FdensError, listing
from xfdens._forecast import predict
from xfdens._hindcast import Hindcaster
from xfdens._intervals import KINDS, Kind, bounds, checked_levels
from xfdens._labels import MIN_YEARS, fit_labelled
from xfdens._metadata import recorded, stamp
from xfdens._metrics import at_target_years
from xfdens._panel import Errors, require_densities
from xfdens._sharing import sharing
from xfdens._training import Training
from xfdens.models._lookup import ModelsLike, resolve_all


def backtest(
    panel: xr.DataArray,
    h: int = 10,
    *,
    models: ModelsLike = ("fm",),
    window: Literal["rolling", "expanding"] | int = "rolling",
    origins: Iterable[int] | int | None = None,
    exclude_years: Iterable[int] | int = (),
    as_published: bool = False,
    level: float | Sequence[float] | None = None,
    kind: Kind = "pointwise",
    errors: Errors = "raise",
) -> xr.Dataset:
    """Forecast the panel's own later years from its earlier ones, with each model.

    Parameters
    ----------
    panel
        Observed densities with dims `year`, `age` and any others.
    h
        How many years ahead of each origin.
    models
        Names or instances, or a mapping of labels to either.
    window
        "rolling" keeps the first origin's number of training years, "expanding" starts at the
        first year, and a number is a length in years.
    origins
        The last training years. The default is the `h` years before the last.
    exclude_years
        Shock years, which are neither trained on nor scored.
    as_published
        Follow the recipe of the paper's tables, in which the ANOVA sees the test years. This
        is look-ahead: use it to reproduce the paper, never to choose a model.
    level
        Percentages, such as (80, 95), to add intervals as `forecast_interval` makes them from
        each window. That refits each model up to 20 times for every origin.
    kind
        "pointwise" intervals, or "uniform" bands for the whole curve.
    errors
        "skip" gives NaN for a population that is faulty in any year.

    Returns
    -------
    xarray.Dataset
        `forecast(model, origin, horizon, ..., age)` and `observed` without `model`; with
        `level`, also `lower` and `upper`. The coordinate `year(origin, horizon)` is the
        target. Values past the end of the data are NaN.

    Examples
    --------
    >>> dx.fdens.backtest(h=3, models=["naive", "lee_carter"]).forecast.shape
    (2, 3, 3, 3, 2, 111)
    """
    h, as_published = _options.whole("h", h), _options.flag("as_published", as_published)
    excluded = _options.years("exclude_years", exclude_years)
    _options.choice("kind", kind, KINDS)
    levels = None if level is None else checked_levels(level)
    by_label = resolve_all(models)
    panel = _observed_panel(panel)
    years: list[int] = panel["year"].to_numpy().tolist()
    chosen = _origins(origins, years, h)
    length = _window_length(window, years[0], chosen[0])
    everything = Training.of(panel, excluded, errors)
    windows = [everything.window(o, None if length is None else o - length + 1) for o in chosen]
    if as_published:
        if excluded or level is not None:
            raise FdensError("as_published=True has neither exclude_years nor level. Drop one.")
        by_label = _published.as_published(by_label, everything)

    hindcasters = [Hindcaster(model) for model in by_label.values()]
    runs = []
    for training in windows:
        with sharing():
            results = [{"forecast": predict(model, training, h)} for model in by_label.values()]
        if levels is not None:
            for result, past in zip(results, hindcasters, strict=True):
                result |= bounds(result["forecast"], past(training), training.lag, levels, kind)
        runs.append(results)

    horizons = np.arange(1, h + 1)
    targets = xr.DataArray(np.add.outer(chosen, horizons), {"origin": chosen, "horizon": horizons})
    observed = at_target_years(everything.kept.sel(year=slice(chosen[0] + 1, None)), targets)
    variables = {name: _stack(runs, name, targets.variable <= years[-1]) for name in runs[0][0]}
    labels = {"model": list(by_label), "year": targets} | (
        {} if levels is None else {"level": levels}
    )
    dataset = xr.Dataset(variables | {"observed": observed.variable}, observed.coords)
    dataset = dataset.assign_coords(labels).transpose("model", "origin", "horizon", ...)
    options = {
        "window": window,
        "as_published": as_published,
        "exclude_years": excluded or None,
        "interval": None if levels is None else kind,
    }
    return _stamped(dataset, everything.kept, options)


def _observed_panel(panel: xr.DataArray) -> xr.DataArray:
    panel = fit_labelled(panel)
    if recorded(panel)["kind"] == "clr":
        raise FdensError(
            "backtest takes densities, not a clr: each window must replace its own zeros, or it "
            "would look ahead. Leave out .fdens.clr()."
        )
    return require_densities(panel)


def _origins(origins: Iterable[int] | int | None, years: list[int], h: int) -> list[int]:
    earliest, latest = years[0] + MIN_YEARS - 1, years[-1] - 1
    if origins is None:
        if years[-1] - h < earliest:
            raise FdensError(
                f"Too few years: a backtest with h={h} needs {h + MIN_YEARS}, of which "
                f"{MIN_YEARS} to train on, and the panel has {len(years)}. Lower h, or give "
                "origins."
            )
        return years[-h - 1 : -1]
    chosen = _options.years("origins", origins)
    if not chosen or chosen[0] < earliest or chosen[-1] > latest:
        outside = [origin for origin in chosen if not earliest <= origin <= latest]
        raise FdensError(
            f"origins must be years from {earliest} to {latest}, which leave {MIN_YEARS} years to "
            f"train on and one to score, not {listing(outside) or 'an empty list'}."
        )
    return chosen


def _window_length(window: object, first_year: int, first_origin: int) -> int | None:
    available = first_origin - first_year + 1
    if isinstance(window, str):
        _options.choice("window", window, ("rolling", "expanding"))
        return available if window == "rolling" else None
    length = _options.whole("window", window, MIN_YEARS)
    if length > available:
        raise FdensError(
            f"window={length} is too long: the origin {first_origin} has {available} years to "
            "train on. Shorten it, or start at a later origin."
        )
    return length


def _stack(
    runs: Sequence[Sequence[Mapping[str, xr.DataArray]]], name: str, is_observed: xr.Variable
) -> xr.Variable:
    """One variable of every origin's models, blank past the end of the data."""
    by_model = [
        xr.Variable.concat([result[name].variable for result in by_origin], "origin")
        for by_origin in zip(*runs, strict=True)
    ]
    stacked = xr.Variable.concat(by_model, "model")
    dims = ["horizon" if dim == "year" else dim for dim in stacked.dims]
    blanked: xr.Variable = xr.Variable(dims, stacked.data).where(is_observed)
    return blanked


def _stamped(result: xr.Dataset, panel: xr.DataArray, options: dict[str, Any]) -> xr.Dataset:
    missing = recorded(panel).get("missing", "unobserved")
    return xr.Dataset(
        {
            name: stamp(
                variable,
                "density" if name in ("forecast", "observed") else "bound",
                name=str(name),
                long_name=f"{name} life-table deaths",
                like=panel,
                result="backtest",
                missing=missing,
                **options,
            )
            for name, variable in result.data_vars.items()
        }
    )
