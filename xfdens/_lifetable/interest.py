"""The interest rates that discount an annuity."""

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels import annuity
from xfdens._panel import option
from xfdens._panel.blocks import apply, is_lazy
from xfdens._panel.errors import FdensError, warn
from xfdens._panel.kernels import Floats
from xfdens._panel.relabel import at_labels_of

# No pension is valued at a yearly rate outside these, while -0.25, 0.5 and 1 are usual percentages.
_USUAL_RATES = (-0.1, 0.3)


def warn_of_percent(name: str, *rates: float) -> None:
    """Warn of a yearly rate that is allowed, but was more likely meant as a percentage."""
    rate = max(rates, key=abs)
    if -1 < rate <= 1 and not _USUAL_RATES[0] < rate <= _USUAL_RATES[1]:
        warn(
            f"{name}={rate:g} is taken as {rate:.0%} a year. If {rate:g}% was meant, "
            f"write {rate / 100:g}."
        )


def spot_rates(rate: object, array: xr.DataArray, first: int, last: int) -> xr.DataArray:
    """Rates for 1, 2, ... years. A curve must span the payments from `first` to `last`."""
    if option.is_number(rate):
        rate = xr.DataArray(rate)
    if not isinstance(rate, xr.DataArray) or rate.dtype.kind not in "iuf":
        raise FdensError(
            f"rate must be a number, or a DataArray of spot rates along 'maturity', not {rate!r}. "
            "For example: xr.DataArray([0.02, 0.04], coords={'maturity': [1, 50]})."
        )
    if rate.size and not is_lazy(rate):
        warn_of_percent("rate", float(rate.min()), float(rate.max()))
    for dim in set(rate.dims) - {"maturity"}:
        if dim in ("year", "horizon", "age") or dim == "dim_0":
            raise FdensError(
                f"rate runs along '{dim}'. Spot rates go along 'maturity', in years from the "
                "purchase: rename the dim and label it so, or select one of its labels."
            )
    rate = at_labels_of(rate, array, "rate")
    if "maturity" in rate.dims:
        maturities = _maturities(rate, first, last)
        rate = rate.sortby("maturity")
    else:
        rate = rate.expand_dims("maturity")
        maturities = np.ones(1)
    sizes = {"maturity": max(int(np.ceil(maturities[-1])), 1)}
    inputs = [(rate, ["maturity"])]
    return apply(annuity.spot_rates, inputs, ["maturity"], sizes=sizes, maturities=maturities)


def _maturities(rate: xr.DataArray, first: int, last: int) -> Floats:
    labels = np.sort(rate["maturity"].to_numpy())
    is_numeric = "maturity" in rate.coords and labels.size and labels.dtype.kind in "iuf"
    if not (is_numeric and np.isfinite(labels[-1]) and np.all(np.diff(labels) > 0)):
        raise FdensError(
            "The 'maturity' dim of rate needs labels in years, each given once. "
            "Set them with .assign_coords(maturity=[1, 2, ...])."
        )
    if labels[-1] > option.MOST_STEPS:
        raise FdensError(
            f"The maturity {labels[-1]:,} is above the limit of {option.MOST_STEPS:,}. Maturities "
            "are years from the purchase, not days or calendar years."
        )
    if first <= last and (labels[0] > first or labels[-1] < last):
        raise FdensError(
            f"The yield curve has maturities from {labels[0]} to {labels[-1]}, and the payments "
            f"need {first} to {last}. Extend it, for example level at its ends with "
            f".reindex(maturity=sorted({{{first}, *rate.maturity.values, {last}}}), "
            "method='nearest')."
        )
    return labels.astype(np.float64)
