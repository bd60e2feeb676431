"""The model to use: one trend for the whole panel, and each population's gap to it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import Roles
from xfdens.models._built_in import Batched, Window, Windows

from .kernels.trend import LongTerm
from .long_term import Rates, checked_rates, long_term_pace
from .mortality import diagnose_tables, forecast_tables


@dataclass(frozen=True, kw_only=True)
class Pooled(Batched):
    """A trend that all populations share, and each one's own gap to it.

    The trend's damping and memory are learnt from trial forecasts inside the training years.
    Each population's gap is smoothed as far as its own noise calls for, so zeros need no
    replacing, and each level of a third factor, such as race, keeps its own gap. Mortality's trend
    is in log hazards, and after ten years fades into a long-run pace that the sexes share.

    Parameters
    ----------
    long_term_rate
        The yearly improvement, `1 - mx / (last year's mx)`, at which every population ends up in
        place of that pace: 0.015 for 1.5%. A number holds to age 85, and falls in a line to 0 at
        110. A mapping from ages to rates is interpolated, and is level beyond its ends.
    years_to_long_term
        How many years after the origin that rate is reached.

    Examples
    --------
    >>> dx.fdens.forecast(h=50, model="pooled", long_term_rate=0.015).sizes["year"]
    50
    """

    long_term_rate: Rates | None = None
    years_to_long_term: int = 20

    def __post_init__(self) -> None:
        option.whole("years_to_long_term", self.years_to_long_term, most=option.MOST_STEPS)
        if self.long_term_rate is not None:
            object.__setattr__(self, "long_term_rate", checked_rates(self.long_term_rate))

    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        roles, panel = windows.roles, _with_joint(windows.densities, windows.roles)
        ages = panel[roles.support].to_numpy().astype(np.float64)
        by_lag = {lag: self._long_term(ages, lag) for lag in set(windows.lags)}
        long_terms = [by_lag[lag] for lag in windows.lags]
        return _joint_as_in(forecast_tables(panel, roles, windows.slices, long_terms, h), windows)

    def _diagnose(self, window: Window) -> dict[str, xr.DataArray]:
        roles, panel = window.roles, _with_joint(window.densities, window.roles)
        ages = panel[roles.support].to_numpy().astype(np.float64)
        found = diagnose_tables(panel, roles, self._long_term(ages, window.lag))
        return {name: _joint_as_in(array, window) for name, array in found.items()}

    def _for_trials(self) -> "Pooled":
        # A rate chosen for the future was never a forecast of the past.
        return replace(self, long_term_rate=None)

    def _long_term(self, ages: Floats, lag: int = 0) -> LongTerm | None:
        """For a window that ends `lag` years before its origin."""
        if self.long_term_rate is None:
            return None
        return LongTerm(long_term_pace(self.long_term_rate, ages), self.years_to_long_term + lag)


def _with_joint(panel: xr.DataArray, roles: Roles) -> xr.DataArray:
    return panel if roles.joint in panel.dims else panel.expand_dims(roles.joint)


def _joint_as_in(result: xr.DataArray, given: Window | Windows) -> xr.DataArray:
    joint = given.roles.joint
    is_added = joint in result.dims and joint not in given.template.dims
    return result.squeeze(joint) if is_added else result
