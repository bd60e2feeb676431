"""What a model is."""

from typing import Protocol, runtime_checkable

import numpy as np
import xarray as xr

from xfdens._labels import with_other_years


@runtime_checkable
class Model(Protocol):
    """Anything with this one method can be forecast with, backtested and given intervals.

    Examples
    --------
    >>> class LastYear:
    ...     def forecast(self, panel, h):
    ...         return panel.isel(year=[-1] * h)
    >>> dx.fdens.forecast(h=2, model=LastYear()).year.values
    array([2021, 2022])
    """

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        """The densities of the `h` years after the panel's last, with the panel's dims.

        `panel` holds consecutive training years only, closed to 100,000, and may be lazy.
        A population skipped as faulty is NaN throughout. The library labels the years and
        closes the curves.
        """
        ...


def as_future(curves: xr.DataArray, panel: xr.DataArray) -> xr.DataArray:
    """Label curves as the years that follow the panel's, in the panel's dim order."""
    years = panel["year"].item(-1) + np.arange(1, curves.sizes["year"] + 1)
    return with_other_years(curves.variable, panel, year=years)
