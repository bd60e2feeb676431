"""Forecast from a run of past origins, each seeing only its own training years."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._causes.outlook import Outlook
from xfdens._evaluation.matching import at_targets, numbers_at, observed_at
from xfdens._evaluation.spans import backtest_spans
from xfdens._forecasting.causes import by_cause, outlook_of
from xfdens._forecasting.request import FitErrors, Request, ShockTimes, Times
from xfdens._forecasting.run import run, stacked
from xfdens._forecasting.shocks import with_shocks
from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.waves import WAVES, has_waves, waves
from xfdens._panel import option
from xfdens._panel.causes import with_shares
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, stamp
from xfdens._panel.roles import CAUSE, OBSERVED_OPEN_EX, OPEN_EX, WINDOW
from xfdens._panel.values import density_title, heights
from xfdens._uncertainty.intervals import KINDS, Kind, checked_levels, require_kind, window_bounds
from xfdens.models._lookup import ModelsLike, default_name, resolve_all
from xfdens.models._paper import published
from xfdens.models._skeleton import Forecaster

_KIND_OF = {"forecast": "density", "observed": "density", "lower": "bound", "upper": "bound"}


def backtest(
    panel: xr.DataArray | xr.Dataset,
    h: int = 10,
    *,
    models: ModelsLike | None = None,
    window: Literal["rolling", "expanding"] | int = "rolling",
    origins: Times | None = None,
    exclude_years: Times = (),
    as_published: bool = False,
    level: float | Sequence[float] | None = None,
    kind: Kind = "pointwise",
    errors: FitErrors = "raise",
    shock_years: ShockTimes = "pandemic",
    shock_half_life: float = 1.0,
) -> xr.Dataset:
    """Forecast the panel's own later years from its earlier ones, with each model.

    Parameters
    ----------
    panel
        Observed densities with dims `year`, `age` and any others, or counts.
    h
        How many years ahead of each origin.
    models
        Names or instances, or a mapping of labels to either. The default is "pooled", or with
        `as_published` the paper's "fm".
    window
        "rolling" keeps the first origin's number of training years, "expanding" starts at the
        first year, and a number is a length in years.
    origins
        The last training years. The default is the `h` years before the last.
    exclude_years
        Years that are neither trained on nor scored.
    as_published
        Follow the recipe of the paper's tables, in which the ANOVA sees the test years. This
        is look-ahead: use it to reproduce the paper, never to choose a model.
    level
        Percentages, such as (80, 95), to add intervals as `forecast_interval` makes them from
        each window. That refits each model up to 11 times for every origin.
    kind
        "pointwise" intervals, or "uniform" bands for the whole curve.
    errors
        "skip" gives NaN for a population that is faulty in any year. "fill" lets whole curves be
        missing, and fills them in inside each window.
    shock_years, shock_half_life
        As in `forecast`, with "auto" looking inside each window. Shocks are scored.

    Returns
    -------
    xarray.Dataset
        `forecast(model, origin, horizon, ..., age)` and `observed` without `model`; with
        `level`, also `lower` and `upper`. The coordinate `year(origin, horizon)` is the
        target. Values past the end of the data are NaN. From counts, `observed` is the raw life
        table, NaN where that has a hole, and `deaths` and `exposure` stand beside it, with
        `open_growth` if the deviance needs it for the last age group. Where a window ends in years
        that were left out, `last_trained(origin)` gives its last fitted one.

    Examples
    --------
    >>> dx.fdens.backtest(h=3, models=["naive", "lee_carter"]).forecast.shape
    (2, 3, 3, 3, 2, 111)
    """
    request = Request(
        h=h,
        exclude_years=exclude_years,
        shock_years=shock_years,
        shock_half_life=shock_half_life,
        errors=errors,
    )
    h, as_published = request.h, option.flag("as_published", as_published)
    option.choice("kind", kind, KINDS)
    levels = None if level is None else checked_levels(level)
    by_label = resolve_all(("fm" if as_published else default_name()) if models is None else models)
    if as_published and request.shock_rule == "pandemic":
        request = dataclasses.replace(request, shock_years=())
    training = Training.of(_observed_input(panel), request)
    require_kind(kind, training)
    times = training.times
    spans = backtest_spans(times, training.roles, origins, window, h)
    if as_published:
        if training.left_out() or request.shock_rule or level is not None:
            raise FdensError(
                "as_published=True has neither exclude_years, shock_years nor level. Drop one."
            )
        by_label = published.as_published(by_label, training.windows([training.whole]))

    groups = with_shocks(training, spans, list(by_label.values()))
    held = [span.of(own.shocks) for own, some in groups for span in some]
    if request.shock_rule:
        training = training.with_shocks(np.unique(np.concatenate(held)))
    dataset = _observations(training, spans, h)
    runs = [_results(list(by_label.values()), *group, h, levels, kind) for group in groups]
    dataset = _with_results(dataset, runs, training).assign_coords(model=list(by_label))
    dataset = dataset if levels is None else dataset.assign_coords(level=levels)
    last = times[[own.seen(span)[-1] for own, some in groups for span in some]]
    if (last != dataset["origin"].to_numpy()).any():
        dataset = dataset.assign_coords(last_trained=("origin", last))
    dataset = dataset.transpose("model", "origin", "horizon", ...)

    recipe: dict[str, Any] = {"result": "backtest", "window": window, "as_published": as_published}
    recipe |= training.left_out() | {"interval": None if levels is None else kind}
    return xr.Dataset({n: _stamped(dataset[n], training, recipe) for n in dataset.data_vars})


def _observed_input(panel: object) -> object:
    if isinstance(panel, xr.DataArray) and recorded(panel).kind == "clr":
        raise FdensError(
            "backtest takes densities, not a clr: each window must replace its own zeros, or it "
            "would look ahead. Leave out .fdens.clr()."
        )
    return panel


def _observations(training: Training, spans: list[Span], h: int) -> xr.Dataset:
    """What happened in each origin's target years."""
    roles, horizons = training.roles, np.arange(1, h + 1)
    origins = np.array([span.origin for span in spans])
    scored = np.intersect1d(training.present, origins[:, None] + horizons)
    if not scored.size:
        raise FdensError(
            f"No {roles.time} is left to score: all those after the origins are excluded. Choose "
            "earlier origins, or a longer h."
        )
    times = [roles.after(origin, horizons) for origin in training.times[origins]]
    targets = xr.DataArray(times, {"origin": training.times[origins], "horizon": horizons})
    tables = heights(training.tables_at(scored), roles)
    counts = {} if training.counts is None else training.at(training.counts, scored).data_vars
    arrays = {name: counts[name] for name in ("deaths", "exposure") if name in counts}
    if training.causes:
        tables = with_shares(tables, training.causes.at(scored).observed())
        if arrays:
            deaths = training.causes.reported.isel(year=scored)
            # A table with a suppressed or an unknown cause was not observed, whatever its total.
            has_hole = deaths.variable.isnull().any(CAUSE) & arrays["deaths"].variable.notnull()
            tables, arrays["deaths"] = tables.where(~has_hole.any("age")), deaths.drop_attrs()
    observed = observed_at(tables, targets)
    if OPEN_EX in observed.coords:
        observed = observed.rename({OPEN_EX: OBSERVED_OPEN_EX})
    dataset = observed.to_dataset(name="observed").assign_coords({roles.time: targets})
    for name, array in arrays.items():
        dataset[name] = at_targets(array, targets).variable
    if training.counts is not None and has_waves(training.counts):
        dataset[WAVES] = numbers_at(waves(training.counts), training.template, targets)
    return dataset


