"""Checks on the options of public calls."""

import math
from collections.abc import Collection, Iterator, Set
from numbers import Integral, Real
from typing import Any

import numpy as np

from xfdens._panel.errors import FdensError

# Many lifetimes, and yet below any calendar year in use.
MOST_STEPS = 1000


def choice(name: str, value: object, choices: Collection[str | None]) -> None:
    """Refuse a value that is not among the choices."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise FdensError(f"Unknown {name}={value!r}. Choose one of {allowed}.")


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def whole(name: str, value: Any, minimum: int = 1, *, most: int | None = None) -> int:
    """The value as an int; anything but a whole number from `minimum` to `most` is refused."""
    if not is_whole(value) or value < minimum:
        raise FdensError(f"{name} must be a whole number, at least {minimum}, not {value!r}.")
    if most is not None and value > most:
        raise FdensError(f"{name}={value:,} is above the limit of {most:,}. Ask for fewer.")
    return int(value)


def horizon(h: Any) -> int:
    """How many steps ahead. A calendar year in its place would take all the memory there is."""
    if is_whole(h) and h > MOST_STEPS:
        raise FdensError(
            f"h={h} is above the limit of {MOST_STEPS:,}. h counts the steps ahead, and is not the "
            "last year: to go from 2020 to 2050, use h=30."
        )
    return whole("h", h)


def positive(name: str, value: Any) -> float:
    """The value as a float; anything but a finite number above zero is refused."""
    if not is_number(value) or value <= 0:
        raise FdensError(f"{name} must be a number above zero, not {value!r}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    """The value as a bool; a string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise FdensError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def years(name: str, value: Any) -> list[int]:
    """One year or any collection of years, sorted and without repeats."""
    if isinstance(value, Set | Iterator):
        value = list(value)
    given = np.atleast_1d(np.asarray(value))
    if given.size and (given.dtype.kind not in "iuf" or np.any(given != np.round(given))):
        raise FdensError(f"{name} must hold whole years, such as [2020, 2021], not {value!r}.")
    return sorted({int(year) for year in given.ravel()})
