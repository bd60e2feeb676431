"""The filter and the smoother of one walk. Pulls and paths are (step, pull, pattern).

Matrices and sets of vectors have `WIDTH` columns, so that a row is one value of `Lanes`. Only the
first `size` rows and columns of a matrix are not zero.
"""

from numba import types

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.lanes import (
    Lanes,
    allocator,
    compiled,
    entry,
    every,
    inlined,
    row,
    set_row,
)

# Rounding errors can double at every step, so symmetry is restored this often.
_DRIFT_STEPS = 4
_places = allocator(types.intp, WIDTH)


@compiled
def run_filter(
    information: Floats, variances: Floats, scale: float, size: int, kept: Floats
) -> None:
    """Keep each step's variance before its data, its discount, its precision and its gain.

    `kept` has four matrices for each step, and for one more.
    """
    steps = len(information)
    spread, unit = kept[steps, 2], kept[steps, 3]
    for i in range(size):
        set_row(kept[0, 0], i, scale * row(variances[0], i))
        set_row(unit, i, 0.0)
        unit[i, i] = 1
    for step in range(steps):
        before, after = kept[step, 0], kept[step + 1, 0]
        discount, precision, gain = kept[step, 1], kept[step, 2], kept[step, 3]
        seen = information[step]
        for i in range(size):
            set_row(spread, i, row(before, i) + scale * row(variances[2], i))
        multiply(spread, seen, size, size, discount)
        for i in range(size):
            set_row(discount, i, row(discount, i) + row(unit, i))
        _invert(discount, size, unit)
        multiply(seen, discount, size, size, precision)
        multiply(before, precision, size, size, gain)
        multiply(gain, before, size, size, after)
        for i in range(size):
            set_row(after, i, row(before, i) - row(after, i) + scale * row(variances[1], i))
        if step % _DRIFT_STEPS == 0:
            _symmetrise(after, size)


@compiled
def forward(kept: Floats, size: int, shock: Floats, level: Floats) -> None:
    """The level from the steps before, and what each step's data ask beyond it."""
    for step in range(len(shock)):
        own, mean = shock[step], level[step]
        for pull in range(len(own)):
            news = times(own, pull, kept[step, 1], size) - times(mean, pull, kept[step, 2], size)
            set_row(own, pull, news)
        for pull in range(len(own) * (step + 1 < len(shock))):
            set_row(level[step + 1], pull, row(mean, pull) + times(own, pull, kept[step, 0], size))


@compiled
def backward(kept: Floats, size: int, shock: Floats, level: Floats, move: Floats) -> None:
    for step in range(len(shock) - 1, -1, -1):
        own, mean, moved = shock[step], level[step], move[step]
        # The last step has nothing later, and its own `move` is still zero.
        later = move[min(step + 1, len(shock) - 1)]
        for pull in range(len(own)):
            asked = row(own, pull) - times(later, pull, kept[step, 3], size)
            set_row(own, pull, asked)
            set_row(moved, pull, row(later, pull) + asked)
        for pull in range(len(own)):
            set_row(mean, pull, row(mean, pull) + times(moved, pull, kept[step, 0], size))


@compiled
def expect(kept: Floats, steps: int, size: int, expected: Floats) -> None:
    """The squares that the start, the moves and the shocks would have by chance."""
    later, crossed, passed = expected[0], kept[steps, 2], kept[steps, 3]
    for step in range(steps - 1, -1, -1):
        precision, gain = kept[step, 2], kept[step, 3]
        multiply(later, gain, size, size, crossed)
        multiply(gain.T, crossed, size, size, passed)
        for i in range(size):
            of_shock = row(precision, i) + row(passed, i)
            set_row(expected[1], i, row(expected[1], i) + row(later, i))
            set_row(expected[2], i, row(expected[2], i) + of_shock)
            set_row(later, i, row(later, i) + of_shock - 2 * row(crossed, i))
        # This also turns one of the two `crossed` over.
        _symmetrise(later, size)


@inlined
def times(vectors: Floats, index: int, matrix: Floats, size: int) -> Lanes:
    """`vectors[index] @ matrix`."""
    total: Lanes = vectors[index, 0] * row(matrix, 0)
    for j in range(1, size):
        total = total + vectors[index, j] * row(matrix, j)
    return total


@compiled
def multiply(left: Floats, right: Floats, rows: int, inner: int, product: Floats) -> None:
    """Two rows at a time, since one would leave the processor waiting for its sums."""
    for first in range(0, rows, 2):
        second = min(first + 1, rows - 1)
        upper, lower, one, other = left[first], left[second], every(0), every(0)
        for j in range(inner):
            one, other = one + upper[j] * row(right, j), other + lower[j] * row(right, j)
        set_row(product, first, one)
        set_row(product, second, other)


@inlined
def _invert(matrix: Floats, size: int, unit: Floats) -> None:
    """By Gauss and Jordan's elimination with pivots, in place."""
    swaps = _places()
    for column in range(size):
        best, largest = column, 0.0
        for i in range(column, size):
            is_larger = abs(matrix[i, column]) > largest
            best, largest = (i, abs(matrix[i, column])) if is_larger else (best, largest)
        # The column that is cleared makes room for one of the inverse.
        others = 1 - row(unit, column)
        pivot = (others * row(matrix, best) + row(unit, column)) * (1 / matrix[best, column])
        set_row(matrix, best, row(matrix, column))
        for i in range(size):
            set_row(matrix, i, others * row(matrix, i) - matrix[i, column] * pivot)
        set_row(matrix, column, pivot)
        swaps[column] = best
    for column in range(size - 1, -1, -1):
        other = swaps[column]
        for i in range(size * (other != column)):
            matrix[i, column], matrix[i, other] = matrix[i, other], matrix[i, column]


@inlined
def _symmetrise(matrix: Floats, size: int) -> None:
    for i in range(size):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = (matrix[i, j] + matrix[j, i]) / 2


@entry(2, 3)
def invert_lower(lower: Floats, inverse: Floats) -> None:
    """Fill in the `inverse` (block, row, column) of a triangle of any size. It starts as zeros."""
    for block in range(len(inverse)):
        first = block * WIDTH
        own = inverse[block, first:]
        for i in range(len(own)):
            if i < WIDTH:
                own[i, i] = 1
            entries, left = lower[first + i, first:], row(own, i)
            for j in range(i):
                left -= entries[j] * row(own, j)
            set_row(own, i, left / entries[i])
