"""The option `long_term_rate`: its check, and the pace that it sets at each age."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats

from .kernels.along_age import midpoints

Pairs: TypeAlias = tuple[tuple[float, float], ...]
Rates: TypeAlias = float | Mapping[int, float] | Mapping[float, float] | Pairs

# A single rate holds to the first age, and falls in a line to nothing at the second.
_TAPER = (85.0, 110.0)
# No country has kept up a yearly improvement near this, so it can only be a percentage.
_PERCENTAGE = 0.1


def checked_rates(rates: Any) -> float | Pairs:
    """One rate, or pairs of an age and a rate in order of age, which can be hashed."""
    if option.is_number(rates):
        return _checked_rate(rates, "long_term_rate")
    pairs = rates.to_series() if isinstance(rates, xr.DataArray) else rates
    pairs = pairs if hasattr(pairs, "keys") else option.several("long_term_rate", pairs)
    try:
        by_age = dict(pairs)
    except (TypeError, ValueError):
        by_age = {}
    if not by_age or not all(option.is_number(age) and age >= 0 for age in by_age):
        raise FdensError(
            "long_term_rate must be a yearly rate of improvement, such as 0.015, or a mapping from "
            f"ages to rates, such as {{65: 0.015, 100: 0.005}}, not {rates!r}."
        )
    return tuple(
        (float(age), _checked_rate(by_age[age], f"long_term_rate at age {age}"))
        for age in sorted(by_age)
    )


def long_term_pace(rates: Rates, ages: Floats) -> Floats:
    """The yearly change in the log hazard of each closed age group."""
    checked = checked_rates(rates)
    knots, values = (
        zip(*checked, strict=True) if isinstance(checked, tuple) else (_TAPER, (checked, 0))
    )
    # The mean age last birthday, which for a single age is that age.
    improvement: Floats = np.interp(midpoints(ages) - 0.5, knots, values)
    return np.log1p(-improvement)


def _checked_rate(rate: Any, name: str) -> float:
    if not option.is_number(rate):
        raise FdensError(f"{name} must be a number, such as 0.015, not {rate!r}.")
    if abs(rate) >= _PERCENTAGE:
        raise FdensError(
            f"{name} is {rate:g}, which means {100 * rate:g}% a year. It is a fraction between "
            f"-{_PERCENTAGE} and {_PERCENTAGE}: for {rate:g}%, give {rate / 100:g}."
        )
    return float(rate)
