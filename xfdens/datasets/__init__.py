"""Panels to try the package on: a made-up one, and the paper's."""

from xfdens.datasets._simulated import simulated
from xfdens.datasets._us_states import us_states

__all__ = ["simulated", "us_states"]
