"""BFGS with a backtracking line search (Nash, Compact Numerical Methods, algorithm 21).

The likelihood has many flat ridges and local minima, so which model wins depends on the path
taken. The settings are therefore those of R's `optim`, and are not free to tune.
"""

import math

from xfdens._kernels.arima.lanes import (
    WIDTH,
    Buffer,
    Lanes,
    compiled,
    float_buffer,
    if_equal,
    inlined,
    lane,
    lane_numbers,
    lanes_buffer,
    square_buffer,
)
from xfdens._kernels.arima.likelihood import (
    Order,
    Series,
    conditional_objective,
    exact_objective,
    parameter_count,
)

_DIFFERENCE = 1e-3
_STEP_CUT = 0.2
_ARMIJO = 1e-4
_TOLERANCE = 2.0**-26
_MAX_ITERATIONS = 100
# A step is too small to take when it is lost in rounding beside this number.
_YARDSTICK = 10.0


@compiled
def minimise(series: Series, order: Order, exact: bool, point: Buffer) -> tuple[float, bool]:
    """Move `point` downhill. Return the value there, NaN on failure, and whether it converged."""
    size = parameter_count(order)
    points = lanes_buffer()
    for i in range(size):
        points[i] = point[i]
    value = lane(_objective(series, order, exact, points), 0)
    gradient, previous, step = float_buffer(), float_buffer(), float_buffer()
    if not (math.isfinite(value) and _differentiate(series, order, exact, point, gradient)):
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
            value = _line_search(series, order, exact, point, step, value, slope)
        if before - value <= _TOLERANCE * (abs(before) + _TOLERANCE):
            if updates == 0:
                return value, True
            updates = 0
            continue
        for i in range(size):
            previous[i] = gradient[i]
        if not _differentiate(series, order, exact, point, gradient):
            return math.nan, False
        iterations += 1
        is_updated = _update(inverse_hessian, step, gradient, previous, size)
        updates = updates + 1 if is_updated and updates < 2 * size else 0
    return value, False


@inlined
def _objective(series: Series, order: Order, exact: bool, points: Buffer) -> Lanes:
    if exact:
        return exact_objective(series, order, points)
    return conditional_objective(series, order, points)


@compiled
def _differentiate(
    series: Series, order: Order, exact: bool, point: Buffer, gradient: Buffer
) -> bool:
    """Fill in the central differences, a pair of lanes each. Return whether all are finite."""
    size = parameter_count(order)
    points = lanes_buffer()
    for first in range(0, size, WIDTH // 2):
        for i in range(size):
            up = 2 * (i - first)
            points[i] = if_equal(lane_numbers(), up, point[i] + _DIFFERENCE, point[i])
            points[i] = if_equal(lane_numbers(), up + 1, point[i] - _DIFFERENCE, points[i])
        values = _objective(series, order, exact, points)
        for i in range(first, min(first + WIDTH // 2, size)):
            up = 2 * (i - first)
            gradient[i] = (lane(values, up) - lane(values, up + 1)) / (2 * _DIFFERENCE)
            if not math.isfinite(gradient[i]):
                return False
    return True


@compiled
def _line_search(
    series: Series,
    order: Order,
    exact: bool,
    point: Buffer,
    step: Buffer,
    value: float,
    slope: float,
) -> float:
    """Shorten `step` until it descends enough, take it, and return the value that it reaches."""
    size = parameter_count(order)
    points = lanes_buffer()
    length = 1.0
    while length > 0:
        lengths = 0.0
        for k in range(WIDTH):
            lengths = if_equal(lane_numbers(), k, length, lengths)
            length *= _STEP_CUT
        for i in range(size):
            points[i] = point[i] + lengths * step[i]
        values = _objective(series, order, exact, points)
        for k in range(WIDTH):
            tried, reached = lane(lengths, k), lane(values, k)
            moves = False
            for i in range(size):
                moves |= _YARDSTICK + point[i] != _YARDSTICK + (point[i] + tried * step[i])
            if not moves:
                return value
            if -math.inf < reached <= value + _ARMIJO * tried * slope:
                for i in range(size):
                    step[i] *= tried
                    point[i] += step[i]
                return reached
    return value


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
    stretch = 1 + stretch / curvature
    for i in range(size):
        for j in range(i + 1):
            term = stretch * step[i] * step[j] - image[i] * step[j] - step[i] * image[j]
            inverse_hessian[i * size + j] += term / curvature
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
