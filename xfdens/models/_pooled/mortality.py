"""The pooled model on life tables: sum the panel, forecast the pool, and add each one's gap."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import Input, apply, apply_many
from xfdens._panel.labels import MIN_YEARS
from xfdens._panel.roles import WINDOW, Roles

from .kernels.gaps import forecast_populations, group_gaps, todays_gaps
from .kernels.level import MOST_PERIODS
from .kernels.pool import Ending, chosen_trend, forecast_pool, group_by_ending
from .kernels.trend import DAMPINGS, MEMORIES, LongTerm

# Private names, since any other dim of the panel may label populations.
_ENDING, _PERIOD, _CLOSED, _PATTERN, _AHEAD = "_ending", "_period", "_closed", "_pattern", "_ahead"


class _Fit:
    """The pool and the groups of some windows, as the inputs of the populations' kernels."""

    def __init__(
        self, panel: xr.DataArray, roles: Roles, endings: list[Ending], horizons: NDArray[np.intp]
    ) -> None:
        sex, self.curves = roles.joint, (roles.joint, *roles.history)
        self.ages = panel[roles.support].to_numpy().astype(np.float64)
        self.options = {"ages": self.ages, "endings": endings, "horizons": horizons}
        closed, factors = self.ages.size - 1, roles.factors(panel)
        self.sizes = {WINDOW: sum(len(ending.starts) for ending in endings), _AHEAD: horizons.size}

        # A skipped population is NaN, and so adds nothing.
        totals = panel.sum([dim for dim in roles.areas(panel) if dim not in factors], skipna=True)
        self.total = totals.sum(factors) if factors else totals
        sizes = {_ENDING: len(endings), _PERIOD: MOST_PERIODS, _CLOSED: closed}
        parts = [(_PERIOD, _CLOSED), (_CLOSED,), (_CLOSED, _PATTERN), (_PATTERN,)]
        dims = [(WINDOW, sex, _AHEAD, _CLOSED), *((_ENDING, sex, *part) for part in parts)]
        inputs, every = [(self.total, self.curves)], {**self.sizes, **sizes, _PATTERN: closed}
        pool = apply_many(forecast_pool, inputs, dims, sizes=every, **self.options)
        self.future, *self.pool = zip(pool, dims, strict=True)

        if factors:
            own, inputs = (sex, *sizes), [(totals, self.curves), *self.pool]
            gaps = apply(group_gaps, inputs, own, sizes=sizes, endings=endings)
        else:
            own = tuple(sizes)
            gaps = xr.DataArray(np.zeros(list(sizes.values())), dims=own)
        self.groups: Input = gaps, own

    def forecast(self, history: xr.DataArray, dropped: int = 0) -> xr.DataArray:
        sex, _, age = self.curves
        inputs = [(history, self.curves), self.groups, self.future, *self.pool]
        dims = sex, WINDOW, _AHEAD, age
        return apply(forecast_populations, inputs, dims, dropped=dropped, **self.options)


def forecast_tables(
    panel: xr.DataArray,
    roles: Roles,
    slices: Sequence[slice],
    long_terms: Sequence[LongTerm | None],
    h: int,
) -> xr.DataArray:
    """The tables of the `h` years after each window, from a panel that has the joint dim."""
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
    (time, age), sex = roles.history, roles.joint
    slices = [slice(0, stop) for stop in range(MIN_YEARS, panel.sizes[time] + 1)]
    endings = group_by_ending(slices, [None] * len(slices))
    fit = _Fit(panel, roles, endings, np.array([0]))
    fitted = fit.forecast(panel).squeeze(_AHEAD).rename({WINDOW: time})
    fitted = fitted.assign_coords({time: panel[time].to_numpy()[MIN_YEARS - 1 :]})

    inputs = [(panel.isel({time: endings[-1].years}), fit.curves), fit.groups, *fit.pool]
    gap, noise = apply_many(todays_gaps, inputs, [(sex, age), (sex,)])
    candidates = {"memory": list(MEMORIES), "damping": list(DAMPINGS)}
    weight, pace, lasting = apply_many(
        chosen_trend,
        [(fit.total, fit.curves)],
        [tuple(candidates), (sex, age), (age,)],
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
