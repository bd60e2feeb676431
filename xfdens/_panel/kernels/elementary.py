"""Exponentials, logarithms and random bits in plain arithmetic, for compiled loops.

The exponentials take `Lanes`, or plain numbers in a loop that LLVM can widen.
"""

import math
from typing import Any

import numpy as np

from xfdens._panel.kernels.lanes import (
    Lanes,
    binary_split,
    clipped,
    if_equal,
    if_less,
    inlined,
    power_of_two,
    vectorised,
)

_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)
# Beyond this, a power of two would leave the range of a double.
_LARGEST = 700.0
# Adding it rounds a number to a whole one, which then stands in the sum's last bits.
_ROUNDER = 1.5 * 2.0**52
# The log of 2, as its first 32 bits and the rest.
_LEADING, _REST = 0.6931471803691238, 1.9082149292705877e-10
# Up to half of the log of 2, twelve terms reach the last bit.
_TERMS = tuple(1 / math.factorial(power) for power in range(12, 0, -1))


@vectorised
def exp(x: float) -> float:
    power, growth = _split(x)
    return power * growth + power


@vectorised
def expm1(x: float) -> float:
    power, growth = _split(x)
    return power * growth + (power - 1)


@inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm, or NaN where that is not finite."""
    mantissa, exponent = binary_split(x)
    exponent = if_less(mantissa, _ROOT_2, exponent, exponent + 1.0)
    mantissa = if_less(mantissa, _ROOT_2, mantissa, 0.5 * mantissa)
    # log m = 2 atanh s, and with |s| < 0.18 ten terms of that series reach the last bit.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    terms = 0.0
    for k in range(10):
        terms = terms * (s * s) + 2 / (19 - 2 * k)
    result = exponent * _LOG_2 + s * terms
    return if_less(0.0, x, if_equal(x, math.inf, math.nan, result), math.nan)


@inlined
def random_bits(counter: Any) -> Any:
    """64 bits for an unsigned counter, by SplitMix64 (Steele and others)."""
    bits = counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@vectorised
def _split(x: float) -> tuple[float, float]:
    """A power of two and a small growth, for which `exp(x) = power * (1 + growth)`."""
    x = clipped(x, -_LARGEST, _LARGEST)
    rounded = x * (1 / _LOG_2) + _ROUNDER
    whole = rounded - _ROUNDER
    left, odd, even = x - whole * _LEADING - whole * _REST, 0.0, 0.0
    # Two sums, so that neither waits long for its last term.
    for term in range(0, len(_TERMS), 2):
        even, odd = even * (left * left) + _TERMS[term], odd * (left * left) + _TERMS[term + 1]
    return power_of_two(rounded), (even * left + odd) * left
