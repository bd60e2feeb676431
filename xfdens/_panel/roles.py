"""Which dim plays which part in a panel. Code below the door asks here, and names no dim itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

# The dims that results add.
RESERVED = ("model", "origin", "horizon", "level", "draw", "quantile", "component")
# The dim along which the forecasts of several windows are stacked.
WINDOW = "_window"


@dataclass(frozen=True)
class Roles:
    """The dims of time, of the curves' support, and of the levels that are modelled together."""

    time: str = "year"
    support: str = "age"
    joint: str = "sex"

    @property
    def history(self) -> tuple[str, str]:
        """The dims of one population's curves, as a kernel takes them."""
        return self.time, self.support

    def populations(self, array: xr.DataArray) -> list[str]:
        """The dims that label populations: state first, the joint one last, in any array."""
        dims = [str(dim) for dim in array.dims if dim not in (*self.history, *RESERVED, WINDOW)]
        return sorted(dims, key=lambda dim: (dim != "state", dim == self.joint, dim))

    def areas(self, array: xr.DataArray) -> list[str]:
        """The dims that label populations, less the joint one."""
        return [dim for dim in self.populations(array) if dim != self.joint]

    def after(self, label: Any, steps: ArrayLike) -> NDArray[Any]:
        """The labels of time that lie these many steps after one label."""
        return np.asarray(label + np.asarray(steps))

    def steps(self, labels: NDArray[Any]) -> NDArray[np.intp]:
        """How many steps each label of time lies after the first."""
        return np.asarray(labels - labels[0])


MORTALITY = Roles()
