"""Warnings for an eager forecast that a demographer would not believe."""

import numpy as np
import xarray as xr

from xfdens._forecasting.training import Training
from xfdens._lifetable.kernels.lifetable import period_expectancy
from xfdens._lifetable.open_ex import open_ex_input
from xfdens._panel.blocks import apply, is_lazy
from xfdens._panel.errors import listing, warn
from xfdens._panel.populations import names_where
from xfdens._panel.sexes import male_share

_RECENT_YEARS = 5
# In years of life expectancy. The models here start within 4 of clean panels' recent years.
_FAR_START = 5.0
# No country at peace has lost more than this for good, nor gained faster for decades.
_LARGEST_FALL, _FASTEST_RISE = 8.0, 0.6
_POOLED = "model='pooled' is built for small and noisy populations, and for long horizons."


def warn_of_odd_forecast(future: xr.DataArray, training: Training, model: str) -> None:
    if is_lazy(future) or is_lazy(training.template) or not training.roles.is_mortality:
        return
    ahead, roles = _expectancy(future), training.roles
    first, advice = ahead.isel(year=0, drop=True), "" if "pooled" in model else f" {_POOLED}"
    if training.counts is not None:
        has_data = (training.counts["exposure"] > 0).any(roles.history)
        if (declined := first.isnull() & has_data).any():
            names = _names(declined, training)
            warn(f"Too few years with data for {model}, and so NaN in the result: {names}.")
    else:
        recent = _expectancy(training.at(training.tables, training.steps[-2 * _RECENT_YEARS :]))
        level = recent.isel(year=slice(-_RECENT_YEARS, None)).to_masked_array()
        spread = recent.diff("year").to_masked_array()
        axis = recent.get_axis_num("year")
        margin = 3 * np.sqrt((spread**2).mean(axis) / 2 / _RECENT_YEARS)
        margin += _FAR_START + _FASTEST_RISE * training.lag(training.whole)
        gap = first - np.ma.filled(level.mean(axis), np.nan)
        if (far := abs(gap) > np.ma.filled(margin, np.inf)).any():
            warn(
                f"The forecast of {model} starts far from the recent years, by up to "
                f"{abs(gap).where(far).max().item():.0f} years of life expectancy, for "
                f"{_names(far, training)}.{advice}"
            )
    change = ahead - first
    astray = (change < -_LARGEST_FALL) | (change > _FAR_START + _FASTEST_RISE * ahead["horizon"])
    if astray.any():
        worst = abs(change).where(astray, 0).argmax(...)
        start, end = (float(one.isel(worst, missing_dims="ignore")) for one in (first, ahead))
        warn(
            f"The forecast of {model} runs away for {_names(astray.any(roles.time), training)}: "
            f"life expectancy goes from {start:.1f} to {end:.1f}. Shorten h, or train on other "
            f"years.{advice}"
        )


def _expectancy(curves: xr.DataArray) -> xr.DataArray:
    inputs = [(curves, ["age"]), (male_share(curves), []), open_ex_input(curves)]
    ages = curves["age"].to_numpy().astype(np.float64)
    with np.errstate(all="ignore"):
        years = apply(period_expectancy, inputs, ["age"], sizes={"age": 1}, ages=ages, starts=[0])
    return years.squeeze("age")


def _names(mask: xr.DataArray, training: Training) -> str:
    return listing(names_where(mask, training.roles), 4) or "the population"
