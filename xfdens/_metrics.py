"""Score a forecast against what was observed, matched by label."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._blocks import apply
from xfdens._errors import FdensError, listing
from xfdens._kernels import Floats, divergence
from xfdens._labels import RESERVED, ordered_like, population_dims
from xfdens._metadata import recorded, stamp
from xfdens._panel import HISTORY, densities, require_densities

_METRICS: dict[str, tuple[Callable[..., Floats], str]] = {
    "kld": (divergence.kld, "symmetric Kullback-Leibler divergence"),
    "jsd": (divergence.jsd, "Jensen-Shannon divergence"),
}
_HOLD_OUT = (
    "To hold years out, train on the earlier ones: "
    "dx.sel(year=slice(None, 2010)).fdens.forecast(h=10).fdens.kld(dx)."
)


def score(metric: str, forecast: object, observed: object, **options: Any) -> xr.DataArray:
    """One divergence for each forecast curve whose year is observed."""
    forecast, observed = matched(require_densities(forecast), require_densities(observed))
    # What the forecast skipped is still faulty in the observations.
    was_skipped = recorded(forecast).get("missing") == "skipped"
    observed = densities(observed, errors="skip" if was_skipped else "raise")
    return score_aligned(metric, densities(forecast), observed, **options)


def score_aligned(
    metric: str, forecast: xr.DataArray, observed: xr.DataArray, **options: Any
) -> xr.DataArray:
    """As `score`, in a single step, for curves that already line up."""
    kernel, long_name = _METRICS[metric]
    values = apply(kernel, [(forecast, ["age"]), (observed, ["age"])], [], **options)
    values = ordered_like(values, forecast).assign_coords(forecast.isel(age=0, drop=True).coords)
    return stamp(values, "divergence", name=metric, long_name=long_name, like=forecast, **options)


def matched(forecast: xr.DataArray, observed: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Both arrays cut to the forecast's populations and to the years that they share."""
    ours, theirs = forecast["age"].to_numpy(), observed["age"].to_numpy()
    if not np.array_equal(ours, theirs):
        raise FdensError(
            f"The ages differ: the forecast has {ours.size} from {ours[0]} to {ours[-1]}, and "
            f"observed has {theirs.size} from {theirs[0]} to {theirs[-1]}. Use regroup()."
        )
    for name in {
        *population_dims(forecast),
        *population_dims(observed),
        *_scalars(forecast, observed),
    }:
        observed = _select(name, forecast, observed)
    for name in set(RESERVED) & set(observed.dims):
        observed = _select(name, forecast, observed)
    forecast, observed = _shared_years(forecast, observed)
    # The forecast's own copy of each other coordinate is the one that the result keeps.
    twins = (set(observed.coords) & set(forecast.coords)) - set(observed.xindexes)
    return forecast, observed.drop_vars([name for name in twins if observed[name].ndim])


def _scalars(forecast: xr.DataArray, observed: xr.DataArray) -> list[Hashable]:
    names = set(forecast.coords) & set(observed.coords) - {"year", *RESERVED}
    return [name for name in names if forecast[name].ndim == observed[name].ndim == 0]


def _select(name: Hashable, forecast: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    is_unlabelled = name not in forecast.coords and name not in observed.coords
    if is_unlabelled and forecast.sizes.get(name) == observed.sizes.get(name):
        return observed
    if name not in forecast.coords or name not in observed.coords:
        has, lacks = (
            ("forecast", "observed") if name in forecast.coords else ("observed", "forecast")
        )
        raise FdensError(
            f"The {has} array has the dim '{name}', and the {lacks} array has no labels for it. "
            "Populations are matched by label: select or label them alike."
        )
    wanted, offered = (np.atleast_1d(array[name]).tolist() for array in (forecast, observed))
    if lacking := sorted(set(wanted) - set(offered), key=str):
        raise FdensError(
            f"observed lacks the {name} {listing(map(repr, lacking))}; it has "
            f"{listing(map(repr, offered))}. Select the same populations in both. {_HOLD_OUT}"
        )
    if name not in observed.dims:
        return observed.expand_dims(name) if name in forecast.dims else observed
    if name in forecast.dims and wanted == offered:
        return observed
    return observed.sel({name: forecast[name].to_numpy()})


def _shared_years(
    forecast: xr.DataArray, observed: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    if "year" not in forecast.coords or "year" not in observed.coords:
        if "year" in forecast.dims or "year" in observed.dims:
            raise FdensError(
                "Only one of the forecast and observed has years, so none can be matched."
            )
        return forecast, observed
    ours, theirs = forecast["year"], observed["year"]
    common = np.intersect1d(ours, theirs)
    if not common.size:
        raise FdensError(
            f"No year in common: the forecast has {ours.min().item()} to {ours.max().item()}, and "
            f"observed has {theirs.min().item()} to {theirs.max().item()}. {_HOLD_OUT}"
        )
    if "year" not in forecast.dims and "year" not in observed.dims:
        if not (ours == theirs).all():
            raise FdensError(
                "The forecast and observed have different years. Pass the whole panel."
            )
        return forecast, observed
    if ours.ndim == 0:
        return forecast, observed.sel(year=ours.item())
    if "year" not in forecast.dims:
        return forecast, at_target_years(densities(observed.sel(year=common)), ours)
    if "year" not in observed.dims:
        return forecast.sel(year=theirs.item()), observed
    return forecast.sel(year=common), observed.sel(year=common)


def at_target_years(panel: xr.DataArray, targets: xr.DataArray) -> xr.DataArray:
    """The panel's curves for the years `targets(origin, horizon)`, or NaN where it has none."""
    span = np.arange(targets.min().item(), targets.max().item() + 1)
    bare = panel.drop_vars([name for name, c in panel.coords.items() if "year" in c.dims])
    positions = panel.indexes["year"].get_indexer(pd.Index(span))
    sizes = {"year": span.size}
    padded = apply(_pick, [(bare, HISTORY)], HISTORY, sizes=sizes, positions=positions)
    picked = _rows(ordered_like(padded, panel), (targets - span[0]).variable)
    picked = picked.assign_coords({dim: targets[dim].to_numpy() for dim in targets.dims})
    missing = recorded(panel).get("missing", "unobserved")
    return stamp(picked, "density", name="observed", long_name="observed deaths", missing=missing)


def _rows(padded: xr.DataArray, positions: xr.Variable) -> xr.DataArray:
    if positions.ndim > 1:
        return xr.concat([_rows(padded, row) for row in positions], positions.dims[0])
    wanted = positions.to_numpy()
    # Slices share their memory, which matters while they wait on a worker for their forecasts.
    is_run = np.all(np.diff(wanted) == 1)
    picked = padded.isel(year=slice(wanted[0], wanted[-1] + 1) if is_run else wanted)
    return picked.rename(year=positions.dims[0]).transpose(positions.dims[0], ...)


def _pick(history: Floats, *, positions: Any) -> Floats:
    return np.where(positions[:, None] < 0, np.nan, history[..., positions, :])
