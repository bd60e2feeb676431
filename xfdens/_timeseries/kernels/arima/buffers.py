"""The buffers on the stack that hold a model's coefficients."""

from collections.abc import Callable

from numba import types

from xfdens._panel.kernels.lanes import LANES, Buffer, allocator

MAX_ORDER = 5
BUFFER_SIZE = 2 * MAX_ORDER + 1

lanes_buffer: Callable[[], Buffer] = allocator(LANES, BUFFER_SIZE)
float_buffer: Callable[[], Buffer] = allocator(types.float64, BUFFER_SIZE)
complex_buffer: Callable[[], list[complex]] = allocator(types.complex128, BUFFER_SIZE)
square_buffer: Callable[[], Buffer] = allocator(types.float64, BUFFER_SIZE**2)
