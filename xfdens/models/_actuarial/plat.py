"""Plat's model, in its reduced form for old ages."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens.models._actuarial.family import CountModel
from xfdens.models._actuarial.kernels.fit import Predictor
from xfdens.models._actuarial.kernels.likelihood import Binomial


def _loadings(z: Floats) -> list[Floats]:
    return [np.ones_like(z), -z]


@dataclass(frozen=True, kw_only=True)
class Plat(CountModel):
    """`logit q = a[x] + k1[t] - z k2[t] + g[t - x]`, with binomial deaths (Plat 2009).

    It takes counts. `z`, each `k` and the cohort effect `g` are as in `M7`.

    Parameters
    ----------
    ages, jump_off, restrain
        As in `PoissonLeeCarter`.

    Examples
    --------
    >>> counts.fdens.forecast(h=3, model="plat").sizes["year"]
    3
    """

    _predictor: ClassVar = Predictor(
        Binomial(), has_level=True, loadings=_loadings, cohort_degree=2
    )
