"""A user's own model: what it is handed, and the checks on what it hands back."""

from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from xfdens._panel.blocks import is_lazy, rechunk
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.roles import WINDOW
from xfdens._panel.runner import tracked
from xfdens._panel.values import heights
from xfdens.models._protocol import Model
from xfdens.models._skeleton import Forecaster, Needs
from xfdens.models._windows import Windows


@dataclass(frozen=True)
class Adapter(Forecaster):
    """Runs `forecast(panel, h)` on one window at a time, since it may not be safe in threads."""

    model: Model

    def _name(self) -> str:
        return type(self.model).__name__

    def _needs(self) -> Needs:
        inherited = self.model._needs() if isinstance(self.model, Forecaster) else Needs()
        wants_counts = getattr(self.model, "wants_counts", False)
        return Needs("counts" if wants_counts else inherited.data, steps=1)

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        parts = [
            _conformed(self.model.forecast(_handed(windows, steps), h), windows, h, self._name())
            for steps in tracked(windows.slices, len(windows.slices))
        ]
        curves = xr.DataArray(xr.Variable.concat([part.variable for part in parts], WINDOW))
        return rechunk(curves, {WINDOW: -1}) if is_lazy(curves) else curves

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        offer = getattr(self.model, "diagnose", None)
        parts = offer(_handed(window, window.slices[0])) if callable(offer) else None
        if not isinstance(parts, Mapping) or "fitted" not in parts:
            raise FdensError(
                f"The model {self._name()} offers nothing to diagnose. Give it a method "
                "diagnose(panel) that returns a Dataset with the `fitted` densities, which have "
                "the panel's dims, and with whatever else it chose."
            )
        fitted = _conformed(parts["fitted"], window, window.lengths[0], self._name())
        return {str(name): xr.DataArray(part) for name, part in parts.items()} | {"fitted": fitted}


def _handed(windows: Windows, steps: slice) -> xr.DataArray | xr.Dataset:
    """A copy of a window, since the model may write to it, and others see the same values."""
    own = windows.data.isel({windows.roles.time: steps})
    return (own if isinstance(own, xr.Dataset) else heights(own, windows.roles)).copy(deep=True)


def _conformed(curves: object, window: Windows, steps: int, name: str) -> xr.DataArray:
    """Its curves as bare masses, checked against the panel's dims, in its order of labels."""
    panel, roles = window.template, window.roles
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
