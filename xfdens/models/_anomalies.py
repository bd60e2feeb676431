"""What the two factor models share: curves less their mean, and the way back to densities."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.blocks import Input, apply_many
from xfdens._panel.kernels import Floats, close
from xfdens._timeseries.engines import ENGINES, Engine, chosen_orders
from xfdens._timeseries.kernels import arima
from xfdens.models._kernels.logratio import inverse_clr
from xfdens.models._kernels.transforms import Clr
from xfdens.models._windows import Windows
from xfdens.models._zeros import Zeros, check_zeros

Transform: TypeAlias = Literal["clr"] | None


def check_fields(transform: object, engine: object, zeros: object) -> None:
    option.choice("transform", transform, ("clr", None))
    option.choice("engine", engine, ENGINES)
    check_zeros(zeros)


class Scale(NamedTuple):
    """The scale of the anomalies, in a form that a kernel can take.

    Curves times the `roots` have sums of products that are integrals, on an uneven grid too.
    """

    roots: Floats
    is_clr: bool

    @classmethod
    def of(cls, windows: Windows, transform: Transform) -> "Scale":
        widths = windows.roles.widths(windows.template)
        return cls(np.sqrt(widths / widths.mean()), bool(transform))

    def anomalies(self, history: Floats) -> tuple[Floats, Floats]:
        """The curves less their mean over years, times the `roots`; and that mean.

        A skipped population has anomalies of zero, which add nothing to any sum, and a NaN mean.
        """
        heights = history if self.is_clr else history / self.roots**2
        mean = heights.mean(axis=-2)
        centred = np.nan_to_num(heights - mean[..., None, :], copy=False)
        centred *= self.roots
        return centred, mean

    def densities(self, anomalies: Floats, mean: Floats) -> Floats:
        curves = anomalies / self.roots + mean[..., None, :]
        if self.is_clr:
            return inverse_clr(curves, widths=self.roots**2)
        return close(np.maximum(curves, 0) * self.roots**2)


def curves_of(windows: Windows, transform: Transform, zeros: Zeros) -> tuple[Input, Clr | None]:
    """The curves to fit to, and the transform that each window of them has still to take."""
    history = windows.roles.history
    if not transform:
        return (windows.densities, history), None
    if isinstance(windows.begun, xr.DataArray):
        return (windows.begun, history), None
    return (windows.densities, history), Clr(zeros)


def arima_orders(series: xr.DataArray, time: str, engine: Engine) -> dict[str, xr.DataArray]:
    """The orders that the engine "arima" chooses for each series. Unused ones get NaN."""
    if engine != "arima" or series.sizes[time] < arima.MIN_LENGTH:
        return {}
    names = ("p", "d", "q", "constant")
    return dict(zip(names, apply_many(chosen_orders, [(series, [time])], [[]] * 4), strict=True))
