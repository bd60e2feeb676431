"""What the built-in models have beyond the protocol: a window whose steps they may share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xfdens._functional.anova import Method, fit_anova
from xfdens._functional.clr import Zeros, take_clr
from xfdens._panel.labels import retimed
from xfdens._panel.record import roles_of
from xfdens._panel.roles import Roles

Result = TypeVar("Result")


@dataclass(frozen=True)
class Window:
    """Checked densities at consecutive steps, and the clr or ANOVA if the user has made it.

    No user's code ever sees a window, so its values cannot change under what it has shared.
    """

    densities: xr.DataArray
    ratios: xr.DataArray | None = None
    fit: xr.Dataset | None = None
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def roles(self) -> Roles:
        return roles_of(self.densities)

    def shared(self, step: Callable[..., Result], *options: Hashable) -> Result:
        """`step(window, *options)`, made once for all the models that run on this window."""
        if (step, options) not in self._shared:
            self._shared[step, options] = step(self, *options)
        result: Result = self._shared[step, options]
        return result

    def clr(self, zeros: Zeros) -> xr.DataArray:
        return self.shared(_clr, zeros) if self.ratios is None else self.ratios

    def anova(self, zeros: Zeros, method: Method) -> xr.Dataset:
        return self.shared(_anova, zeros, method) if self.fit is None else self.fit


class BuiltIn(ABC):
    """A model that the seam hands a `Window`."""

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        roles, curves = roles_of(panel), self._forecast_window(Window(panel), h)
        times = roles.after(panel[roles.time].to_numpy()[-1], np.arange(1, h + 1))
        return retimed(curves.variable, panel, roles.time, **{roles.time: times})

    @abstractmethod
    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        """The densities of the next `h` steps, with the window's dims in any order."""

    def _steps(self) -> dict[str, Any]:
        """How the model takes the steps that a user can run first: its `zeros` and `method`."""
        return {name: value for name, value in vars(self).items() if name in ("zeros", "method")}


def _clr(window: Window, zeros: Zeros) -> xr.DataArray:
    return take_clr(window.densities, zeros=zeros)


def _anova(window: Window, zeros: Zeros, method: Method) -> xr.Dataset:
    return fit_anova(window.clr(zeros), method=method)
