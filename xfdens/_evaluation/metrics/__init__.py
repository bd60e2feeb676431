"""The table of metrics. Each is a kernel of a forecast and an observed curve, and one line here."""

from collections.abc import Callable
from typing import NamedTuple

from xfdens._evaluation.metrics import divergence
from xfdens._panel.kernels import Floats


class Metric(NamedTuple):
    kernel: Callable[..., Floats]
    long_name: str


METRICS = {
    "kld": Metric(divergence.kld, "symmetric Kullback-Leibler divergence"),
    "jsd": Metric(divergence.jsd, "Jensen-Shannon divergence"),
}
# What is scored unless others are asked for. Every panel has these.
DEFAULT_METRICS = ("kld", "jsd")
