"""The CBD model with curvature and cohorts."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens.models._actuarial.family import CountModel
from xfdens.models._actuarial.kernels.fit import Predictor
from xfdens.models._actuarial.kernels.likelihood import Binomial


def _loadings(z: Floats) -> list[Floats]:
    return [np.ones_like(z), z, z**2 - np.mean(z**2)]


@dataclass(frozen=True, kw_only=True)
class M7(CountModel):
    """`logit q = k1[t] + z k2[t] + (z² - mean z²) k3[t] + g[t - x]` (Cairns and others 2009).

    It takes counts, and is `CBD` with two more terms. The cohort effect `g` is orthogonal to a
    parabola over the fitted cohorts, and continues as an ARIMA(1,1,0) with drift.

    Parameters
    ----------
    ages, jump_off, restrain
        As in `PoissonLeeCarter`.

    Examples
    --------
    >>> counts.fdens.forecast(h=3, model="m7").sizes["year"]
    3
    """

    _predictor: ClassVar = Predictor(
        Binomial(), has_level=False, loadings=_loadings, cohort_degree=2
    )
