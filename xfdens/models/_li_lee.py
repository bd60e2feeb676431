"""Lee-Carter for populations that move together."""

from dataclasses import dataclass

import numpy as np

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._panel import option
from xfdens._panel.kernels import Floats, close
from xfdens.models._jump_off import JumpOff, check_jump_off
from xfdens.models._kernels.autoregression import coefficients, reverting
from xfdens.models._kernels.lee_carter import (
    Decomposition,
    continued,
    decompose,
    drifting,
    last_residual,
    log_hazards,
)
from xfdens.models._lee_carter import FEWEST_FOR_A_DRIFT, PARTS
from xfdens.models._skeleton import POINT, Forecaster, History, Needs, Parts
from xfdens.models._windows import STEP


@dataclass(frozen=True, kw_only=True)
class LiLee(Forecaster):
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

    def _needs(self) -> Needs:
        return Needs(mortality=True, sums=2, steps=FEWEST_FOR_A_DRIFT)

    def _terms(self, history: History) -> Floats:
        """Weighted hazards and their weights; or the deaths of life tables, with no weights."""
        curves = history.curves
        if history.exposure is None:
            return np.stack([curves, 0 * curves], axis=-3)
        # Weights that are the same in all years keep a late starter from making a step in the
        # pool. The one person-year serves the ages that nobody reaches.
        weights = (history.exposure[..., None, :] + 1) * np.isfinite(curves)
        hazards = np.insert(to_hazards(curves), curves.shape[-1] - 1, 0, axis=-1)
        return np.stack([weights * hazards, weights], axis=-3)

    def _ahead(self, history: History, h: int) -> Floats:
        logs, fitted, common, own = _fit(history)
        terms = [(common, drifting), (own, reverting)]
        future = continued(terms, h, history.points, self.restrain)
        if self.jump_off == "observed":
            future += last_residual(history.curves, logs, fitted)
        return to_deaths(np.exp(future))

    def _parts(self) -> Parts:
        common = {"common_loading": (POINT,), "common_index": (STEP,)}
        return Parts({**PARTS, "autoregression": ()}, common)

    def _describe(self, history: History) -> dict[str, Floats]:
        _, fitted, common, own = _fit(history)
        found = dict(zip(PARTS, (to_deaths(np.exp(fitted)), *own.described()), strict=True))
        found["autoregression"] = coefficients(own.period[..., 0, :]) + 0 * own.level[..., 0, 0]
        _, found["common_loading"], found["common_index"] = common.described()
        return found


def _fit(history: History) -> tuple[Floats, Floats, Decomposition, Decomposition]:
    """The log hazards, their fit, the common part and each population's own."""
    pool, weights = history.sums
    if history.exposure is not None:
        with np.errstate(invalid="ignore"):
            pool = to_deaths((pool / weights)[..., :-1])
    common = decompose(log_hazards(close(pool), "half_min"))._replace(level=np.zeros((1, 1)))
    logs = log_hazards(history.curves, "half_min")
    own = decompose(logs - common.at(common.period))
    return logs, common.at(common.period) + own.at(own.period), common, own
