"""The baseline that any model has to beat."""

from dataclasses import dataclass

import numpy as np

from xfdens._panel import option
from xfdens._panel.kernels import Floats
from xfdens.models._skeleton import Forecaster, History, Needs


@dataclass(frozen=True, kw_only=True)
class Naive(Forecaster):
    """No change: every future year is the mean of the last few curves.

    Parameters
    ----------
    years
        How many curves to average.

    Examples
    --------
    >>> dx.fdens.forecast(h=3, model="naive", years=5).sizes["year"]
    3
    """

    years: int = 1

    def __post_init__(self) -> None:
        option.whole("years", self.years)

    def _needs(self) -> Needs:
        return Needs(steps=1, span=self.years)

    def _ahead(self, history: History, h: int) -> Floats:
        return np.repeat(history.curves[..., -self.years :, :].mean(-2, keepdims=True), h, axis=-2)

    def _describe(self, history: History) -> dict[str, Floats]:
        fitted = np.full(history.curves.shape, np.nan)
        for step in range(self.years, history.curves.shape[-2]):
            fitted[..., step, :] = history.curves[..., step - self.years : step, :].mean(axis=-2)
        return {"fitted": fitted}
