"""The axis of the curves' support: a grid, single ages, or age groups of any width."""

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels import tail
from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.roles import OPEN_EX, Roles
from xfdens._plot._axis import Axis

# So few live to this age that their open group is no spike, and is drawn as one more age.
_OLDEST = 110


def support_axis(curves: xr.DataArray, roles: Roles) -> Axis:
    """For curves that are not deaths. The open group is as wide as the group before it."""
    if not roles.is_mortality or curves.sizes[roles.support] < 2:
        return Axis.along(curves[roles.support])
    ages = curves[roles.support].to_numpy()
    edges = np.append(ages, 2 * ages[-1] - ages[-2])
    is_grouped = bool((np.diff(ages) != 1).any())
    return Axis.along(curves[roles.support], edges=edges, first_step=0 if is_grouped else None)


def density_axes(curves: xr.DataArray, roles: Roles) -> tuple[Axis, Axis]:
    """The x and the y axis for densities that are in memory.

    The open group is twice as wide as its life expectancy, which gives its step both the area of
    its deaths and their mean age. One width serves all the curves, so their heights compare.
    """
    x = support_axis(curves, roles)
    if not roles.is_mortality or curves.sizes[roles.support] < 2:
        return x, Axis(density_label(roles))
    ages = curves[roles.support].to_numpy()
    table = curves.transpose(..., roles.support).to_numpy().reshape(-1, ages.size)
    table = table[np.isfinite(table).all(axis=1)]
    usual = table.mean(axis=0) if table.size else np.zeros(ages.size)
    label = "Share of deaths" if np.isclose(usual.sum(), 1) else density_label(roles)
    assert x.edges is not None
    edges, first_step, bands = x.edges.astype(float), x.first_step, ()
    lives = _open_life(curves, usual, ages)
    if lives is not None and ages[-1] < _OLDEST:
        edges[-1] = ages[-1] + max(2 * lives, 1)
        first_step = ages.size - 1 if first_step is None else first_step
        bands = (("open", *edges[-2:]),)
    fields = {"edges": edges, "first_step": first_step, "bands": bands, "holds_deaths": True}
    x = Axis.along(curves[roles.support], open_age=None if lives is None else ages[-1], **fields)
    return x, Axis(label if first_step is None else f"{label}, per year of age")


def density_label(roles: Roles) -> str:
    return "Deaths per 100,000" if roles.is_mortality else f"Density (per unit of {roles.support})"


def _open_life(curves: xr.DataArray, usual: Floats, ages: Floats) -> float | None:
    """How long the open group lives in the `usual` curve, or None if `.sel` has cut it off."""
    if OPEN_EX in curves.coords and np.isfinite(curves[OPEN_EX]).any():
        is_open = curves[OPEN_EX].attrs.get("open_age", ages[-1]) == ages[-1]
        return float(curves[OPEN_EX].mean()) if is_open else None
    is_whole = np.isclose(usual.sum(), [1, RADIX], rtol=1e-3).any()
    # No closed group of old age holds twice the deaths of the one before it.
    if not (is_whole or usual[-1] > 2 * usual[-2]):
        return None
    return float(tail.open_expectancy(usual[None], ages.astype(np.float64))[0])
