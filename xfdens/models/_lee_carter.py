"""The actuaries' standard."""

from dataclasses import asdict, dataclass

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.hazards import to_deaths
from xfdens._panel import option
from xfdens._panel.blocks import apply_many
from xfdens._panel.kernels import Floats, Positions
from xfdens.models._built_in import BuiltIn, shows_a_drift
from xfdens.models._jump_off import JumpOff, check_jump_off
from xfdens.models._kernels.lee_carter import (
    continued,
    decompose,
    drifting,
    last_residual,
    log_hazards,
)
from xfdens.models._windows import Windows
from xfdens.models._zero_counts import Zeros, check_zeros, without_zeros
from xfdens.models._zeros import refusing_zeros


@dataclass(frozen=True, kw_only=True)
class LeeCarter(BuiltIn):
    """Lee and Carter's (1992) model for each population: one index of log hazards, with a drift.

    `log hazard = a[x] + b[x] k[t]`, where `b` and `k` are the first singular pair.

    Parameters
    ----------
    zeros
        As in `xfdens.clr`.
    jump_off
        "fitted" continues the model's own hazards. "observed" applies their changes to the last
        year's, but to the fitted ones where that year has no deaths.
    restrain
        Damp a trend that would in fifty years lower life expectancy, at birth or at 65, or add
        over nine years at 65. False continues the drift unchanged, wherever it leads.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="lee_carter").sizes["year"]
    3
    """

    zeros: Zeros = "half_min"
    jump_off: JumpOff = "fitted"
    restrain: bool = True

    def __post_init__(self) -> None:
        check_zeros(self.zeros)
        check_jump_off(self.jump_off)
        option.flag("restrain", self.restrain)

    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        windows.require_mortality("LeeCarter")
        windows = refusing_zeros(windows, self.zeros)
        ages = windows.template["age"].to_numpy().astype(np.float64)
        return windows.each(_lee_carter, h, ages=ages, **asdict(self))

    def _can_fit(self, steps: Positions) -> bool:
        return shows_a_drift(steps)

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        window.require_mortality("LeeCarter")
        time, age = history = window.roles.history
        dims = {
            "fitted": [time, age],
            "age_effect": [age],
            "loading": [age],
            "period_index": [time],
        }
        inputs = [(without_zeros(window.densities, self.zeros), history)]
        parts = apply_many(_described, inputs, list(dims.values()), zeros=self.zeros)
        return dict(zip(dims, parts, strict=True))


def _lee_carter(
    history: Floats, *, h: int, ages: Floats, zeros: Zeros, jump_off: JumpOff, restrain: bool
) -> Floats:
    logs = log_hazards(history, zeros)
    fit = decompose(logs)
    future = continued([(fit, drifting)], h, ages, restrain)
    if jump_off == "observed":
        future += last_residual(history, logs, fit.at(fit.period))
    return to_deaths(np.exp(future))


def _described(history: Floats, *, zeros: Zeros) -> tuple[Floats, ...]:
    fit = decompose(log_hazards(history, zeros))
    return to_deaths(np.exp(fit.at(fit.period))), *fit.described()
