"""Fit one ARMA model: conditional squares for a start, then the exact likelihood."""

import math

from xfdens._panel.kernels.lanes import Buffer, compiled

from .buffers import float_buffer
from .likelihood import Order, Series, parameter_count
from .optimiser import minimise
from .polynomials import from_partials, reflect_roots, roots_beyond, to_partials

_MIN_ROOT = 1.01
_GAUSSIAN_CONSTANT = 1 + math.log(2 * math.pi)


@compiled
def fit(series: Series, order: Order, point: Buffer) -> float:
    """Fit into `point`, which starts as zeros. Return the AICc, or infinity for a rejected fit."""
    n, k = len(series.values), parameter_count(order) + 1
    if n <= k + 1:
        return math.inf
    for exact in (False, True):
        value, converged = minimise(series, order, exact, point)
        if math.isnan(value):
            return math.inf
        if not exact and not _prepare_start(order, point, converged):
            return math.inf
        _make_invertible(order, point)
    if not _is_clear_of_unit_roots(order, point):
        return math.inf
    return n * (2 * value + _GAUSSIAN_CONSTANT) + 2 * k * n / (n - k - 1)


@compiled
def _prepare_start(order: Order, point: Buffer, converged: bool) -> bool:
    """Turn the conditional fit into the exact fit's start. False if it is not stationary."""
    if not converged:
        for i in range(parameter_count(order)):
            point[i] = 0.0
    if not to_partials(point, order.p):
        return False
    for i in range(order.p):
        point[i] = math.atanh(point[i])
    return True


@compiled
def _make_invertible(order: Order, point: Buffer) -> None:
    """Reflect the MA roots, which leaves the likelihood as it is."""
    ma = float_buffer()
    for i in range(order.q):
        ma[i] = -point[order.p + i]
    reflect_roots(ma, order.q)
    for i in range(order.q):
        point[order.p + i] = -ma[i]


@compiled
def _is_clear_of_unit_roots(order: Order, point: Buffer) -> bool:
    ar, ma = float_buffer(), float_buffer()
    for i in range(order.p):
        ar[i] = math.tanh(point[i])
    from_partials(ar, order.p)
    for i in range(order.q):
        ma[i] = -point[order.p + i]
    return roots_beyond(ar, order.p, _MIN_ROOT) and roots_beyond(ma, order.q, _MIN_ROOT)
