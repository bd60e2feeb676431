"""Forecast with any model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.causes import by_cause, outlook_of
from xfdens._forecasting.doubts import warn_of_odd_forecast
from xfdens._forecasting.request import FitErrors, Request, ShockTimes, Times
from xfdens._forecasting.result import finished
from xfdens._forecasting.run import run
from xfdens._forecasting.shocks import with_shocks
from xfdens._forecasting.training import Training
from xfdens._panel.roles import WINDOW
from xfdens._smoothing.outliers import name_outliers
from xfdens.models._lookup import ModelLike, default_name, model_name, resolve
from xfdens.models._paper import resume
from xfdens.models._skeleton import Forecaster


def forecast(
    panel: xr.DataArray | xr.Dataset,
    /,
    h: int = 10,
    *,
    model: ModelLike | None = None,
    exclude_years: Times = (),
    include_history: bool = False,
    errors: FitErrors = "raise",
    shock_years: ShockTimes = "pandemic",
    shock_half_life: float = 1.0,
    **options: Any,
) -> xr.DataArray:
    """Forecast the densities of the next `h` years.

    Parameters
    ----------
    panel
        Densities or their clr, with dims `year`, `age` and any others; an `anova` result; or
        counts, which a model of densities sees as smoothed tables. With a `cause` dim the model
        forecasts all deaths, and those are split by a forecast of the causes' shares.
    h
        How many years ahead, up to 1,000.
    model
        A name or an instance; see `xfdens.models`. The default is "pooled". It is the paper's
        model after `clr` or `anova`, or with one of that model's options, such as `components`.
    exclude_years
        Years that shape neither the trend nor the starting point. They may hold NaN.
    include_history
        Put the given years before the forecast ones, with horizons up to zero. From counts
        they are the smoothed tables.
    errors
        "skip" gives NaN for a faulty population and leaves it out of every shared step.
        "fill" lets whole curves be missing, and fills them in from the other populations.
    shock_years
        Years that are left out of the fit too. "pandemic" is 2020 to 2022, for mortality and
        except after `clr` or `anova`; "auto" adds those that `shocks` finds; and () is none. If
        the panel ends in a shock, it fades: with r the log ratio of its death rates to the
        model's, the rates j years later are multiplied by ``exp(r * 2 ** (-j / half_life))``.
    shock_half_life
        The years in which half of a shock fades.
    **options
        Fields of a named model, such as `components=6`.

    Returns
    -------
    xarray.DataArray
        Densities that sum to 100,000, with the dims of `panel`. `year` holds the future
        years, with a `horizon` coordinate along it.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, components=2).year.values
    array([2021, 2022, 2023])
    """
    request = Request(
        h=h,
        exclude_years=exclude_years,
        shock_years=shock_years,
        shock_half_life=shock_half_life,
        errors=errors,
        include_history=include_history,
    )
    fitted, training = opened(panel, model, options, request)
    future = by_cause(future_of(fitted, training), outlook_of(training, training.whole, request.h))
    return finished(future, fitted, training)


def opened(
    source: object, model: ModelLike | None, options: Mapping[str, Any], request: Request
) -> tuple[Forecaster, Training]:
    """One model, and its training on the whole of some densities, counts, a clr or an ANOVA."""
    begun = resume.begun(source, request.errors)
    done = None if begun is None else resume.recipe_of(begun)
    default = default_name(options, None if done is None else done.method or "mean")
    resolved = resolve(default if model is None else model, options)
    if done is not None:
        resume.refuse_other_steps(resolved, model_name(resolved), options, done)
    training = Training.of(source, request, begun)
    ((training, _),) = with_shocks(training, [training.whole], [resolved])
    if training.roles.is_mortality and (screening := resolved._needs().screening_of(training.data)):
        screened = training.at(training.data, training.screened_steps)
        name_outliers(screened, alone=screening == "alone")
    return resolved, training


def future_of(model: Forecaster, training: Training) -> xr.DataArray:
    """The masses of the steps after the whole panel, with their labels."""
    roles, horizon = training.roles, np.arange(1, training.request.h + 1)
    (curves,) = run([model], training, [training.whole], horizon.size)
    labels = {
        roles.time: roles.after(training.times[-1], horizon),
        "horizon": (roles.time, horizon),
    }
    future = curves.isel({WINDOW: 0}).assign_coords(labels)
    warn_of_odd_forecast(future, training, model_name(model))
    return future
