"""The logarithm and tanh of all lanes at once. The C library would take them one at a time."""

import math

from xfdens._panel.kernels.lanes import Lanes, binary_split, if_equal, if_less, inlined

_LOG_2 = math.log(2)
_ROOT_2 = math.sqrt(2)
# Beyond this, tanh rounds to 1.
_SATURATED = 20.0
_HALVINGS = 8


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
def tanh(x: Lanes) -> Lanes:
    """From g = exp(2x) - 1, by Taylor's series at a small fraction of x and then doubling."""
    x = if_less(x, -_SATURATED, -_SATURATED, if_less(_SATURATED, x, _SATURATED, x))
    small = x * (2 * 0.5**_HALVINGS)
    growth = 0.0
    for k in range(8):
        term = small * (1 / (8 - k))
        growth = term + term * growth
    for _ in range(_HALVINGS):
        growth *= growth + 2.0
    return growth / (growth + 2.0)
