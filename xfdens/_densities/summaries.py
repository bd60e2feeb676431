"""Quantiles, shares and indicators of densities on a grid."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._densities.kernels import summaries as kernels
from xfdens._panel.blocks import Input, apply, apply_many
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.record import roles_of

# A coordinate along the support, true where a point's share lies at that very value.
HEAP = "is_heap"

_INDICATORS = {
    "mean": "mean {}",
    "sd": "standard deviation of {}",
    "median": "median {}",
    "mode": "modal {}",
    "iqr": "interquartile range of {}",
    "gini": "Gini coefficient of {}",
}


def quantiles(shares: xr.DataArray, q: Floats) -> xr.DataArray:
    """Along a last dim `quantile`, from checked curves that sum to 1."""
    curves, grid = _inputs(shares)
    sizes = {"quantile": q.size}
    return apply(kernels.quantiles, [curves], ["quantile"], sizes=sizes, batched=True, q=q, **grid)


def shares_up_to(shares: xr.DataArray, at: Input) -> xr.DataArray:
    curves, grid = _inputs(shares)
    return apply(kernels.shares_up_to, [curves, at], at[1], batched=True, **grid)


def indicators(shares: xr.DataArray) -> dict[str, tuple[xr.DataArray, str]]:
    """Each indicator by name, with its title."""
    (curves, grid), support = _inputs(shares), roles_of(shares).support
    results = apply_many(
        kernels.indicators, [curves], [[]] * len(_INDICATORS), batched=True, **grid
    )
    return {
        name: (result, title.format(support))
        for (name, title), result in zip(_INDICATORS.items(), results, strict=True)
        if name != "gini" or grid["grid"][0] >= 0
    }


def _inputs(shares: xr.DataArray) -> tuple[Input, dict[str, Any]]:
    support = roles_of(shares).support
    grid = shares[support].to_numpy().astype(np.float64)
    is_heap = np.zeros(grid.size, dtype=bool)
    if HEAP in shares.coords:
        if shares[HEAP].dims != (support,) or shares[HEAP].dtype.kind not in "biuf":
            raise FdensError(
                f"The coordinate {HEAP} must be True or False for each point of '{support}'. "
                f"Correct it, or remove it with .drop_vars('{HEAP}')."
            )
        is_heap = shares[HEAP].to_numpy() > 0
    return (shares, [support]), {"grid": grid, "is_heap": is_heap}
