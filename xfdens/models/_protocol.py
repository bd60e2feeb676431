"""What a model is."""

from typing import Any, Protocol, runtime_checkable

import xarray as xr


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

    def forecast(self, panel: Any, h: int) -> xr.DataArray:
        """The densities of the `h` years after the panel's last, with the panel's dims.

        `panel` holds consecutive training years only, closed to 100,000, and may be lazy.
        A population skipped as faulty is NaN throughout. The library labels the years and
        closes the curves.

        From counts, `panel` holds the window's smoothed tables. A model that sets
        `wants_counts = True` gets the window's counts, and still returns densities.
        """
        ...
