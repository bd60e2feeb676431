"""The stretch of the support that each point of a grid stands for."""

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats


def edges(grid: Floats, is_heap: NDArray[np.bool_]) -> Floats:
    """Where the cells of neighbouring points meet: halfway, or at the one that is a heap.

    A heap's point thus holds the heap alone, and its neighbours hold what lies around it.
    """
    halfway = (grid[:-1] + grid[1:]) / 2
    return np.where(
        is_heap[:-1] == is_heap[1:], halfway, np.where(is_heap[1:], grid[1:], grid[:-1])
    )


def cells(grid: Floats, is_heap: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Where each point's share starts and ends. None passes the ends of the grid."""
    between = edges(grid, is_heap)
    starts, ends = np.append(grid[0], between), np.append(between, grid[-1])
    return np.where(is_heap, grid, starts), np.where(is_heap, grid, ends)
