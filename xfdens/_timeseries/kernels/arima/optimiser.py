"""BFGS with a backtracking line search (Nash, Compact Numerical Methods, algorithm 21).

The likelihood has many flat ridges and local minima, so which model wins depends on the path
taken. The settings are therefore those of R's `optim`, and are not free to tune.
"""

import math

from xfdens._panel.kernels import WIDTH
from xfdens._panel.kernels.lanes import (
    Buffer,
    Lanes,
    compiled,
    constant_lanes,
    if_equal,
    if_less,
    inlined,
    lane,
)

from .buffers import float_buffer, lanes_buffer, square_buffer
from .elementary import tanh
from .likelihood import Order, Series, objective, parameter_count

_DIFFERENCE = 1e-3
_STEP_CUT = 0.2
_ARMIJO = 1e-4
_TOLERANCE = 2.0**-26
_MAX_ITERATIONS = 100
# A step is too small to take when it is lost in rounding beside this number.
_YARDSTICK = 10.0

# One evaluation serves the line search and the gradient. Its last lanes go in pairs to central
# differences at the longest step, which is usually the one taken, and the rest to step lengths.
_MAX_PAIRS = 7
_lane_numbers = constant_lanes(range(WIDTH))
_cuts = constant_lanes([_STEP_CUT**k for k in range(WIDTH)])


@compiled
def minimise(series: Series, order: Order, exact: bool, point: Buffer) -> tuple[float, bool]:
    """Move `point` downhill. Return the value there, NaN on failure, and whether it converged."""
    size = parameter_count(order)
    gradient, previous, step = float_buffer(), float_buffer(), float_buffer()
    values = _evaluate(series, order, exact, point, step, 0.0, 0)
    value = lane(values, 0)
    if not (math.isfinite(value) and _differentiate(series, order, exact, point, values, gradient)):
        return math.nan, False
    inverse_hessian = square_buffer()
    iterations, updates = 1, 0
    while iterations < _MAX_ITERATIONS:
        if updates == 0:
            _set_identity(inverse_hessian, size)
        slope = 0.0
        for i in range(size):
            step[i] = -_row_product(inverse_hessian, i, gradient, size)
            slope += step[i] * gradient[i]
        before = value
        if slope < 0:
            value, values = _line_search(series, order, exact, point, step, value, slope)
        if before - value <= _TOLERANCE * (abs(before) + _TOLERANCE):
            if updates == 0:
                return value, True
            updates = 0
            continue
        for i in range(size):
            previous[i] = gradient[i]
        if not _differentiate(series, order, exact, point, values, gradient):
            return math.nan, False
        iterations += 1
        is_updated = _update(inverse_hessian, step, gradient, previous, size)
        updates = updates + 1 if is_updated and updates < 2 * size else 0
    return value, False


@compiled
def _evaluate(
    series: Series,
    order: Order,
    exact: bool,
    point: Buffer,
    step: Buffer,
    length: float,
    first: int,
) -> Lanes:
    """The objective at `length` times the step and at each cut of that, a lane each.

    The last lanes hold instead the two sides of the longest step, for parameters from `first` on.
    """
    lengths = length * if_less(_lane_numbers(), _length_lanes(order, first), _cuts(), 1.0)
    points = lanes_buffer()
    for i in range(parameter_count(order)):
        points[i] = point[i] + lengths * step[i]
        if first <= i < first + _MAX_PAIRS:
            up = _upper_lane(i - first)
            points[i] = if_equal(_lane_numbers(), up, points[i] + _DIFFERENCE, points[i])
            points[i] = if_equal(_lane_numbers(), up - 1, points[i] - _DIFFERENCE, points[i])
        if exact and i < order.p:
            points[i] = tanh(points[i])  # which keeps the model stationary
    return objective(series, order, exact, points)


@inlined
def _length_lanes(order: Order, first: int) -> int:
    return WIDTH - 2 * min(parameter_count(order) - first, _MAX_PAIRS)


@inlined
def _upper_lane(pair: int) -> int:
    return WIDTH - 1 - 2 * pair


@inlined
def _differentiate(
    series: Series, order: Order, exact: bool, point: Buffer, values: Lanes, gradient: Buffer
) -> bool:
    """Fill in the central differences, given the evaluation at `point`. Are they all finite?"""
    for i in range(parameter_count(order)):
        if i and i % _MAX_PAIRS == 0:
            values = _evaluate(series, order, exact, point, float_buffer(), 0.0, i)
        up = _upper_lane(i % _MAX_PAIRS)
        gradient[i] = (lane(values, up) - lane(values, up - 1)) / (2 * _DIFFERENCE)
        if not math.isfinite(gradient[i]):
            return False
    return True


@inlined
def _line_search(
    series: Series,
    order: Order,
    exact: bool,
    point: Buffer,
    step: Buffer,
    value: float,
    slope: float,
) -> tuple[float, Lanes]:
    """Shorten `step` until it descends enough, and take it. Return the value and lanes there."""
    size = parameter_count(order)
    length, first, values = 1.0, 0, 0.0
    while length > 0 and _is_a_move(point, step, length, size):
        values = _evaluate(series, order, exact, point, step, length, first)
        for k in range(_length_lanes(order, first)):
            reached = lane(values, k)
            if reached <= value + _ARMIJO * length * slope:
                if not _is_a_move(point, step, length, size):
                    return value, values
                if length < 1:
                    values = _evaluate(series, order, exact, point, step, length, 0)
                for i in range(size):
                    step[i] *= length
                    point[i] += step[i]
                return reached, values
            length *= _STEP_CUT
        first = size  # no more guessing at the gradient: every lane tries a length
    return value, values


@inlined
def _is_a_move(point: Buffer, step: Buffer, length: float, size: int) -> bool:
    is_a_move = False
    for i in range(size):
        is_a_move |= _YARDSTICK + point[i] != _YARDSTICK + (point[i] + length * step[i])
    return is_a_move


@compiled
def _update(
    inverse_hessian: Buffer, step: Buffer, gradient: Buffer, previous: Buffer, size: int
) -> bool:
    """Apply the BFGS formula, unless the step met no positive curvature."""
    change, image = float_buffer(), float_buffer()
    curvature = 0.0
    for i in range(size):
        change[i] = gradient[i] - previous[i]
        curvature += step[i] * change[i]
    if not curvature > 0:
        return False
    stretch = 0.0
    for i in range(size):
        image[i] = _row_product(inverse_hessian, i, change, size)
        stretch += image[i] * change[i]
    scale = 1 / curvature
    stretch = 1 + stretch * scale
    for i in range(size):
        for j in range(i + 1):
            term = stretch * step[i] * step[j] - image[i] * step[j] - step[i] * image[j]
            inverse_hessian[i * size + j] += term * scale
            inverse_hessian[j * size + i] = inverse_hessian[i * size + j]
    return True


@inlined
def _set_identity(matrix: Buffer, size: int) -> None:
    for i in range(size * size):
        matrix[i] = 0.0
    for i in range(size):
        matrix[i * size + i] = 1.0


@inlined
def _row_product(matrix: Buffer, row: int, vector: Buffer, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += matrix[row * size + i] * vector[i]
    return total
