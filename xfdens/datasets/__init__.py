"""Panels to try the package on: made-up ones, and the paper's."""

from xfdens.datasets._causes import simulated_causes
from xfdens.datasets._population import simulated_population
from xfdens.datasets._shapes import simulated_shapes
from xfdens.datasets._simulated import simulated, simulated_counts
from xfdens.datasets._us_states import us_states

__all__ = [
    "simulated",
    "simulated_causes",
    "simulated_counts",
    "simulated_population",
    "simulated_shapes",
    "us_states",
]
