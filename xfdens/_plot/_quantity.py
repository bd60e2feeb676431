"""One number for each curve, and its quantiles over paths: what a fan and a ranking show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xfdens._panel.labels import with_years
from xfdens._panel.record import Record, recorded
from xfdens._panel.roles import Roles
from xfdens._panel.values import density_title, is_fertility, kind_of
from xfdens._places.measure import holds_curves, measure
from xfdens._plot._style import sentence
from xfdens._plot._support import density_label

_IN_YEARS = ("life_expectancy", "ex", "mean", "median", "mode", "sd", "iqr", "e_dagger")


def with_record(array: xr.DataArray) -> tuple[xr.DataArray, Record]:
    """The array and its record. If arithmetic has dropped that, `horizon` shows the time dim."""
    record = recorded(array)
    if record.roles.time not in array.coords and "horizon" in array.coords:
        time = next(map(str, array["horizon"].dims), record.roles.time)
        has_dates = time in array.coords and array[time].dtype.kind == "M"
        roles = replace(record.roles, time=time, unit="day" if has_dates else None)
        return array, replace(record, roles=roles)
    return with_years(array) if record.roles.is_mortality else array, record


def quantity(array: xr.DataArray, roles: Roles) -> tuple[xr.DataArray, str]:
    """The life expectancy, total fertility or mean of curves, or else the array; and its label."""
    values = measure(array)
    if holds_curves(array) and not roles.is_mortality:
        total = "Total fertility (children per woman)"
        return values, total if is_fertility(array) else sentence(f"mean {roles.support}")
    kind, name = kind_of(values), str(values.name or "")
    label = values.attrs.get("long_name", name)
    if label.endswith(density_title(roles)):
        # One point of the curves was selected, or else their title has outlived some arithmetic.
        is_point = roles.support in values.coords and name in ("dx", "density")
        label = (
            density_label(values, roles) if is_point else "" if name in ("dx", "density") else name
        )
    if kind == "life_expectancy" and roles.support in values.coords.keys() - values.dims:
        label += f" at {values[roles.support].item() or 'birth'}"
        values = values.drop_vars(roles.support)
    return values, sentence(label) + " (years)" * (kind in _IN_YEARS and roles.is_mortality)


def quantiles(draws: xr.DataArray, levels: Sequence[float]) -> xr.Dataset:
    """The median over `draw` as `centre`, and the `lower` and `upper` bound at each level."""
    draws, labels = draws.compute(), xr.DataArray(list(levels), {"level": list(levels)})
    tails = (1 - labels.to_numpy() / 100) / 2
    bounds = {
        name: xr.concat([draws.reduce(np.quantile, "draw", q=share) for share in shares], labels)
        for name, shares in (("lower", tails), ("upper", 1 - tails))
    }
    return xr.Dataset({"centre": draws.reduce(np.quantile, "draw", q=0.5), **bounds})
