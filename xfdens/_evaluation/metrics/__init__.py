"""The table of metrics. Each is a kernel of a forecast and an observed curve, and one line here.

Both curves come as masses, at any radix. After them a kernel gets whatever else it `needs`:
"points" (the middles of the age groups, or the grid), "ages", "male" (as the life-table kernels
take it), "open_ex", "observed_open_ex" (NaN where there is none), "deaths", "exposure",
"waves" (as `expected_deaths` takes them) or, for fertility, "spans".
"""

from collections.abc import Callable
from typing import NamedTuple

from xfdens._evaluation.metrics import deviance, divergence, expectancy, fertility, wasserstein
from xfdens._panel.kernels import Floats


class Metric(NamedTuple):
    kernel: Callable[..., Floats]
    long_name: str
    needs: tuple[str, ...] = ()


_LIFE_TABLE = ("ages", "male", "open_ex")
_BOTH_TABLES = (*_LIFE_TABLE, "observed_open_ex")
_COUNTS = (*_LIFE_TABLE, "deaths", "exposure", "waves")

METRICS = {
    "kld": Metric(divergence.kld, "symmetric Kullback-Leibler divergence"),
    "jsd": Metric(divergence.jsd, "Jensen-Shannon divergence"),
    "wasserstein": Metric(wasserstein.distance, "Wasserstein distance", ("points",)),
    "e0_mae": Metric(expectancy.absolute_error, "absolute error in life expectancy", _BOTH_TABLES),
    "e0_bias": Metric(expectancy.error, "error in life expectancy", _BOTH_TABLES),
    "tfr_mae": Metric(fertility.absolute_error, "absolute error in total fertility", ("spans",)),
    "deviance": Metric(deviance.poisson, "Poisson deviance", _COUNTS),
}
# What is scored unless others are asked for. Every panel has these.
DEFAULT_METRICS = ("kld", "jsd")
