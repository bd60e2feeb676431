"""Automatic ARIMA for labelled series."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel import option
from xfdens._panel.blocks import apply_many, by_population, label_inputs
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels.faults import Fault, refusal
from xfdens._panel.labels import refuse_duplicates, with_years
from xfdens._panel.record import stamp
from xfdens._panel.runner import in_threads
from xfdens._timeseries.kernels.arima import MIN_LENGTH, Fits, fit_and_forecast

# In the order of the fields of `Fits`: long name, dtype and new dims.
_VARIABLES: dict[str, tuple[str, type, list[str]]] = {
    "p": ("autoregressive order", np.int64, []),
    "d": ("number of differences", np.int64, []),
    "q": ("moving-average order", np.int64, []),
    "constant": ("whether the model has a mean or a drift", np.bool_, []),
    "aicc": ("corrected Akaike information criterion", np.float64, []),
    "forecast": ("forecast", np.float64, ["horizon"]),
    "se": ("standard error of the forecast", np.float64, ["horizon"]),
}


def auto_arima(y: xr.DataArray, h: int = 10, *, dim: str = "year") -> xr.Dataset:
    """Choose a non-seasonal ARIMA model for every series, and forecast it.

    The search is Hyndman and Khandakar's (2008), with the defaults of R's `auto.arima`.
    The first call on a machine compiles it, which takes some seconds.

    Parameters
    ----------
    y : DataArray
        Series of five or more finite values along `dim`. Every other dim labels series.
    h : int
        How many steps to forecast, at most 1,000.
    dim : str
        The time dim. Numeric labels must be evenly spaced, and are put in order, as dates are.

    Returns
    -------
    Dataset
        `p`, `d`, `q`, `constant` (a mean if d is 0, a drift if d is 1) and `aicc`, without
        `dim`; `forecast` and its standard error `se`, with `horizon` = 1 to `h` in its place.
        A series that is constant after d differences is continued exactly, with a constant,
        an `se` of 0 and an `aicc` of minus infinity. Lazy if `y` is.

    Examples
    --------
    >>> fit = xfdens.auto_arima(dx.sel(age=80), h=5)
    >>> fit["forecast"].sizes["horizon"], fit["p"].dims
    (5, ('state', 'sex'))
    """
    h = option.horizon(h)
    y = by_population(_in_time_order(_checked(y, dim), dim), [dim])
    results = apply_many(
        _fit_block,
        [(y, [dim]), *label_inputs(y, [dim])],
        [dims for _, _, dims in _VARIABLES.values()],
        sizes={"horizon": h},
        dtypes=[dtype for _, dtype, _ in _VARIABLES.values()],
        h=h,
        dim=dim,
        times=y[dim].to_numpy(),
    )
    stamped = {
        name: stamp(result, "arima", name=name, long_name=long_name, like=y, result="auto_arima")
        for (name, (long_name, _, _)), result in zip(_VARIABLES.items(), results, strict=True)
    }
    return xr.Dataset(
        {name: array.variable for name, array in stamped.items()},
        {**stamped["p"].coords, "horizon": np.arange(1, h + 1)},
    )


def _checked(y: object, dim: str) -> xr.DataArray:
    """The series, without any coordinate whose name the result needs."""
    if not isinstance(y, xr.DataArray):
        raise FdensError(
            f"auto_arima needs an xarray.DataArray, not {type(y).__name__}. Pick one variable of "
            f"a Dataset, or wrap plain values with xr.DataArray(values, dims={dim!r})."
        )
    if dim not in y.dims:
        raise FdensError(
            f"The series have no {dim!r} dim; their dims are ({listing(y.dims)}). "
            "Name the time dim with dim=."
        )
    if y.dtype.kind not in "iuf":
        raise FdensError(f"The values must be real numbers, not {y.dtype}. Use .astype(float).")
    if y.sizes[dim] < MIN_LENGTH:
        raise FdensError(
            f"The series are too short: auto_arima needs at least {MIN_LENGTH} values along "
            f"{dim!r}, and has {y.sizes[dim]}."
        )
    taken = [name for name in (*_VARIABLES, "horizon") if name != dim]
    if clashes := [name for name in taken if name in y.dims]:
        raise FdensError(f"The result needs the name of the dim {listing(clashes)}. Rename it.")
    return y.drop_vars(taken, errors="ignore")


def _in_time_order(y: xr.DataArray, dim: str) -> xr.DataArray:
    if dim == "year":
        y = with_years(y)
    index = y.indexes.get(dim)
    if index is None or index.dtype.kind not in "iufMm":
        return y
    refuse_duplicates(y, dim)
    if index.dtype.kind in "iuf":
        times = np.sort(index)
        steps = np.diff(times)
        # The margin is for labels such as twelfths of a year, stored to a few decimals.
        if (gaps := np.flatnonzero(steps > 1.2 * steps.min())).size:
            where = listing(f"between {times[i]} and {times[i + 1]}" for i in gaps)
            raise FdensError(
                f"The {dim!r} labels have a gap {where}, and ARIMA needs even steps. "
                "Interpolate the missing values, or keep the part after the gap."
            )
    return y if index.is_monotonic_increasing else y.sortby(dim)


def _fit_block(
    values: NDArray[Any], *labels: NDArray[Any], h: int, dim: str, times: NDArray[Any]
) -> Fits:
    if (bad := ~np.isfinite(values).all(axis=-1)).any():
        first = values[bad][0]
        cells = ~np.isfinite(first)
        what = "NaN (missing)" if np.isnan(first[cells][0]) else "Infinite"
        remedy = f"Fill them in, for example with .interpolate_na({dim!r}), or drop the series."
        fault = Fault(f"{what} values at {dim} {listing(times[cells], 4)}", remedy)
        raise refusal(fault, bad, labels, hint="")
    return fit_and_forecast(values, h, in_threads)
