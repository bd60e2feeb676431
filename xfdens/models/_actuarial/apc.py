"""The age-period-cohort model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens.models._actuarial.family import CountModel
from xfdens.models._actuarial.kernels.fit import Predictor
from xfdens.models._actuarial.kernels.likelihood import Poisson


def _loadings(z: Floats) -> list[Floats]:
    return [np.ones_like(z)]


@dataclass(frozen=True, kw_only=True)
class APC(CountModel):
    """`log m = a[x] + k[t] + g[t - x]`, with Poisson deaths (Cairns and others 2009).

    It takes counts. `k` is a random walk with drift. The cohort effect `g` has no linear trend
    over the fitted cohorts, and continues as an ARIMA(1,1,0) with drift.

    Parameters
    ----------
    ages, jump_off, restrain
        As in `PoissonLeeCarter`.

    Examples
    --------
    >>> counts.fdens.forecast(h=3, model="apc").sizes["year"]
    3
    """

    _predictor: ClassVar = Predictor(Poisson(), has_level=True, loadings=_loadings, cohort_degree=1)
