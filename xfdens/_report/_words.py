"""The names and the phrases that both pages use."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.errors import listing, shown
from xfdens._panel.record import CREDITS
from xfdens._panel.roles import Roles

_STEPS = ("year", "quarter", "month", "week", "day", "wave")


def step_noun(roles: Roles) -> str:
    """What one step of time is called."""
    if roles.unit is not None:
        return roles.calendar_step or "step"
    return roles.time.lower() if roles.step == 1 and roles.time.lower() in _STEPS else "step"


def labels(array: xr.DataArray | xr.Dataset, dim: str) -> list[str]:
    return [shown(label) for label in np.atleast_1d(array[dim].to_numpy())]


def combined_labels(array: xr.DataArray, dims: Sequence[str]) -> list[str]:
    """One name for each combination of the dims' labels, the last dim varying fastest."""
    return [" · ".join(parts) for parts in itertools.product(*(labels(array, d) for d in dims))]


def selection(array: xr.DataArray) -> list[str]:
    """The labels that were selected from dims, such as "state Utah"."""
    scalars = (str(name) for name, label in array.coords.items() if not label.ndim)
    return [f"{name} {labels(array, name)[0]}" for name in scalars if "open_ex" not in name]


def credits_of(array: xr.DataArray) -> list[str]:
    return [f"{key.capitalize()}: {array.attrs[key]}" for key in CREDITS if key in array.attrs]


def source_of(array: xr.DataArray) -> str:
    sentences = [f"{credit.rstrip('.')}." for credit in credits_of(array)]
    return " ".join(sentences) or "The source of the data was not recorded."


def in_words(items: Sequence[Any]) -> str:
    """A list as it is spoken: "a, b and c"."""
    *rest, last = map(shown, items)
    return f"{', '.join(rest)} and {last}" if rest else last


def thinning(stride: int, noun: str) -> list[str]:
    return [f"To keep this file small, it holds one {noun} in {stride}."] * (stride > 1)


def counted(count: float, noun: str) -> str:
    return f"{count:,g} {noun}{'' if count == 1 else 's'}"


def span(times: Any, roles: Roles) -> str:
    """Labels of time: the ends of an unbroken run, and otherwise a list."""
    is_run = len(times) > 1 and roles.steps(times)[-1] == len(times) - 1
    return f"{shown(times[0])} to {shown(times[-1])}" if is_run else listing(times)
