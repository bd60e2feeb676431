"""The maximum-entropy mortality model."""

from dataclasses import dataclass

import numpy as np

from xfdens._lifetable.kernels.groups import spread
from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens._timeseries.engines import extrapolate
from xfdens.models._kernels.entropy import max_entropy_logs, moments_of
from xfdens.models._kernels.logratio import inverse_clr, replace_zeros
from xfdens.models._skeleton import POINT, Forecaster, History, Needs, Parts
from xfdens.models._windows import STEP
from xfdens.models._zeros import Zeros, check_zeros

_INFANT_AGE_AT_DEATH = 0.2


@dataclass(frozen=True, kw_only=True)
class MaxEntropy(Forecaster):
    """Forecast each population's moments, and move its last curve as they imply.

    This is the model of Pascariu, Lenart and Canudas-Romo (2019). Far ahead, the moments can
    reach values that no density has; that is an error.

    The log of each moment's size is a random walk with drift. With `P[h]` the density of greatest
    entropy that has the moments of step h, the forecast is the last curve times `P[h + 1] / P[1]`,
    closed.

    Parameters
    ----------
    moments
        How many, from two (the mean and the variance) up.
    zeros
        As in `xfdens.clr`. 0 leaves them, and a zero in the last year then stays for ever.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="max_entropy").sizes["year"]
    3
    """

    moments: int = 4
    zeros: Zeros = "half_min"

    def __post_init__(self) -> None:
        option.whole("moments", self.moments, minimum=2, most=option.MOST_STEPS)
        if not (option.is_number(self.zeros) and self.zeros == 0):
            check_zeros(self.zeros)

    def _needs(self) -> Needs:
        return Needs(mortality=True, zeros=self.zeros)

    def _ahead(self, history: History, h: int) -> Floats:
        curves, ages, starts = spread(replace_zeros(history.curves, self.zeros), history.points)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            past = _moments(curves, ages, self.moments).swapaxes(-1, -2)
            # A symmetric curve has a skewness of exactly zero, which has no logarithm.
            sizes = np.log(np.maximum(np.abs(past), 1e-12))
            future = np.sign(past[..., -1:]) * np.exp(extrapolate(sizes, h + 1, "drift"))
            logs = _log_densities(future.swapaxes(-1, -2), ages)
            last = np.log(curves[..., -1:, :])
        failed = np.isnan(logs[..., 0]) & ~np.isnan(last[..., 0])
        if failed.any():
            *index, step = np.argwhere(failed)[0]
            raise FdensError(
                f"MaxEntropy finds no density with the moments forecast {max(step, 1)} years "
                f"ahead, for {locate(index, failed.shape[:-1], history.labels)}. Shorten h, use "
                "fewer moments, or choose another model."
            )
        return np.add.reduceat(inverse_clr(last + logs[..., 1:, :] - logs[..., :1, :]), starts, -1)

    def _parts(self) -> Parts:
        dims = {"fitted": (STEP, POINT), "moment": (STEP, "order")}
        return Parts(dims, numbered={"order": self.moments})

    def _describe(self, history: History) -> dict[str, Floats]:
        """Each curve is fitted as the one before it, moved as this year's moments imply."""
        curves, ages, starts = spread(replace_zeros(history.curves, self.zeros), history.points)
        fitted = np.full(curves.shape, np.nan)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            moments = _moments(curves, ages, self.moments)
            changes = np.diff(_log_densities(moments, ages), axis=-2)
            fitted[..., 1:, :] = inverse_clr(np.log(curves[..., :-1, :]) + changes)
        return {"fitted": np.add.reduceat(fitted, starts, axis=-1), "moment": moments}


def _moments(history: Floats, ages: Floats, count: int) -> Floats:
    widths = group_widths(ages)
    ages_at_death = np.where((ages == 0) & (widths == 1), _INFANT_AGE_AT_DEATH, ages + widths / 2)
    return moments_of(np.round(history), ages_at_death, count)


def _log_densities(moments: Floats, ages: Floats) -> Floats:
    widths = group_widths(ages)
    points = ages + widths / 2 - widths.min() / 2
    logs = max_entropy_logs(moments.reshape(-1, moments.shape[-1]), points, widths)
    return logs.reshape(*moments.shape[:-1], ages.size)
