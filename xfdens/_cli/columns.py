"""What the life-table flags make of densities: totals, single ages, columns and their bounds."""

from argparse import Namespace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import xfdens
from xfdens._cli import values
from xfdens._panel import option
from xfdens._panel.blocks import rechunk
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, stamp
from xfdens._panel.roles import MORTALITY, OPEN_EX
from xfdens._uncertainty.intervals import checked_levels

_COLUMNS = ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex")
_TOTAL = "Total"


def reshapes(given: Namespace) -> bool:
    """Whether any flag changes the curves, so that bounds have to come from paths."""
    for column in values.words(given.write):
        option.choice("--write", column, _COLUMNS)
    if given.basis == "cohort" and not given.write:
        raise FdensError("--basis says which columns to write, so it needs --write too.")
    if given.scale_rates is not None:
        values.factors(given.scale_rates)
    is_set = (one is not None for one in (given.write, given.ungroup, given.scale_rates))
    return given.total or any(is_set)


def reshaped(curves: xr.DataArray, data: xr.DataArray | xr.Dataset, given: Namespace) -> Any:
    if given.ungroup is not None:
        curves = xfdens.ungroup(curves, given.ungroup)
    if given.scale_rates is not None:
        curves = xfdens.scale_rates(curves, values.factors(given.scale_rates))
    return _with_total(curves, data) if given.total else curves


def tabulated(curves: xr.DataArray, paths: xr.DataArray | None, given: Namespace) -> xr.Dataset:
    """The columns to write and, with paths, their quantiles as bounds."""
    columns = list(dict.fromkeys(values.words(given.write)))
    is_interval = paths is not None and given.command == "forecast"

    def table(array: xr.DataArray) -> xr.Dataset:
        if columns:
            return xfdens.life_table(array, given.basis)[columns]
        return array.to_dataset(name="forecast" if is_interval else array.name)

    result = table(curves)
    if paths is None:
        return result
    levels = checked_levels(values.levels(given.level))
    for name, drawn in table(paths).drop_vars(OPEN_EX, errors="ignore").data_vars.items():
        result = result.assign(bounds(drawn, levels, f"{name}_" if columns else ""))
    return result.assign_coords(level=levels)


def bounds(paths: xr.DataArray, levels: NDArray[Any], prefix: str) -> dict[str, xr.DataArray]:
    """The quantiles of paths along `level`, as "lower" and "upper" after the prefix."""
    shares = np.concatenate([50 - levels / 2, 50 + levels / 2]) / 100
    quantiles, found = paths.variable.quantile(shares, "draw", skipna=False), {}
    fields: dict[str, Any] = recorded(paths).recipe.fields | {"draws": paths.sizes["draw"]}
    for side, rows in (("lower", slice(levels.size)), ("upper", slice(levels.size, None))):
        bound = xr.DataArray(quantiles[rows]).rename(quantile="level")
        name, title = prefix + side, f"{side} bound of {paths.long_name}"
        found[name] = stamp(bound, "bound", name=name, long_name=title, like=paths, **fields)
    return found


def _with_total(curves: xr.DataArray, counts: xr.DataArray | xr.Dataset) -> xr.DataArray:
    if not isinstance(counts, xr.Dataset):
        raise FdensError("--total weights the areas by their exposures, so it needs counts.")
    (dim,) = set(MORTALITY.areas(curves)) - set(MORTALITY.factors(curves))
    labels = [*map(str, curves[dim].to_numpy())]
    if _TOTAL in labels:
        raise FdensError(f"--total adds the {dim} {_TOTAL!r}, and the data already has one.")
    exposure = counts["exposure"]
    is_last = exposure["year"] == exposure["year"].where(exposure.notnull()).max("year")
    people = exposure.where(is_last).sum("year").compute()
    total = xfdens.aggregate(curves, people, dim=dim).expand_dims({dim: [_TOTAL]})
    parts = [curves.assign_coords({dim: labels}), total.transpose(*curves.dims)]
    varying = [OPEN_EX] if OPEN_EX in curves.coords else "minimal"
    both = xr.concat(parts, dim, coords=varying, compat="override", join="exact")
    return rechunk(both, {"draw": -1}) if "draw" in both.dims else both
