"""The pooled model on any density: pool the curves' views, try the candidates, carry them on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.blocks import Input, apply, apply_summed
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import WINDOW, Roles

from .kernels.any_density import fit_curves, forecast_curves, summed_losses, view_weights
from .kernels.lines import BANDS, CANDIDATES, DAMPINGS, MEMORIES, OWN_SHARES, weights_of
from .kernels.views import LEVELS, VIEWS, inner_edges, to_views
from .pools import pool_dims

# Private names, since any other dim of the panel may label populations.
_VALUE, _CANDIDATE, _AHEAD = "_value", "_candidate", "_ahead"
_LOSSES = (WINDOW, _CANDIDATE)


class _Fit:
    """The views of a panel, their pools, and each window's losses, as the inputs of a kernel."""

    def __init__(self, panel: xr.DataArray, roles: Roles, slices: Sequence[slice]) -> None:
        (time, support), (areas, self.apart) = roles.history, pool_dims(panel, roles)
        edges = inner_edges(panel[support].to_numpy().astype(np.float64))
        self.options: dict[str, Any] = {"edges": edges, "slices": slices}
        dims, sizes = (*self.apart, time, _VALUE), {_VALUE: LEVELS.size + edges.size}
        curves = [(panel, (*self.apart, time, support))]
        views = apply(to_views, curves, dims, sizes=sizes, edges=edges)
        pools = views.mean(areas, skipna=True) if areas else views
        self.losses = _mean_losses(views if areas else views.expand_dims("_area"), pools, slices)
        self.inputs: list[Input] = [(views, dims), (pools, dims), (self.losses, _LOSSES)]


def forecast_densities(
    panel: xr.DataArray, roles: Roles, slices: Sequence[slice], h: int
) -> xr.DataArray:
    """The masses of the `h` steps after each window."""
    fit, sizes = _Fit(panel, roles, slices), {_AHEAD: h, roles.support: panel[roles.support].size}
    dims = (*fit.apart, WINDOW, *sizes)
    future = apply(forecast_curves, fit.inputs, dims, sizes=sizes, h=h, **fit.options)
    return future.rename({_AHEAD: roles.time})


def diagnose_densities(panel: xr.DataArray, roles: Roles) -> dict[str, xr.DataArray]:
    """What the model takes each step to be from the steps up to it, and its weights."""
    steps, sizes = panel.sizes[roles.time], {roles.support: panel.sizes[roles.support]}
    fit = _Fit(panel, roles, [slice(0, steps)])
    fitted = apply(fit_curves, fit.inputs, (*fit.apart, *roles.history), sizes=sizes, **fit.options)
    labels = {"view": VIEWS, "band": BANDS, "memory": MEMORIES, "own_share": OWN_SHARES}
    labels |= {"damping": DAMPINGS}
    # The user's own dims, such as an income band, keep their names.
    coords = {dim + "_" * (dim in panel.coords): list(each) for dim, each in labels.items()}
    view, sizes = next(iter(coords)), {dim: len(each) for dim, each in coords.items()}
    of_views = apply(view_weights, fit.inputs, (*fit.apart, view), sizes=sizes, **fit.options)
    inputs = [(fit.losses.squeeze(WINDOW), [_CANDIDATE])]
    weight = apply(_slope_weights, inputs, list(coords), sizes=sizes, steps=steps)
    return {
        "fitted": fitted.assign_coords({roles.support: panel[roles.support]}),
        "weight": weight.assign_coords(coords),
        "view_weight": of_views.assign_coords({view: coords[view]}),
    }


def _slope_weights(losses: Floats, *, steps: int) -> Floats:
    weights = weights_of(losses, steps).sum(axis=2)
    return np.reshape(weights, (len(VIEWS), len(BANDS), len(MEMORIES), len(OWN_SHARES), -1))


def _mean_losses(views: xr.DataArray, pools: xr.DataArray, slices: Sequence[slice]) -> xr.DataArray:
    sizes = dict(zip(_LOSSES, (len(slices), math.prod(CANDIDATES)), strict=True))
    dims = list(map(str, pools.dims))
    sums = apply_summed(summed_losses, [(views, dims), (pools, dims)], sizes, slices=slices)
    # A population may have data in some windows only.
    *populations, time, _ = views.dims
    firsts = xr.Variable(WINDOW, [steps.start for steps in slices])
    known = views.variable[..., 0].notnull().sum(populations).isel({time: firsts}).clip(min=1)
    return xr.DataArray(sums.variable / known)
