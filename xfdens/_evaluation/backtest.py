"""Forecast from a run of past origins, each seeing only its own training years."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._evaluation import published
from xfdens._evaluation.matching import at_target_years
from xfdens._forecasting.seam import run
from xfdens._forecasting.training import Span, Training
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.labels import MIN_YEARS, fit_labelled
from xfdens._panel.record import recorded, roles_of, stamp
from xfdens._panel.roles import WINDOW, Roles
from xfdens._panel.values import Errors, require_densities
from xfdens._uncertainty.intervals import KINDS, Kind, bounds, checked_levels
from xfdens._uncertainty.trials import run_trials
from xfdens.models._lookup import ModelsLike, resolve_all
from xfdens.models._protocol import Model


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
    h, as_published = option.whole("h", h), option.flag("as_published", as_published)
    excluded = option.years("exclude_years", exclude_years)
    option.choice("kind", kind, KINDS)
    levels = None if level is None else checked_levels(level)
    by_label = resolve_all(models)
    panel = _observed_panel(panel)
    roles = roles_of(panel)
    spans = _spans(panel[roles.time].to_numpy(), origins, window, h)
    training = Training.of(panel, excluded, errors)
    if as_published:
        if excluded or level is not None:
            raise FdensError("as_published=True has neither exclude_years nor level. Drop one.")
        by_label = published.as_published(by_label, training)

    horizons, chosen = np.arange(1, h + 1), training.times[[span.origin for span in spans]]
    times = [roles.after(origin, horizons) for origin in chosen]
    targets = xr.DataArray(times, {"origin": chosen, "horizon": horizons})
    observed = at_target_years(training.observed(spans[0].origin + 1, training.times.size), targets)

    every, results = list(by_label.values()), []
    for model, curves in zip(every, run(every, training, spans, h), strict=True):
        own = {} if levels is None else _bounds(model, curves, training, spans, levels, kind)
        results.append({"forecast": curves.variable} | own)
    is_past = targets.variable <= training.times[-1]
    variables = {n: _stacked([r[n] for r in results], roles).where(is_past) for n in results[0]}
    dataset = xr.Dataset(variables | {"observed": observed.variable}, observed.coords)
    dataset = dataset.assign_coords({"model": list(by_label), roles.time: targets})
    dataset = dataset if levels is None else dataset.assign_coords(level=levels)
    dataset = dataset.transpose("model", "origin", "horizon", ...)

    recipe: dict[str, Any] = {"result": "backtest", "window": window, "as_published": as_published}
    recipe |= {"exclude_years": excluded or None, "interval": None if levels is None else kind}
    return xr.Dataset({n: _stamped(dataset[n], observed, recipe) for n in dataset.data_vars})


def _observed_panel(panel: xr.DataArray) -> xr.DataArray:
    panel = fit_labelled(panel)
    if recorded(panel).kind == "clr":
        raise FdensError(
            "backtest takes densities, not a clr: each window must replace its own zeros, or it "
            "would look ahead. Leave out .fdens.clr()."
        )
    return require_densities(panel)


def _spans(times: NDArray[Any], origins: object, window: object, h: int) -> list[Span]:
    steps = _origin_steps(times, origins, h)
    if isinstance(window, str):
        option.choice("window", window, ("rolling", "expanding"))
        return [Span((step - steps[0]) * (window == "rolling"), step) for step in steps]
    length = option.whole("window", window, MIN_YEARS)
    if length > steps[0] + 1:
        raise FdensError(
            f"window={length} is too long: the origin {times[steps[0]]} has {steps[0] + 1} years "
            "to train on. Shorten it, or start at a later origin."
        )
    return [Span(step + 1 - length, step) for step in steps]


def _origin_steps(times: NDArray[Any], origins: object, h: int) -> list[int]:
    if origins is None:
        if times.size < h + MIN_YEARS:
            raise FdensError(
                f"Too few years: a backtest with h={h} needs {h + MIN_YEARS}, of which "
                f"{MIN_YEARS} to train on, and the panel has {times.size}. Lower h, or give "
                "origins."
            )
        return list(range(times.size - h - 1, times.size - 1))
    chosen = option.years("origins", origins)
    outside = [origin for origin in chosen if origin not in times[MIN_YEARS - 1 : -1]]
    if outside or not chosen:
        raise FdensError(
            f"origins must be years from {times[MIN_YEARS - 1]} to {times[-2]}, which leave "
            f"{MIN_YEARS} years to train on and one to score, not "
            f"{listing(outside) or 'an empty list'}."
        )
    return np.flatnonzero(np.isin(times, chosen)).tolist()


def _bounds(
    model: Model,
    curves: xr.DataArray,
    training: Training,
    spans: list[Span],
    levels: NDArray[Any],
    kind: Kind,
) -> dict[str, xr.Variable]:
    each = [
        bounds(curves.isel({WINDOW: position}), trials, levels, kind)
        for position, trials in enumerate(run_trials(model, training, spans))
    ]
    return {n: xr.Variable.concat([one[n].variable for one in each], WINDOW) for n in each[0]}


def _stacked(by_model: list[xr.Variable], roles: Roles) -> xr.Variable:
    stacked = xr.Variable.concat(by_model, "model")
    names = {WINDOW: "origin", roles.time: "horizon"}
    return xr.Variable([names.get(str(dim), dim) for dim in stacked.dims], stacked.data)


def _stamped(part: xr.DataArray, observed: xr.DataArray, recipe: dict[str, Any]) -> xr.DataArray:
    name, title = str(part.name), f"{part.name} {observed.long_name}"
    kind = "density" if name in ("forecast", "observed") else "bound"
    return stamp(part, kind, name=name, long_name=title, like=observed, **recipe)
