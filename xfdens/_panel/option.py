"""Checks on the options of public calls."""

import math
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from xfdens._panel.errors import FdensError

# Many lifetimes, and yet below any calendar year in use.
MOST_STEPS = 1000
# One year of one population's paths then takes about a gigabyte.
MOST_DRAWS = 1_000_000
# Of a list of times, ages or shares. It is every day of 27 years.
MOST_ITEMS = 10_000
# Every whole percentage. Each level is a copy of the forecast.
MOST_LEVELS = 100
# Of a list of places or files. The United States have 240,000 census block groups.
MOST_LABELS = 1_000_000
# Of an array that options alone ask to have built in memory. That is 2 GB of floats.
MOST_CELLS = 250_000_000


def limit(name: str, count: int, most: int, remedy: str = "Ask for fewer.") -> None:
    """Refuse a size that would take all the memory or time there is, before any is spent."""
    if count > most:
        raise FdensError(f"{name} is above the limit of {most:,}. {remedy}")


def choice(name: str, value: object, choices: Collection[str | None]) -> None:
    """Refuse a value that is not among the choices."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise FdensError(f"Unknown {name}={value!r}. Choose one of {allowed}.")


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def whole(name: str, value: Any, minimum: int = 1, *, most: int | None = None) -> int:
    """The value as an int; anything but a whole number from `minimum` to `most` is refused."""
    if not is_whole(value) or value < minimum:
        raise FdensError(f"{name} must be a whole number, at least {minimum}, not {value!r}.")
    if most is not None:
        limit(f"{name}={value:,}", value, most)
    return int(value)


def horizon(h: Any) -> int:
    """How many steps ahead. A calendar year in its place would take all the memory there is."""
    steps = whole("h", h)
    remedy = (
        "h counts the steps ahead, and is not the last year: to go from 2020 to 2050, use h=30."
    )
    limit(f"h={h}", steps, MOST_STEPS, remedy)
    return steps


def draws(value: Any) -> int:
    return whole("draws", value, most=MOST_DRAWS)


def positive(name: str, value: Any) -> float:
    """The value as a float; anything but a finite number above zero is refused."""
    if not is_number(value) or value <= 0:
        raise FdensError(f"{name} must be a number above zero, not {value!r}.")
    return float(value)


def level(value: Any) -> float:
    """The percentage that one interval holds."""
    if not is_number(value) or not 1 < value < 100:
        raise FdensError(
            f"Give one level, a percentage above 1 and below 100, such as 95, not {value!r}."
        )
    return float(value)


def flag(name: str, value: object) -> bool:
    """The value as a bool; a string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise FdensError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def is_several(value: object) -> bool:
    """Whether this is a collection of values, and neither text nor an array of no dims."""
    is_one = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_one


def several(name: str, value: Any, *, most: int = MOST_ITEMS) -> list[Any]:
    """One value or any collection of them as a list. No more than `most` are ever read."""
    length = f"The length of {name}"
    if hasattr(value, "shape"):
        limit(length, math.prod(value.shape), most)
        array = np.atleast_1d(np.asarray(value))
        # A date in nanoseconds would become an integer.
        return list(array if array.dtype.kind == "M" else array.tolist())
    items = list(islice(value, most + 1)) if is_several(value) else [value]
    limit(length, len(items), most)
    return items


def years(name: str, value: Any) -> list[int]:
    """One year, or any collection of years or of runs of them, sorted and without repeats."""
    given: list[Any] = []
    for run in several(name, value):
        given += several(name, run)
        limit(f"The length of {name}", len(given), MOST_ITEMS)
    if not all(is_number(year) and abs(year) < 2**63 and year % 1 == 0 for year in given):
        raise FdensError(f"{name} must hold whole years, such as [2020, 2021], not {value!r}.")
    return sorted({int(year) for year in given})
