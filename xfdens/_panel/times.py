"""The step of a panel's time, and the labels of time that a user names."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.roles import Roles, Unit

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def regular_step(times: NDArray[Any], name: str) -> tuple[int, Unit | None]:
    """The step and the unit in which sorted labels follow each other without a gap."""
    units: list[Unit | None] = ["month", "month_end", "day"] if times.dtype.kind == "M" else [None]
    if times.dtype.kind == "M" and pd.Timestamp(times[0]).is_month_end:
        units.remove("month")
    for unit in units:
        gaps = np.diff(Roles(unit=unit).steps(times))
        step = max(int(gaps.min()), 1) if gaps.size else 1
        if np.array_equal(Roles(step=step, unit=unit).after(times[0], range(times.size)), times):
            return step, unit
    gaps = np.diff(times)
    odd = int(np.abs(gaps - np.sort(gaps)[(gaps.size - 1) // 2]).argmax())
    raise FdensError(
        f"The '{name}' labels are irregular, as between {shown(times[odd])} and "
        f"{shown(times[odd + 1])}. Time needs one regular step: whole numbers, or dates by day, "
        "month, quarter or year. Add the missing labels with .reindex, and forecast with "
        "errors='fill'; or number the steps."
    )


def named_times(
    name: str, value: Any, times: NDArray[Any], roles: Roles
) -> tuple[NDArray[np.bool_], list[Any]]:
    """Which of `times` an option names, and its labels that name none of them.

    A date stands for the step that it falls in, and text such as "2020" or "2020Q2" for all the
    steps in that period.
    """
    if roles.unit is None:
        years = option.years(name, value)
        return np.isin(times, years), [year for year in years if year not in times]
    mask, unmatched = np.zeros(times.size, dtype=bool), []
    for label in option.several(name, value):
        period = _period(name, label, "D" if roles.unit == "day" else "M")
        inside = (times >= period.start_time.to_numpy()) & (times <= period.end_time.to_numpy())
        mask |= inside
        unmatched += [] if inside.any() else [period.start_time.to_numpy()]
    return mask, unmatched


def chosen_times(name: str, value: Any, times: NDArray[Any], roles: Roles) -> NDArray[np.bool_]:
    """Which of a result's `times` an option picks. It must pick some, and name no other."""
    is_named, unmatched = named_times(name, value, times, roles)
    if unmatched or not is_named.any():
        offered = runs_of(times, roles) if times.size else "it has none"
        raise FdensError(
            f"{name} must be among this result's ({offered}), not {listing(unmatched) or value}."
        )
    return is_named


def at_times(data: Data, wanted: Any, roles: Roles) -> Data:
    """The data at the times that the option `year` picks."""
    times = np.atleast_1d(data[roles.time]) if roles.time in data.coords else np.array([], int)
    is_named = chosen_times("year", wanted, times, roles)
    return data.isel({roles.time: is_named}, missing_dims="ignore")


def runs_of(labels: ArrayLike, roles: Roles) -> str:
    """Labels of time for a message, such as "1991 to 2019, 2023"."""
    times = np.sort(labels)
    runs = np.split(times, np.flatnonzero(np.diff(roles.steps(times)) > 1) + 1)
    return listing((" to ".join(map(shown, np.unique(run[[0, -1]]))) for run in runs), 3)


def _period(name: str, label: Any, finest: str) -> pd.Period:
    try:
        period = pd.Period(str(label)) if isinstance(label, str | int | np.integer) else label
        if not isinstance(period, pd.Period):
            period = pd.Timestamp(label).to_period("D")
        is_short = period.end_time - period.start_time < pd.Timedelta(days=1)
    except (TypeError, ValueError, AttributeError):
        raise FdensError(
            f"{name} must hold dates, such as '2020-03' or '2020Q2', not {listing([label])}."
        ) from None
    return period.asfreq(finest) if is_short else period
