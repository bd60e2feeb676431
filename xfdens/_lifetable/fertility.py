"""The children that a table of birth rates gives each woman."""

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._panel.blocks import apply, ordered_like
from xfdens._panel.kernels import Floats, dot


def total_fertility(rates: xr.DataArray) -> xr.DataArray:
    """Children per woman, and NaN for a curve with a fault."""
    widths = group_widths(rates["age"].to_numpy().astype(np.float64))
    return ordered_like(apply(_totals, [(rates, ["age"])], [], widths=widths), rates)


def _totals(rates: Floats, *, widths: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        sums = dot(rates, widths)
    return np.where(np.isfinite(sums) & (rates.min(axis=-1) >= 0), sums, np.nan)
