"""Lee-Carter for populations that move together."""

from dataclasses import asdict, dataclass

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._panel import option
from xfdens._panel.blocks import Input
from xfdens._panel.kernels import Floats, Positions, close
from xfdens.models._built_in import BuiltIn, shows_a_drift
from xfdens.models._jump_off import JumpOff, check_jump_off
from xfdens.models._kernels.autoregression import fit_autoregression
from xfdens.models._kernels.lee_carter import (
    Decomposition,
    continued,
    decompose,
    drifting,
    last_residual,
    log_hazards,
)
from xfdens.models._windows import STEP, Windows


@dataclass(frozen=True, kw_only=True)
class LiLee(BuiltIn):
    """Li and Lee's (2005) coherent model: a common trend, from which no population drifts away.

    `log hazard = a[x, i] + B[x] K[t] + b[x, i] k[t, i]`. `B` and `K` are Lee-Carter's for the
    pooled rates of all the populations `i`, both sexes included, and `K` has a drift. `b` and `k`
    are the first singular pair of what is left, and `k` is an AR(1). Counts are pooled by their
    exposures, and life tables count alike.

    Parameters
    ----------
    jump_off, restrain
        As in `LeeCarter`.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="li_lee").sizes["year"]
    3
    """

    jump_off: JumpOff = "fitted"
    restrain: bool = True

    def __post_init__(self) -> None:
        check_jump_off(self.jump_off)
        option.flag("restrain", self.restrain)

    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        pool, ages = _pool_of(windows), windows.template["age"].to_numpy().astype(np.float64)
        return windows.each(_li_lee, h, pool, ages=ages, **asdict(self))

    def _can_fit(self, steps: Positions) -> bool:
        return shows_a_drift(steps)

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        age = window.roles.support
        dims = {"fitted": [STEP, age], "age_effect": [age], "loading": [age]}
        dims |= {"period_index": [STEP], "autoregression": []}
        inputs = [(window.densities, window.roles.history), _pool_of(window)]
        found = dict(zip(dims, window.apply(_described, inputs, list(dims.values())), strict=True))
        loading, index = window.apply(_common_trend, inputs[1:], [[age], [STEP]])
        return window.alone(found | {"common_loading": loading, "common_index": index})


def _pool_of(windows: Windows) -> Input:
    """The deaths of all the populations together. No year's pool uses another window."""
    windows.require_mortality("LiLee")
    panel, (_, age) = windows.densities, windows.roles.history
    populations, history = windows.roles.populations(panel), windows.roles.history
    if (counted := windows.smoothed_from) is None:
        return panel.sum(populations), history
    # Weights that are the same in all years keep a late starter from making a step in the pool.
    (exposure,) = counted.apply(np.nansum, [(counted.data["exposure"], history)], [[age]], axis=-2)
    parts = windows.apply(_weighted, [(panel, history), (exposure, [age])], [[STEP, age]] * 2)
    totals = [(part.sum(populations), [STEP, age]) for part in parts]
    return windows.apply(_pool, totals, [[STEP, age]])[0], [STEP, age]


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
    history: Floats, pool: Floats, *, h: int, ages: Floats, jump_off: JumpOff, restrain: bool
) -> Floats:
    logs, fitted, common, own = _fit(history, pool)
    future = continued([(common, drifting), (own, _reverting)], h, ages, restrain)
    if jump_off == "observed":
        future += last_residual(history, logs, fitted)
    return to_deaths(np.exp(future))


def _reverting(index: Floats, h: int) -> Floats:
    return np.apply_along_axis(lambda k: fit_autoregression(k).ahead(k[-1], h), -1, index)


def _described(history: Floats, pool: Floats) -> tuple[Floats, ...]:
    _, fitted, _, own = _fit(history, pool)
    coefficients = np.apply_along_axis(lambda k: fit_autoregression(k).coefficient, -1, own.period)
    coefficients = np.where(np.isnan(history[..., 0, 0]), np.nan, coefficients[..., 0])
    return to_deaths(np.exp(fitted)), *own.described(), coefficients


def _common_trend(pool: Floats) -> tuple[Floats, Floats]:
    return _common(pool).described()[1:]
