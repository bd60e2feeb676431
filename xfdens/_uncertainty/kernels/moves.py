"""How errors in log hazards move a table's deaths, as compiled code. `support` loads it."""

from typing import Any

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.elementary import expm1
from xfdens._panel.kernels.lanes import entry

_TINY = 1e-12


@entry(2, "f4[:, :, ::1]", 1, 2)
def log_variance(hazards: Floats, errors: Any, earlier: Floats, variance: Floats) -> None:
    """Fill in the `variance` (curve, age) of log deaths, from `errors` (curve, row, age).

    A higher hazard adds deaths at its own age, and leaves fewer for all later ones.
    """
    closed = hazards.shape[1]
    for curve in range(len(hazards)):
        own, rows, result = hazards[curve], errors[curve], variance[curve]
        for age in range(closed):
            result[age] = (own[age] + _TINY) / expm1(own[age] + _TINY)
        earlier[:], result[closed] = 0, 0
        for age in range(closed + 1):
            gain, hazard, total = result[age], own[age] if age < closed else 0.0, 0.0
            for row in range(len(earlier)):
                total += (gain * rows[row, age] - earlier[row]) ** 2
                earlier[row] += hazard * rows[row, age]
            result[age] = total
