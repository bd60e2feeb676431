"""What the built-in models have beyond the protocol: they take many windows in one call."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from xfdens._panel.counts import checked_counts, is_counts
from xfdens._panel.fittable import MIN_YEARS
from xfdens._panel.kernels import Positions
from xfdens._panel.record import roles_of
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import WINDOW
from xfdens._panel.values import densities, heights
from xfdens.models._windows import Windows


def spans_enough(steps: Positions, least: int = MIN_YEARS) -> bool:
    """Whether the window is long enough once the gaps between these steps are filled."""
    return bool(steps[-1] - steps[0] + 1 >= least)


def shows_a_drift(steps: Positions) -> bool:
    """Whether a drift that has its own size at each age can be told from two years' noise."""
    return spans_enough(steps) and steps.size > 2


class BuiltIn(ABC):
    """A model that the seam hands `Windows`, which saves the work around its kernels."""

    # Whether it is fitted to the counts, where the user gave those, and not to smoothed tables.
    _takes_counts: ClassVar[bool] = False
    # Whether it sets the wild years of life tables aside. Published methods take them as given.
    _screens_tables: ClassVar[bool] = False
    # Whether it judges each population's years without the others.
    _screens_alone: ClassVar[bool] = False
    # Whether it holds about as much for each window as the window's curves take.
    _holds_windows: ClassVar[bool] = False

    def forecast(self, panel: xr.DataArray | xr.Dataset, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        data: xr.DataArray | xr.Dataset = panel
        if is_counts(panel):
            data = checked_counts(panel, may_be_empty=True)
        elif isinstance(panel, xr.DataArray) and not roles_of(panel).is_mortality:
            data = densities(panel)
        window = Windows.of(data)
        roles, curves = window.roles, self._forecast_windows(self._taken(window), h)
        times = roles.after(panel[roles.time].to_numpy()[-1], np.arange(1, h + 1))
        values = curves.variable.squeeze(WINDOW)
        return heights(retimed(values, window.template, roles.time, **{roles.time: times}), roles)

    @abstractmethod
    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        """The densities of the `h` steps after each window, with `WINDOW` and the panel's dims."""

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        """The `fitted` densities of a window over the whole panel, and what the model chose."""
        return {}

    def _can_fit(self, steps: Positions) -> bool:
        """Whether a window with data at these steps alone is long enough."""
        # A line drawn through a long gap would pass for a trend that has no noise.
        return steps.size >= MIN_YEARS

    def _screens_counts(self) -> bool:
        """Whether it sets the wild years and cells of counts aside."""
        return True

    def _taken(self, windows: Windows) -> Windows:
        """What the two methods above are given of these windows."""
        return windows if self._takes_counts and windows.counts else windows.whole

    def _steps(self) -> dict[str, Any]:
        """How the model takes the steps that a user can run first: its `zeros` and `method`."""
        return {name: value for name, value in vars(self).items() if name in ("zeros", "method")}
