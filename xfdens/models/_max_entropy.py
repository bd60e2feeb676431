"""The maximum-entropy mortality model."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.groups import spread
from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._panel import option
from xfdens._panel.blocks import apply_many, label_inputs
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens._timeseries.engines import extrapolate
from xfdens.models._built_in import BuiltIn
from xfdens.models._kernels.entropy import max_entropy_logs, moments_of
from xfdens.models._kernels.logratio import inverse_clr, replace_zeros
from xfdens.models._windows import Windows
from xfdens.models._zero_counts import Zeros, check_zeros, without_zeros
from xfdens.models._zeros import refusing_zeros

_INFANT_AGE_AT_DEATH = 0.2


@dataclass(frozen=True, kw_only=True)
class MaxEntropy(BuiltIn):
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

    def _forecast_windows(self, windows: Windows, h: int) -> xr.DataArray:
        windows.require_mortality("MaxEntropy")
        panel, roles = windows.densities, windows.roles
        options = {"ages": panel[roles.support].to_numpy(), "count": self.moments}
        return refusing_zeros(windows, self.zeros).each(
            _max_entropy, h, *label_inputs(panel, roles.history), zeros=self.zeros, **options
        )

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        window.require_mortality("MaxEntropy")
        panel, roles = window.densities, window.roles
        fitted, moments = apply_many(
            _described,
            [(without_zeros(panel, self.zeros), roles.history)],
            [roles.history, [roles.time, "order"]],
            sizes={"order": self.moments},
            ages=panel[roles.support].to_numpy(),
            count=self.moments,
            zeros=self.zeros,
        )
        return {
            "fitted": fitted,
            "moment": moments.assign_coords(order=np.arange(self.moments) + 1),
        }


def _moments(history: Floats, ages: Floats, count: int) -> Floats:
    widths = group_widths(ages)
    ages_at_death = np.where((ages == 0) & (widths == 1), _INFANT_AGE_AT_DEATH, ages + widths / 2)
    return moments_of(np.round(history), ages_at_death, count)


def _log_densities(moments: Floats, ages: Floats) -> Floats:
    widths = group_widths(ages)
    points = ages + widths / 2 - widths.min() / 2
    logs = max_entropy_logs(moments.reshape(-1, moments.shape[-1]), points, widths)
    return logs.reshape(*moments.shape[:-1], ages.size)


def _described(history: Floats, *, ages: Floats, count: int, zeros: Zeros) -> tuple[Floats, Floats]:
    """Each curve as the one before it, moved as this year's moments imply; and the moments."""
    history, ages, starts = spread(replace_zeros(history, zeros), ages)
    fitted = np.full(history.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        moments = _moments(history, ages, count)
        changes = np.diff(_log_densities(moments, ages), axis=-2)
        fitted[..., 1:, :] = inverse_clr(np.log(history[..., :-1, :]) + changes)
    return np.add.reduceat(fitted, starts, axis=-1), moments


def _max_entropy(
    history: Floats, *labels: Floats, h: int, ages: Floats, count: int, zeros: Zeros
) -> Floats:
    history, ages, starts = spread(replace_zeros(history, zeros), ages)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        past = _moments(history, ages, count).swapaxes(-1, -2)
        # A symmetric curve has a skewness of exactly zero, which has no logarithm.
        sizes = np.log(np.maximum(np.abs(past), 1e-12))
        future = np.sign(past[..., -1:]) * np.exp(extrapolate(sizes, h + 1, "drift"))
        logs = _log_densities(future.swapaxes(-1, -2), ages)
        last = np.log(history[..., -1:, :])
    failed = np.isnan(logs[..., 0]) & ~np.isnan(last[..., 0])
    if failed.any():
        *index, step = np.argwhere(failed)[0]
        raise FdensError(
            f"MaxEntropy finds no density with the moments forecast {max(step, 1)} years ahead, "
            f"for {locate(index, failed.shape[:-1], labels)}. Shorten h, use fewer moments, or "
            "choose another model."
        )
    return np.add.reduceat(inverse_clr(last + logs[..., 1:, :] - logs[..., :1, :]), starts, -1)
