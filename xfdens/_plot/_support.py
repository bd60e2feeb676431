"""The axis of the curves' support: a grid, single ages, or age groups of any width."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels import tail
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import OPEN_EX, Roles
from xfdens._panel.values import is_fertility
from xfdens._plot._axis import Axis

# So few live to this age that their open group is no spike, and is drawn as one more age.
_OLDEST = 110
# An open group of any other quantity that starts under this age is drawn so many years wide.
_FEW_OLDER, _OPEN_WIDTH = 100, 10


def support_axis(curves: xr.DataArray, roles: Roles) -> Axis:
    """For curves that are not deaths. The open group is as wide as the group before it."""
    axis = Axis.along(curves[roles.support])
    if not roles.is_mortality or curves.sizes[roles.support] < 2:
        return axis
    ages = curves[roles.support].to_numpy()
    edges = np.append(ages, 2 * ages[-1] - ages[-2])
    is_grouped = bool((np.diff(ages) != 1).any())
    return replace(axis, edges=edges, first_step=0 if is_grouped else None)


def age_group_axis(ages: xr.DataArray) -> Axis:
    """Cells from the start of each group, of which the last is open."""
    starts = ages.to_numpy()
    width = np.diff(starts[-2:]).max(initial=_OPEN_WIDTH if starts[-1] < _FEW_OLDER else 1)
    edges = np.append(starts, starts[-1] + width)
    return replace(Axis.along(ages), edges=edges, open_age=starts[-1])


def density_axes(curves: xr.DataArray, roles: Roles) -> tuple[Axis, Axis]:
    """The x and the y axis for densities that are in memory.

    The open group is twice as wide as its life expectancy, which gives its step both the area of
    its deaths and their mean age. One width serves all the curves, so their heights compare.
    """
    x = support_axis(curves, roles)
    if not roles.is_mortality or curves.sizes[roles.support] < 2:
        return x, Axis(density_label(curves, roles))
    ages, usual = curves[roles.support].to_numpy(), _mean_curve(curves, roles)
    x = replace(x, holds_deaths=True, open_age=ages[-1] if is_open_ended(curves, roles) else None)
    if x.open_age is not None and x.open_age < _OLDEST:
        told = float(curves[OPEN_EX].mean()) if OPEN_EX in curves.coords else np.nan
        lives = tail.open_expectancy(usual, ages.astype(float)) if np.isnan(told) else told
        edges = np.append(ages, ages[-1] + max(2 * float(lives), 1))
        first_step = ages.size - 1 if x.first_step is None else x.first_step
        x = replace(x, edges=edges, first_step=first_step, bands=(("open", ages[-1], edges[-1]),))
    if radix := _radix(usual):
        label = "Share of deaths" if radix == 1 else f"Deaths per {radix:,.0f}"
    else:
        is_raw = curves.name in ("deaths", "exposure")
        label = str(curves.name).capitalize() if is_raw else density_label(curves, roles)
    return x, Axis(label if x.first_step is None else f"{label}\nper year of age")


def density_label(curves: xr.DataArray, roles: Roles) -> str:
    if is_fertility(curves):
        return "Births per woman"
    return "Deaths per 100,000" if roles.is_mortality else f"Density (per unit of {roles.support})"


def is_open_ended(curves: xr.DataArray, roles: Roles) -> bool:
    """Whether the last age of these densities is an open group, which `.sel` may have cut off."""
    if not roles.is_mortality or curves.sizes[roles.support] < 2:
        return False
    if OPEN_EX in curves.coords and "open_age" in curves[OPEN_EX].attrs:
        return bool(curves[OPEN_EX].attrs["open_age"] == curves[roles.support].item(-1))
    usual = _mean_curve(curves, roles)
    # No closed group of old age holds twice the deaths of the one before it.
    return bool(_radix(usual) or usual[-1] > 2 * usual[-2])


def _radix(curve: Floats) -> float | None:
    """The power of ten that a whole table sums to, give or take its rounding."""
    powers = 10.0 ** np.arange(8)
    return next(iter(powers[np.isclose(curve.sum(), powers, rtol=5e-4)].tolist()), None)


def _mean_curve(curves: xr.DataArray, roles: Roles) -> Floats:
    table = curves.transpose(..., roles.support).to_numpy().reshape(-1, curves.sizes[roles.support])
    table = table[np.isfinite(table).all(axis=1)]
    return np.asarray(table.sum(axis=0, dtype=float) / max(len(table), 1))
