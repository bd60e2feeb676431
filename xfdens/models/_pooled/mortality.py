"""The pooled model on life tables: sum the panel, forecast the pool, and add each one's gap."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import apply, apply_many
from xfdens._panel.fittable import MIN_YEARS
from xfdens._panel.roles import WINDOW, Roles

from .kernels.gaps import forecast_populations, todays_gaps
from .kernels.level import MOST_PERIODS
from .kernels.pool import Ending, chosen_trend, forecast_pools, group_by_ending
from .kernels.trend import DAMPINGS, MEMORIES, LongTerm
from .pools import pool_dims

# Private names, since any other dim of the panel may label populations.
_POOL, _ENDING, _AHEAD = "_pool", "_ending", "_ahead"
_PERIOD, _CLOSED, _PATTERN = "_period", "_closed_age", "_pattern"


class _Fit:
    """The pools of some windows, as the inputs of the populations' kernels."""

    def __init__(
        self, panel: xr.DataArray, roles: Roles, endings: list[Ending], horizons: NDArray[np.intp]
    ) -> None:
        areas, self.apart = pool_dims(panel, roles)
        self.curves = (*self.apart, *roles.history)
        self.ages = panel[roles.support].to_numpy().astype(np.float64)
        self.options: dict[str, Any] = {"ages": self.ages, "endings": endings, "horizons": horizons}
        # A skipped population is NaN, and so adds nothing.
        self.total = panel.sum(areas, skipna=True) if areas else panel.fillna(0)

        sizes = {_POOL: math.prod(panel.sizes[dim] for dim in self.apart), _ENDING: len(endings)}
        sizes |= {WINDOW: sum(len(ending.starts) for ending in endings), _AHEAD: horizons.size}
        sizes |= {_PERIOD: MOST_PERIODS, _CLOSED: self.ages.size - 1, _PATTERN: self.ages.size - 1}
        parts = [(_PERIOD, _CLOSED), (_CLOSED,), (_CLOSED, _PATTERN), (_PATTERN,)]
        dims = [(WINDOW, _POOL, _AHEAD, _CLOSED), *((_ENDING, _POOL, *part) for part in parts)]
        inputs = [(self.total, self.curves)]
        pools = apply_many(forecast_pools, inputs, dims, sizes=sizes, **self.options)
        self.future, *self.pools = zip(pools, dims, strict=True)

    def forecast(self, history: xr.DataArray, dropped: int = 0) -> xr.DataArray:
        inputs = [(history, self.curves), self.future, *self.pools]
        dims = *self.apart, WINDOW, _AHEAD, self.curves[-1]
        return apply(forecast_populations, inputs, dims, dropped=dropped, **self.options)


def forecast_tables(
    panel: xr.DataArray,
    roles: Roles,
    slices: Sequence[slice],
    long_terms: Sequence[LongTerm | None],
    h: int,
) -> xr.DataArray:
    """The tables of the `h` years after each window."""
    endings = group_by_ending(slices, long_terms)
    fit = _Fit(panel, roles, endings, np.arange(1, h + 1))
    # With one ending, a worker can let all earlier years go while it waits for the pool.
    years = endings[0].years if len(endings) == 1 else slice(0, None)
    future = fit.forecast(panel.isel({roles.time: years}), years.start)
    return future.rename({_AHEAD: roles.time})


def diagnose_tables(
    panel: xr.DataArray, roles: Roles, long_term: LongTerm | None
) -> dict[str, xr.DataArray]:
    """What the model takes each year to be from the years up to it, and its choices at the last."""
    time, age = roles.history
    slices = [slice(0, stop) for stop in range(MIN_YEARS, panel.sizes[time] + 1)]
    endings = group_by_ending(slices, [None] * len(slices))
    fit = _Fit(panel, roles, endings, np.array([0]))
    fitted = fit.forecast(panel).squeeze(_AHEAD).rename({WINDOW: time})
    fitted = fitted.assign_coords({time: panel[time].to_numpy()[MIN_YEARS - 1 :]})

    inputs = [(panel.isel({time: endings[-1].years}), fit.curves), *fit.pools]
    gap, noise = apply_many(todays_gaps, inputs, [(*fit.apart, age), fit.apart])
    candidates = {"memory": list(MEMORIES), "damping": list(DAMPINGS)}
    weight, pace, lasting = apply_many(
        chosen_trend,
        [(fit.total, fit.curves)],
        [tuple(candidates), (*fit.apart, age), (age,)],
        sizes={dim: len(labels) for dim, labels in candidates.items()},
        ages=fit.ages,
        long_term=long_term,
    )
    return {
        "fitted": fitted.reindex({time: panel[time].to_numpy()}),
        "weight": weight.assign_coords(candidates),
        "pace": pace,
        "long_run_pace": lasting,
        "gap": gap,
        "noise": noise,
    }
