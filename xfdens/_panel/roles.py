"""Which dim plays which part in a panel. Code below the door asks here, and names no dim itself."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xfdens._panel.kernels import Floats

# The dims that results add.
RESERVED = ("model", "origin", "horizon", "level", "draw", "quantile", "component")
# The dim that splits the deaths of one population, and so labels none.
CAUSE = "cause"
# The dim along which the forecasts of several windows are stacked.
WINDOW = "_window"
# The coordinate that says how long the open age group lives.
OPEN_EX = "open_ex"
# In a backtest that is the forecasts', and this is the observations'.
OBSERVED_OPEN_EX = "observed_open_ex"
# The joint role of a panel that has no such dim.
NO_JOINT = "_joint"
_PLACES = "state area county region country district province prefecture municipality city tract"

# Dates by month keep their distance from the month's start, or from its end.
Unit: TypeAlias = Literal["day", "month", "month_end"]
_CALENDAR = {("day", 1): "day", ("day", 7): "week"}
_CALENDAR |= {("month", 1): "month", ("month", 3): "quarter", ("month", 12): "year"}


@dataclass(frozen=True)
class Roles:
    """The dims of time, of the curves' support, and of the levels that are modelled together."""

    time: str = "year"
    support: str = "age"
    joint: str = "sex"
    # One step of time, in whole numbers or in a unit of the calendar.
    step: int = 1
    unit: Unit | None = None
    # Otherwise the support is any grid, and the values that users see are heights on it.
    is_mortality: bool = True

    @property
    def history(self) -> tuple[str, str]:
        """The dims of one population's curves, as a kernel takes them."""
        return self.time, self.support

    @property
    def calendar_step(self) -> str | None:
        """The calendar's word for one step of dates, if it has one."""
        return _CALENDAR.get(((self.unit or "").removesuffix("_end"), self.step))

    def populations(self, array: xr.DataArray) -> list[str]:
        """The dims that label populations: state first, the joint one last, in any array."""
        others = (*self.history, *RESERVED, WINDOW, *[CAUSE] * self.is_mortality)
        dims = [str(dim) for dim in array.dims if dim not in others]
        return sorted(dims, key=lambda dim: (dim != "state", dim == self.joint, dim))

    def areas(self, array: xr.DataArray) -> list[str]:
        """The dims that label populations, less the joint one."""
        return [dim for dim in self.populations(array) if dim != self.joint]

    def factors(self, array: xr.DataArray) -> list[str]:
        """The `areas` dims, such as race, that are not the places: those so named, or the most."""
        dims = self.areas(array)
        places = max(
            dims, key=lambda d: (d.lower() in _PLACES.split(), array.sizes[d]), default=None
        )
        return [dim for dim in dims if dim != places]

    def places(self, array: xr.DataArray) -> list[str]:
        """The one `areas` dim that is no factor, if there is any."""
        return [dim for dim in self.areas(array) if dim not in self.factors(array)]

    def widths(self, array: xr.DataArray) -> Floats:
        """What each point of the support counts for in an integral. Age groups count alike."""
        grid = array[self.support].to_numpy().astype(np.float64)
        return np.ones(grid.size) if self.is_mortality else np.asarray(np.gradient(grid))

    def after(self, label: Any, steps: ArrayLike) -> NDArray[Any]:
        """The labels of time that lie these many steps after a label."""
        ahead = self.step * np.asarray(steps)
        if self.unit is None:
            return np.asarray(label + ahead)
        start = self._period(label) + (self.unit == "month_end")
        return np.asarray(start + ahead + (label - start))

    def steps(self, labels: NDArray[Any]) -> NDArray[np.intp]:
        """How many whole steps each label of time lies after the first."""
        periods = labels if self.unit is None else self._period(labels).astype(np.int64)
        return np.asarray((periods - periods[0]) // self.step)

    def label(self, stored: Any) -> Any:
        """A label of time from the record, which holds dates as text."""
        return stored if self.unit is None else np.datetime64(stored, "ns")

    def _period(self, labels: Any) -> Any:
        return np.asarray(labels).astype("datetime64[D]" if self.unit == "day" else "datetime64[M]")


MORTALITY = Roles()
# Of birth rates by the mother's age.
BIRTHS = Roles(joint=NO_JOINT, is_mortality=False)
