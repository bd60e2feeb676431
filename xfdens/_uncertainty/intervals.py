"""Pointwise intervals and uniform bands for any model."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.causes import by_cause, outlook_of
from xfdens._forecasting.forecast import future_of, opened
from xfdens._forecasting.request import FitErrors, Request, ShockTimes, Times
from xfdens._forecasting.result import finished
from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import apply_many, is_lazy, ordered_like, rechunk
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, stamp
from xfdens._panel.roles import WINDOW
from xfdens._uncertainty.kernels import bands
from xfdens._uncertainty.trials import Trials, run_trials, whole_trials
from xfdens.models._lookup import ModelLike
from xfdens.models._skeleton import Forecaster

Kind: TypeAlias = Literal["pointwise", "uniform"]
KINDS = ("pointwise", "uniform")


def forecast_interval(
    panel: xr.DataArray | xr.Dataset,
    /,
    h: int = 10,
    *,
    level: float | Sequence[float] = (80, 95),
    kind: Kind = "pointwise",
    noise: bool = True,
    model: ModelLike | None = None,
    exclude_years: Times = (),
    include_history: bool = False,
    errors: FitErrors = "raise",
    shock_years: ShockTimes = "pandemic",
    shock_half_life: float = 1.0,
    **options: Any,
) -> xr.Dataset:
    """Forecast the next `h` years, with bounds calibrated on the model's own past errors.

    The errors are those that `simulate` mixes. Bounds are not densities: for an interval of life
    expectancy, or of anything else derived from whole curves, use `simulate`.

    Parameters
    ----------
    panel, h, model, exclude_years, errors, shock_years, shock_half_life, **options
        As in `forecast`. Neither excluded years nor shocks calibrate. From counts, the spread
        includes the uncertainty of today's level.
    level
        One or more percentages.
    kind
        "pointwise" bounds cover each age on its own; "uniform" bands, a year's whole curve.
    noise
        Cover the curve that will be observed, with its year's sampling noise. False covers
        the underlying curve.
    include_history
        Put the given years first, with both bounds equal to the observed curves.

    Returns
    -------
    xarray.Dataset
        `forecast`, as `forecast` returns it, and `lower` and `upper` with a `level` dim too.
        Past the `calibrated_horizon` in their `fdens` attribute, the spread grows by rule.

    Examples
    --------
    >>> dx.fdens.forecast_interval(h=3, level=90, model="lee_carter").lower.dims
    ('level', 'year', 'state', 'sex', 'age')
    """
    levels, noise = checked_levels(level), option.flag("noise", noise)
    option.choice("kind", kind, KINDS)
    request = Request(
        h=h,
        exclude_years=exclude_years,
        shock_years=shock_years,
        shock_half_life=shock_half_life,
        errors=errors,
        include_history=include_history,
    )
    fitted, training = opened(panel, model, options, request)
    require_kind(kind, training)
    future, trials = future_of(fitted, training), whole_trials(fitted, training)

    recipe = {
        "result": "forecast_interval",
        "interval": kind,
        "noise": noise,
        "calibrated_horizon": trials.schedules[0].calibrated_horizon,
    }
    outlook = outlook_of(training, training.whole, request.h)
    result = {"forecast": finished(by_cause(future, outlook), fitted, training, **recipe)}
    both = _bounds(without_open_ex(future).expand_dims(WINDOW), trials, levels, kind, noise=noise)
    both = {name: bound.squeeze(WINDOW) for name, bound in both.items()}
    for name, bound in (outlook.bounds(future, both, noise=noise) if outlook else both).items():
        bound = finished(bound, fitted, training, **recipe)
        title, fields = f"{name} bound of {bound.long_name}", recorded(bound).recipe.fields
        result[name] = stamp(bound, "bound", name=name, long_name=title, like=bound, **fields)
    return xr.Dataset(result)


def require_kind(kind: Kind, training: Training) -> None:
    if kind == "uniform" and training.causes:
        raise FdensError(
            "Uniform bands are not made by cause. Use kind='pointwise', or take all deaths "
            "together first, with .sum('cause')."
        )


def checked_levels(level: object) -> NDArray[Any]:
    """One or more distinct percentages, as an array."""
    given = option.several("level", level, most=option.MOST_LEVELS)
    if not given or not all(option.is_number(one) and 1 < one < 100 for one in given):
        raise FdensError(
            "level must be one or more percentages above 1 and below 100, such as 95 (not 0.95) "
            f"or (80, 95), not {level!r}."
        )
    if len(set(given)) < len(given):
        raise FdensError(f"level={level!r} repeats a percentage. Give each once.")
    return np.array(given)


def window_bounds(
    models: Sequence[Forecaster],
    training: Training,
    spans: Sequence[Span],
    forecasts: Sequence[xr.DataArray],
    levels: NDArray[Any],
    kind: Kind,
) -> list[dict[str, xr.DataArray]]:
    """`lower` and `upper` for each model's forecasts from the spans, along `WINDOW`."""
    groups, first = [], 0
    for each in run_trials(models, training, spans):
        own = {WINDOW: slice(first, first := first + len(each[0].schedules))}
        groups.append(
            [
                _bounds(without_open_ex(curves).isel(own), trials, levels, kind, noise=True)
                for curves, trials in zip(forecasts, each, strict=True)
            ]
        )
    if len(groups) == 1:
        return groups[0]
    return [
        {name: xr.concat([one[name] for one in parts], WINDOW, join="exact") for name in parts[0]}
        for parts in zip(*groups, strict=True)
    ]


def _bounds(
    future: xr.DataArray, trials: Trials, levels: NDArray[Any], kind: Kind, *, noise: bool
) -> dict[str, xr.DataArray]:
    history, schedules = trials.roles.history, trials.schedules
    time = trials.roles.time
    future = rechunk(future, {WINDOW: -1}) if is_lazy(future) else future
    leads = xr.DataArray([one.leads(future.sizes[time]) for one in schedules], dims=(WINDOW, time))
    errors = trials.past_errors()
    inputs = [(future, history), errors.rows, errors.level, errors.death_size]
    inputs += [errors.white, errors.scatter, errors.curve, (leads, [time])]
    both = apply_many(
        bands.bounds,
        inputs,
        [["level", *history]] * 2,
        sizes={"level": levels.size},
        batched=True,
        knots=trials.knots,
        levels=levels,
        uniform=kind == "uniform",
        noise=noise,
    )
    return {
        name: ordered_like(bound, future).assign_coords(future.coords).assign_coords(level=levels)
        for name, bound in zip(("lower", "upper"), both, strict=True)
    }
