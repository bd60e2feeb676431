"""The maximum-entropy mortality model."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._functional.clr import Zeros, check_zeros, without_zeros
from xfdens._functional.kernels.logratio import inverse_clr, replace_zeros
from xfdens._panel import option
from xfdens._panel.blocks import apply, label_inputs
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens._timeseries.engines import extrapolate
from xfdens.models._built_in import BuiltIn, Window
from xfdens.models._kernels.entropy import max_entropy_logs, moments_of

_INFANT_AGE_AT_DEATH = 0.2


@dataclass(frozen=True, kw_only=True)
class MaxEntropy(BuiltIn):
    """Forecast each population's moments, and move its last curve as they imply.

    This is the model of Pascariu, Lenart and Canudas-Romo (2019). Far ahead, the moments can
    reach values that no density has; that is an error.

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
        option.whole("moments", self.moments, minimum=2)
        if not (option.is_number(self.zeros) and self.zeros == 0):
            check_zeros(self.zeros)

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        panel, roles = window.densities, window.roles
        history, ages = roles.history, panel[roles.support].to_numpy()
        inputs = [(without_zeros(panel, self.zeros), history), *label_inputs(panel, history)]
        options = {"h": h, "ages": ages, "count": self.moments, "zeros": self.zeros}
        return apply(_max_entropy, inputs, history, sizes={roles.time: h}, **options)


def _max_entropy(
    history: Floats, *labels: Floats, h: int, ages: Floats, count: int, zeros: Zeros
) -> Floats:
    history = replace_zeros(history, zeros)
    widths = np.append(np.diff(ages), ages[-1] - ages[-2])
    middles = ages + widths / 2
    ages_at_death = np.where((ages == 0) & (widths == 1), _INFANT_AGE_AT_DEATH, middles)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        past = moments_of(np.round(history), ages_at_death, count).swapaxes(-1, -2)
        # A symmetric curve has a skewness of exactly zero, which has no logarithm.
        sizes = np.log(np.maximum(np.abs(past), 1e-12))
        future = (np.sign(past[..., -1:]) * np.exp(extrapolate(sizes, h + 1, "drift"))).swapaxes(
            -1, -2
        )
        logs = max_entropy_logs(future.reshape(-1, count), middles - widths.min() / 2, widths)
        logs = logs.reshape(*future.shape[:-1], ages.size)
        last = np.log(history[..., -1:, :])
    failed = np.isnan(logs[..., 0]) & ~np.isnan(last[..., 0])
    if failed.any():
        *index, step = np.argwhere(failed)[0]
        raise FdensError(
            f"MaxEntropy finds no density with the moments forecast {max(step, 1)} years ahead, "
            f"for {locate(index, failed.shape[:-1], labels)}. Shorten h, use fewer moments, or "
            "choose another model."
        )
    return inverse_clr(last + logs[..., 1:, :] - logs[..., :1, :])
