"""Forecast with any model."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from xfdens._forecasting.job import make_job
from xfdens._panel.values import Errors
from xfdens.models._lookup import ModelLike


def forecast(
    panel: xr.DataArray | xr.Dataset,
    /,
    h: int = 10,
    *,
    model: ModelLike | None = None,
    exclude_years: Iterable[int] | int = (),
    include_history: bool = False,
    errors: Errors = "raise",
    **options: Any,
) -> xr.DataArray:
    """Forecast the densities of the next `h` years.

    Parameters
    ----------
    panel
        Densities or their clr, with dims `year`, `age` and any others; or an `anova` result.
    h
        How many years ahead.
    model
        A name or an instance; see `xfdens.models`. The default is "fm", or an ANOVA's method.
    exclude_years
        Shock years, which shape neither the trend nor the starting point. They may hold NaN.
    include_history
        Put the given years before the forecast ones, with horizons up to zero.
    errors
        "skip" gives NaN for a faulty population and leaves it out of every shared step.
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
    job = make_job(panel, h, model, exclude_years, include_history, errors, options)
    return job.finish(job.future)