def _results(
    models: list[Forecaster],
    training: Training,
    spans: list[Span],
    h: int,
    levels: NDArray[Any] | None,
    kind: Kind,
) -> list[dict[str, xr.DataArray]]:
    """Each model's forecasts along `WINDOW`, and their bounds if asked for."""
    forecasts = run(models, training, spans, h)
    results = [{"forecast": curves} for curves in forecasts]
    if levels is not None:
        bounds = window_bounds(models, training, spans, forecasts, levels, kind)
        results = [own | both for own, both in zip(results, bounds, strict=True)]
    if outlooks := [one for span in spans if (one := outlook_of(training, span, h))]:
        return [_by_cause(own, outlooks) for own in results]
    return [{name: heights(part, training.roles) for name, part in own.items()} for own in results]


def _by_cause(results: dict[str, xr.DataArray], outlooks: list[Outlook]) -> dict[str, xr.DataArray]:
    """One model's results, with each window's split by its own shares."""
    windows = []
    for position, outlook in enumerate(outlooks):
        both = {name: part.isel({WINDOW: position}) for name, part in results.items()}
        future = both.pop("forecast")
        bounds = outlook.bounds(future, both, noise=True) if both else {}
        windows.append({"forecast": by_cause(future, outlook), **bounds})
    return {name: stacked([own[name] for own in windows], WINDOW) for name in results}


def _with_results(
    dataset: xr.Dataset, runs: list[list[dict[str, xr.DataArray]]], training: Training
) -> xr.Dataset:
    """The observations with the models' results beside them, blank past the end of the data."""
    time, results = training.roles.time, {}
    is_past = dataset[time].variable <= training.times[-1]
    for name in runs[0][0]:
        by_model = [stacked([one[name] for one in own], WINDOW) for own in zip(*runs, strict=True)]
        every = stacked(by_model, "model").rename({WINDOW: "origin", time: "horizon"})
        results[name] = every.variable.where(is_past)
        if name == "forecast" and OPEN_EX in every.coords:
            dataset = dataset.assign_coords({OPEN_EX: every.coords.variables[OPEN_EX]})
    return xr.Dataset(results | dict(dataset.data_vars.variables), dataset.coords)


def _stamped(part: xr.DataArray, training: Training, recipe: dict[str, Any]) -> xr.DataArray:
    name, like = str(part.name), training.template
    kind = _KIND_OF.get(name, "counts")
    title = name if kind == "counts" else f"{name} {density_title(training.roles)}"
    missing = recorded(like).missing or "unobserved"
    return stamp(part, kind, name=name, long_name=title, like=like, missing=missing, **recipe)
