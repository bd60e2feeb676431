"""A user's own model: what it is handed, and the checks on what it hands back."""

import xarray as xr

from xfdens._panel.blocks import is_lazy, rechunk
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Positions
from xfdens._panel.roles import Roles
from xfdens._panel.values import heights
from xfdens.models._built_in import BuiltIn, spans_enough
from xfdens.models._lookup import model_name
from xfdens.models._protocol import Model
from xfdens.models._windows import Windows


def built_in(model: Model) -> BuiltIn | None:
    """The model, unless it is a user's, as is a subclass that has its own `forecast`."""
    is_ours = isinstance(model, BuiltIn) and type(model).forecast is BuiltIn.forecast
    return model if isinstance(model, BuiltIn) and is_ours else None


def takes_counts(model: Model) -> bool:
    if isinstance(model, BuiltIn) and model._takes_counts:
        return True
    return bool(getattr(model, "wants_counts", False))


def sets_outliers_aside(model: Model, data: xr.DataArray | xr.Dataset) -> bool:
    """Counts are screened for nearly any model that does not want them raw, and tables for few."""
    ours = built_in(model)
    if isinstance(data, xr.Dataset):
        return not takes_counts(model) if ours is None else ours._screens_counts()
    return ours is not None and ours._screens_tables


def can_fit(model: Model, steps: Positions, roles: Roles) -> bool:
    """Whether a window with data at these steps alone is long enough for the model."""
    ours = built_in(model)
    if not steps.size or not (roles.is_mortality or spans_enough(steps)):
        return False
    return spans_enough(steps) if ours is None else ours._can_fit(steps)


def handed(model: Model, windows: Windows, position: int = 0) -> xr.DataArray | xr.Dataset:
    """A copy of a window, since the model may write to it, and others see the same values."""
    time = windows.roles.time
    if getattr(model, "wants_counts", False) or (takes_counts(model) and windows.counts):
        counts = windows.require_counts(model_name(model))
        return counts.isel({time: windows.slices[position]}).copy(deep=True)
    whole = windows.whole
    return heights(whole.densities.isel({time: whole.slices[position]}), windows.roles).copy()


def conformed(curves: object, window: Windows, steps: int, model: Model) -> xr.DataArray:
    """Its curves as bare masses, checked against the panel's dims, in its order of labels."""
    panel, roles, name = window.template, window.roles, model_name(model)
    if not isinstance(curves, xr.DataArray):
        raise FdensError(f"The model {name} must return a DataArray, not {type(curves).__name__}.")
    wanted = {**panel.sizes, roles.time: steps}
    if dict(curves.sizes) != wanted:
        raise FdensError(
            f"The model {name} must return the panel's dims with {steps} {roles.time}s, {wanted}, "
            f"not {dict(curves.sizes)}."
        )
    for dim, index in panel.indexes.items():
        theirs = curves.indexes.get(dim, index)
        if dim != roles.time and dim in panel.dims and not theirs.equals(index):
            if lost := index.difference(theirs).tolist():
                raise FdensError(f"The model {name} lost the {dim} labels {listing(lost)}.")
            curves = curves.sel({dim: index.to_numpy()})
    values = (rechunk(curves, {}) if is_lazy(panel) and not is_lazy(curves) else curves).variable
    if not roles.is_mortality:
        values = values * xr.Variable(roles.support, roles.widths(panel))
    return xr.DataArray(values)
