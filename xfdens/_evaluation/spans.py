"""The origins and the windows that a backtest's options ask for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._forecasting.training import Span
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.fittable import MIN_YEARS
from xfdens._panel.roles import Roles
from xfdens._panel.times import named_times


def backtest_spans(
    times: NDArray[Any], roles: Roles, origins: object, window: object, h: int
) -> list[Span]:
    steps = _origin_steps(times, roles, origins, h)
    if isinstance(window, str):
        option.choice("window", window, ("rolling", "expanding"))
        return [Span((step - steps[0]) * (window == "rolling"), step) for step in steps]
    length = option.whole("window", window, MIN_YEARS)
    if length > steps[0] + 1:
        raise FdensError(
            f"window={length} is too long: the origin {shown(times[steps[0]])} has {steps[0] + 1} "
            f"{roles.time}s to train on. Shorten it, or start at a later origin."
        )
    return [Span(step + 1 - length, step) for step in steps]


def _origin_steps(times: NDArray[Any], roles: Roles, origins: object, h: int) -> list[int]:
    if origins is None:
        if times.size < h + MIN_YEARS:
            raise FdensError(
                f"Too few {roles.time}s: a backtest with h={h} needs {h + MIN_YEARS}, of which "
                f"{MIN_YEARS} to train on, and the panel has {times.size}. Lower h, or give "
                "origins."
            )
        return list(range(times.size - h - 1, times.size - 1))
    is_chosen, outside = named_times("origins", origins, times, roles)
    steps = np.flatnonzero(is_chosen)
    outside += list(times[steps[(steps < MIN_YEARS - 1) | (steps == times.size - 1)]])
    if outside or not steps.size:
        raise FdensError(
            f"origins must be {roles.time}s from {shown(times[MIN_YEARS - 1])} to "
            f"{shown(times[-2])}, which leave {MIN_YEARS} to train on and one to score, not "
            f"{listing(outside) or 'an empty list'}."
        )
    return steps.tolist()
