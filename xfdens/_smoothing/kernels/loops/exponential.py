"""The exponential in plain arithmetic, so that a loop can take several at once."""

import math

import numpy as np

from xfdens._panel.kernels.lanes import vectorised

# Beyond this, a power of two would leave the range of a double.
_LARGEST = 700.0
# Adding it rounds a number to a whole one, which then stands in the sum's last bits.
_ROUNDER = 1.5 * 2.0**52
# The log of 2, as its first 32 bits and the rest.
_LOG_2, _REST = 0.6931471803691238, 1.9082149292705877e-10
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


@vectorised
def _split(x: float) -> tuple[float, float]:
    """A power of two and a small growth, for which `exp(x) = power * (1 + growth)`."""
    x = -_LARGEST if x < -_LARGEST else _LARGEST if x > _LARGEST else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    whole = rounded - _ROUNDER
    left, growth = x - whole * _LOG_2 - whole * _REST, 0.0
    for term in _TERMS:
        growth = growth * left + term
    exponent = np.float64(rounded).view(np.int64) + 1023
    return np.int64(exponent << 52).view(np.float64), growth * left
