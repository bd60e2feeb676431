"""The two-factor model of old-age mortality."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xfdens._panel.kernels import Floats
from xfdens.models._actuarial.family import CountModel
from xfdens.models._actuarial.kernels.fit import Predictor
from xfdens.models._actuarial.kernels.likelihood import Binomial


def _loadings(z: Floats) -> list[Floats]:
    return [np.ones_like(z), z]


@dataclass(frozen=True, kw_only=True)
class CBD(CountModel):
    """`logit q = k1[t] + z k2[t]`, with binomial deaths (Cairns, Blake and Dowd 2006).

    It takes counts. `z` is the age less the mean of the fitted ages, and each `k` is a random
    walk with drift.

    Parameters
    ----------
    ages, jump_off, restrain
        As in `PoissonLeeCarter`.

    Examples
    --------
    >>> counts.fdens.forecast(h=3, model="cbd").sizes["year"]
    3
    """

    _predictor: ClassVar = Predictor(Binomial(), has_level=False, loadings=_loadings)
