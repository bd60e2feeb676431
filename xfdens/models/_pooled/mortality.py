"""The pooled model on life tables: sum the panel, forecast the pool, and add each one's gap."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import apply, apply_many, apply_summed
from xfdens._panel.fittable import MIN_YEARS
from xfdens._panel.roles import WINDOW
from xfdens._smoothing.kernels.outliers import Calendar
from xfdens.models._windows import Windows

from .kernels.level import MOST_PERIODS, RECENT_YEARS
from .kernels.own_gaps import forecast_populations, todays_gaps
from .kernels.pieces import PAIR_PLACES, Pieces, summed_pieces
from .kernels.pool import chosen_trend, forecast_pools, group_by_ending
from .kernels.trend import DAMPINGS, MEMORIES, LongTerm
from .pools import pool_dims

# Private names, since any other dim of the panel may label populations.
_POOL, _ENDING, _AHEAD = "_pool", "_ending", "_ahead"
_PERIOD, _CLOSED, _PATTERN = "_period", "_closed_age", "_pattern"
_PIECE, _RECENT, _PLACE = "_piece", "_recent", "_place"


class _Fit:
    """The pools of some windows, as the inputs of the populations' kernels."""

    def __init__(
        self,
        windows: Windows,
        slices: Sequence[slice],
        long_terms: Sequence[LongTerm | None],
        horizons: NDArray[np.intp],
    ) -> None:
        panel, roles = windows.densities, windows.roles
        areas, self.apart = pool_dims(panel, roles)
        self.curves = (*self.apart, *roles.history)
        self.endings = endings = group_by_ending(slices, long_terms)
        ages = panel[roles.support].to_numpy().astype(np.float64)
        pieces = Pieces.of(slices, Calendar.of(panel[roles.time].to_numpy()), windows.is_known)
        self.panel_options: dict[str, Any] = {"ages": ages, "pieces": pieces}
        self.options = self.panel_options.copy()
        self.options |= {"endings": endings, "horizons": horizons}

        sizes = {_POOL: math.prod(panel.sizes[dim] for dim in self.apart), _PIECE: len(pieces.runs)}
        sizes |= {_RECENT: RECENT_YEARS, _PLACE: ages.size + PAIR_PLACES}
        inputs = [(panel if areas else panel.expand_dims("_area"), self.curves)]
        self.sums = apply_summed(summed_pieces, inputs, sizes, **self.panel_options), tuple(sizes)

        sizes = {_ENDING: len(endings), WINDOW: len(slices), _AHEAD: horizons.size}
        sizes |= {_PERIOD: MOST_PERIODS, _CLOSED: ages.size - 1, _PATTERN: ages.size - 1}
        parts = [(_RECENT,), (_PERIOD, _CLOSED), (_CLOSED,), (_CLOSED, _PATTERN), (_PATTERN,)]
        dims = [(WINDOW, _POOL, _AHEAD, _CLOSED), *((_ENDING, _POOL, *part) for part in parts)]
        pools = apply_many(forecast_pools, [self.sums], dims, sizes=sizes, **self.options)
        self.future, *self.pools = zip(pools, dims, strict=True)

    def forecast(self, history: xr.DataArray, dropped: int = 0) -> xr.DataArray:
        inputs = [(history, self.curves), self.future, *self.pools]
        dims = *self.apart, WINDOW, _AHEAD, self.curves[-1]
        return apply(forecast_populations, inputs, dims, dropped=dropped, **self.options)


def forecast_tables(
    windows: Windows, long_terms: Sequence[LongTerm | None], h: int
) -> xr.DataArray:
    """The tables of the `h` years after each window."""
    fit, time = _Fit(windows, windows.slices, long_terms, np.arange(1, h + 1)), windows.roles.time
    # With one ending, a worker can let all earlier years go while it waits for the pool.
    first = min(ending.years.start for ending in fit.endings)
    future = fit.forecast(windows.densities.isel({time: slice(first, None)}), first)
    return future.rename({_AHEAD: time})


def diagnose_tables(window: Windows, long_term: LongTerm | None) -> dict[str, xr.DataArray]:
    """What the model takes each year to be from the years up to it, and its choices at the last."""
    panel, (time, age) = window.densities, window.roles.history
    lasts = np.flatnonzero(window.is_known)
    lasts = lasts[lasts >= min(MIN_YEARS - 1, lasts[-1])]
    slices = [slice(0, last + 1) for last in lasts.tolist()]
    fit = _Fit(window, slices, [None] * len(slices), np.array([0]))
    fitted = fit.forecast(panel).squeeze(_AHEAD).rename({WINDOW: time})
    fitted = fitted.assign_coords({time: panel[time].to_numpy()[lasts]})

    inputs, outputs = [(panel, fit.curves), *fit.pools], [(*fit.apart, age), fit.apart]
    gap, noise = apply_many(
        todays_gaps, inputs, outputs, ending=fit.endings[-1], **fit.panel_options
    )
    candidates = {"memory": list(MEMORIES), "damping": list(DAMPINGS)}
    sizes = {dim: len(labels) for dim, labels in candidates.items()}
    weight, pace, lasting = apply_many(
        chosen_trend,
        [fit.sums],
        [tuple(candidates), (*fit.apart, age), (age,)],
        sizes=sizes | {dim: panel.sizes[dim] for dim in (*fit.apart, age)},
        shape=tuple(panel.sizes[dim] for dim in fit.apart),
        long_term=long_term,
        **fit.panel_options,
    )
    return {
        "fitted": fitted.reindex({time: panel[time].to_numpy()}),
        "weight": weight.assign_coords(candidates),
        "pace": pace,
        "long_run_pace": lasting,
        "gap": gap,
        "noise": noise,
    }
