"""The actuaries' standard."""

from dataclasses import dataclass

import numpy as np

from xfdens._lifetable.kernels.hazards import to_deaths
from xfdens._panel import option
from xfdens._panel.kernels import Floats
from xfdens.models._jump_off import JumpOff, check_jump_off
from xfdens.models._kernels.lee_carter import (
    continued,
    decompose,
    drifting,
    last_residual,
    log_hazards,
)
from xfdens.models._skeleton import POINT, Forecaster, History, Needs, Parts
from xfdens.models._windows import STEP
from xfdens.models._zeros import Zeros, check_zeros

# A drift that has its own size at each age cannot be told from two years' noise.
FEWEST_FOR_A_DRIFT = 3
PARTS = {
    "fitted": (STEP, POINT),
    "age_effect": (POINT,),
    "loading": (POINT,),
    "period_index": (STEP,),
}


@dataclass(frozen=True, kw_only=True)
class LeeCarter(Forecaster):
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

    def _needs(self) -> Needs:
        return Needs(mortality=True, steps=FEWEST_FOR_A_DRIFT, zeros=self.zeros)

    def _ahead(self, history: History, h: int) -> Floats:
        logs = log_hazards(history.curves, self.zeros)
        fit = decompose(logs)
        future = continued([(fit, drifting)], h, history.points, self.restrain)
        if self.jump_off == "observed":
            future += last_residual(history.curves, logs, fit.at(fit.period))
        return to_deaths(np.exp(future))

    def _parts(self) -> Parts:
        return Parts(PARTS)

    def _describe(self, history: History) -> dict[str, Floats]:
        fit = decompose(log_hazards(history.curves, self.zeros))
        return dict(
            zip(PARTS, (to_deaths(np.exp(fit.at(fit.period))), *fit.described()), strict=True)
        )
