"""Hyndman and Khandakar's stepwise search for the ARMA order with the lowest AICc."""

import math

from xfdens._panel.kernels.lanes import Buffer, compiled

from .buffers import BUFFER_SIZE, MAX_ORDER, float_buffer, square_buffer
from .fit import fit
from .likelihood import Order, Series

# Steps in p and q, and whether the constant is switched, in the order in which they are tried.
_MOVES = (
    (-1, 0, 0),
    (0, -1, 0),
    (1, 0, 0),
    (0, 1, 0),
    (-1, -1, 0),
    (-1, 1, 0),
    (1, -1, 0),
    (1, 1, 0),
    (0, 0, 1),
)
# A series with fewer values than this starts from (1, 1) and not from (2, 2), as in R.
_SHORT = 10


@compiled
def search(series: Series, d: int, best_point: Buffer) -> tuple[Order, float]:
    """The best order for a series differenced d times, and its AICc. Fills in its parameters."""
    length = len(series.values) + d
    limit = Order(min(MAX_ORDER, length // 3), min(MAX_ORDER, length // 3), int(d < 2))
    start, constant = 1 if length < _SHORT else 2, limit.constant
    tried = square_buffer()
    best, lowest = Order(0, 0, constant), math.inf
    for order in (
        Order(start, start, constant),
        Order(0, 0, constant),
        Order(1, 0, constant),
        Order(0, 1, constant),
        Order(0, 0, 0),
    ):
        aicc = _challenge(series, order, limit, tried, lowest, best_point)
        if aicc < lowest:
            best, lowest = order, aicc
    # Even if white noise with no constant leads, its neighbours are tried with one.
    centre = Order(best.p, best.q, constant)
    move = 0
    while move < len(_MOVES):
        p_step, q_step, switch = _MOVES[move]
        order = Order(centre.p + p_step, centre.q + q_step, centre.constant ^ switch)
        aicc = _challenge(series, order, limit, tried, lowest, best_point)
        move += 1
        if aicc < lowest:
            centre, best, lowest, move = order, order, aicc, 0
    return best, lowest


@compiled
def _challenge(
    series: Series, order: Order, limit: Order, tried: Buffer, lowest: float, best_point: Buffer
) -> float:
    """The AICc of an order that is new and allowed. Its parameters are kept if it is the lowest."""
    p, q, constant = order
    if not (0 <= p <= limit.p and 0 <= q <= limit.q and constant <= limit.constant):
        return math.inf
    key = 2 * (p * (MAX_ORDER + 1) + q) + constant
    if tried[key]:
        return math.inf
    tried[key] = 1.0
    point = float_buffer()
    aicc = fit(series, order, point)
    if aicc < lowest:
        for i in range(BUFFER_SIZE):
            best_point[i] = point[i]
    return aicc
