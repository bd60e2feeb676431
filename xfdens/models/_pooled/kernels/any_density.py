"""The pooled forecast of any density, for many windows and populations.

`views` are (..., step, value), and their last leading axes are those of their `pools`. `losses`
(window, candidate) are the means over all populations of `lines.log_losses`.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import RADIX, Floats, dot
from xfdens._panel.kernels.smoothing import normalised
from xfdens._panel.runner import in_threads

from .lines import CANDIDATES, FIRST_ORIGIN, MOST_STEPS, carry_on, log_losses, weights_of
from .views import VIEWS, from_views

# The candidates of so many populations take some tens of megabytes.
_AT_ONCE = 32
# The views are compared by forecasts this far ahead from so many origins, as `loss ** -sharpness`.
_VIEW_LEAD = 5
_VIEW_ORIGINS = 10
_VIEW_SHARPNESS = 3.0
_NEGLIGIBLE_DIVERGENCE = 1e-12


def summed_losses(views: Floats, pools: Floats, *, slices: Sequence[slice]) -> Floats:
    """The sum (1, window, candidate) over the populations that are not skipped."""

    def of_window(steps: slice) -> Floats:
        sums = (log_losses(own, pool).sum(axis=0) for _, own, pool in _batches(views, pools, steps))
        return sum(sums, np.zeros(CANDIDATES)).ravel()

    return np.stack(list(in_threads(of_window, slices)))[None]


def forecast_curves(
    views: Floats, pools: Floats, losses: Floats, *, edges: Floats, slices: Sequence[slice], h: int
) -> Floats:
    """Masses (..., window, horizon, cell)."""
    masses = np.full((math.prod(views.shape[:-2]), len(slices), h, edges.size + 1), np.nan)
    origins, leads = np.full(h, -1), np.arange(1, h + 1)

    def forecast(window: int) -> None:
        for rows, own, pool in _batches(views, pools, slices[window]):
            masses[rows, window] = _mixed(own, pool, losses[window], edges, origins, leads)[0]

    list(in_threads(forecast, range(len(slices))))
    return masses.reshape(*views.shape[:-2], *masses.shape[1:])


def fit_curves(
    views: Floats, pools: Floats, losses: Floats, *, edges: Floats, slices: Sequence[slice]
) -> Floats:
    """The level (..., step, cell) at each origin of the only window, and NaN before the first."""
    masses = np.full((math.prod(views.shape[:-2]), views.shape[-2], edges.size + 1), np.nan)
    for rows, own, pool in _batches(views, pools, slices[0]):
        origins = np.arange(FIRST_ORIGIN - 1 - len(pool), 0)
        masses[rows, origins[0] :] = _mixed(own, pool, losses[0], edges, origins, 0 * origins)[0]
    return masses.reshape(*views.shape[:-1], -1)


def view_weights(
    views: Floats, pools: Floats, losses: Floats, *, edges: Floats, slices: Sequence[slice]
) -> Floats:
    """Each population's weights (..., view) in the only window."""
    weights, none = np.full((math.prod(views.shape[:-2]), len(VIEWS)), np.nan), np.arange(0)
    for rows, own, pool in _batches(views, pools, slices[0]):
        weights[rows] = _mixed(own, pool, losses[0], edges, none, none)[1].T
    return weights.reshape(*views.shape[:-2], -1)


def _batches(
    views: Floats, pools: Floats, steps: slice
) -> Iterator[tuple[NDArray[np.intp], Floats, Floats]]:
    """Some populations of one pool at a time: their flat positions, their views, and the pool's."""
    steps = slice(max(steps.start, steps.stop - MOST_STEPS), steps.stop)
    views, pools = (each.reshape(-1, *each.shape[-2:])[:, steps] for each in (views, pools))
    known = np.flatnonzero(~np.isnan(views[:, 0, 0]))
    for position, pool in enumerate(pools):
        rows = known[known % len(pools) == position]
        for first in range(0, rows.size, _AT_ONCE):
            yield rows[first : first + _AT_ONCE], views[rows[first : first + _AT_ONCE]], pool


def _mixed(
    views: Floats,
    pool: Floats,
    losses: Floats,
    edges: Floats,
    origins: NDArray[np.intp],
    leads: NDArray[np.intp],
) -> tuple[Floats, Floats]:
    """The mixture of the views' curves, and their weights, which come from their own trials."""
    lead = min(_VIEW_LEAD, len(pool) - FIRST_ORIGIN)
    tried = min(_VIEW_ORIGINS, len(pool) - FIRST_ORIGIN - lead + 1)
    origins, leads = np.r_[np.arange(-tried, 0) - lead, origins], np.r_[[lead] * tried, leads]
    curves = from_views(carry_on(views, pool, weights_of(losses, len(pool)), origins, leads), edges)
    trials, observed = curves[:, :, :tried], from_views(views[:, -tried:], edges)[-1]
    divergence = dot(trials - observed, np.log(trials / observed)).sum(axis=-1)
    weights = normalised((divergence + _NEGLIGIBLE_DIVERGENCE) ** -_VIEW_SHARPNESS, axis=0)
    return RADIX * np.einsum("vp,vphc->phc", weights, curves[:, :, tried:]), weights
