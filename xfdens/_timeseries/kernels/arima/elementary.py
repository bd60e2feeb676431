"""The tanh of all lanes at once. The C library would take them one at a time."""

from xfdens._panel.kernels.lanes import Lanes, if_less, inlined

# Beyond this, tanh rounds to 1.
_SATURATED = 20.0
_HALVINGS = 8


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
