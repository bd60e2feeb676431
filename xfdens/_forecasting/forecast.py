"""Forecast with any model."""

from typing import Any

import xarray as xr

from xfdens._forecasting.exclusions import Exclusions, ShockTimes, Times
from xfdens._forecasting.job import make_job
from xfdens._forecasting.training import FitErrors
from xfdens.models._lookup import ModelLike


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
        counts, which a model of densities sees as smoothed tables.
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
    exclusions = Exclusions(exclude_years, shock_years, shock_half_life)
    job = make_job(panel, h, model, exclusions, include_history, errors, options)
    return job.finish(job.future)
