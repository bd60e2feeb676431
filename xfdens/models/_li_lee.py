"""Lee-Carter for populations that move together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._panel.blocks import Input, apply, apply_many
from xfdens._panel.kernels import Floats, close
from xfdens._panel.roles import WINDOW
from xfdens._timeseries.engines import extrapolate
from xfdens.models._built_in import Batched, Window, Windows
from xfdens.models._jump_off import JumpOff, check_jump_off
from xfdens.models._kernels.autoregression import fit_autoregression
from xfdens.models._kernels.lee_carter import Decomposition, decompose, last_residual, log_hazards


@dataclass(frozen=True, kw_only=True)
class LiLee(Batched):
    """Li and Lee's (2005) coherent model: a common trend, from which no population drifts away.

    `log hazard = a[x, i] + B[x] K[t] + b[x, i] k[t, i]`. `B` and `K` are Lee-Carter's for the
    pooled rates of all the populations `i`, both sexes included, and `K` has a drift. `b` and `k`
    are the first singular pair of what is left, and `k` is an AR(1). Counts are pooled by their
    exposures, and life tables count alike.

    Parameters
    ----------
    jump_off
        As in `LeeCarter`.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="li_lee").sizes["year"]
    3
    """

    jump_off: JumpOff = "fitted"

    def __post_init__(self) -> None:
        check_jump_off(self.jump_off)

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        # Unlike the default, this lets the pool see the exposures.
        return self._forecast_slices(window, [slice(None)], h).isel({WINDOW: 0})

    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        return self._forecast_slices(windows, windows.slices, h)

    def _forecast_slices(
        self, source: Window | Windows, slices: Sequence[slice], h: int
    ) -> xr.DataArray:
        dims, sizes = [WINDOW, *source.roles.history], {WINDOW: len(slices), source.roles.time: h}
        options: dict[str, Any] = {"slices": slices, "h": h, "jump_off": self.jump_off}
        return apply(_li_lee, _with_pool(source), dims, sizes=sizes, **options)

    def _diagnose(self, window: Window) -> dict[str, xr.DataArray]:
        (time, age), inputs = window.roles.history, _with_pool(window)
        dims = {"fitted": [time, age], "age_effect": [age], "loading": [age]}
        dims |= {"period_index": [time], "autoregression": []}
        found = dict(zip(dims, apply_many(_described, inputs, list(dims.values())), strict=True))
        loading, index = apply_many(_common_trend, inputs[1:], [[age], [time]])
        return found | {"common_loading": loading, "common_index": index}


def _with_pool(source: Window | Windows) -> list[Input]:
    """Each population's deaths, and those of all together. No year's pool uses another window."""
    source.require_mortality("LiLee")
    panel, (time, age) = source.densities, source.roles.history
    populations, history = source.roles.populations(panel), [time, age]
    if source.counts is None:
        return [(panel, history), (panel.sum(populations), history)]
    # Weights that are the same in all years keep a late starter from making a step in the pool.
    inputs = [(panel, history), (source.counts["exposure"].fillna(0).sum(time), [age])]
    totals = [part.sum(populations) for part in apply_many(_weighted, inputs, [history] * 2)]
    return [(panel, history), (apply(_pool, [(t, history) for t in totals], history), history)]


def _weighted(history: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    # The one person-year serves the ages that nobody reaches.
    weights = (exposure[..., None, :] + 1) * np.isfinite(history)
    return weights * np.insert(to_hazards(history), history.shape[-1] - 1, 0, axis=-1), weights


def _pool(hazards: Floats, weights: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return to_deaths((hazards / weights)[..., :-1])


def _common(pool: Floats) -> Decomposition:
    return decompose(log_hazards(close(pool), "half_min"))


def _fit(history: Floats, pool: Floats) -> tuple[Floats, Floats, Decomposition, Decomposition]:
    """The log hazards, their fit, the common part and each population's own."""
    logs, common = log_hazards(history, "half_min"), _common(pool)
    common = common._replace(level=np.zeros(1))
    own = decompose(logs - common.at(common.period))
    return logs, common.at(common.period) + own.at(own.period), common, own


def _li_lee(
    history: Floats, pool: Floats, *, slices: Sequence[slice], h: int, jump_off: JumpOff
) -> Floats:
    windows = []
    for steps in slices:
        logs, fitted, common, own = _fit(history[..., steps, :], pool[..., steps, :])
        ahead = np.apply_along_axis(lambda k: fit_autoregression(k).ahead(k[-1], h), -1, own.period)
        future = common.at(extrapolate(common.period, h, "drift")) + own.at(ahead)
        if jump_off == "observed":
            future += last_residual(history[..., steps, :], logs, fitted)
        windows.append(to_deaths(np.exp(future)))
    return np.stack(windows, axis=-3)


def _described(history: Floats, pool: Floats) -> tuple[Floats, ...]:
    _, fitted, _, own = _fit(history, pool)
    coefficients = np.apply_along_axis(lambda k: fit_autoregression(k).coefficient, -1, own.period)
    coefficients = np.where(np.isnan(history[..., 0, 0]), np.nan, coefficients[..., 0])
    return to_deaths(np.exp(fitted)), *own.described(), coefficients


def _common_trend(pool: Floats) -> tuple[Floats, Floats]:
    return _common(pool).described()[1:]
