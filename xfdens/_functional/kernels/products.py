"""Matrix products in pieces small enough for BLAS to keep them on the calling thread.

It hands larger ones to its own threads, which fight dask's for the cores.
"""

import functools

import numpy as np

from xfdens._panel.kernels import Floats

_MOST_MULTIPLICATIONS = 450_000
# Thinner pieces would cost more than the threads do.
_THINNEST = 32


def product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`."""
    step = max(_MOST_MULTIPLICATIONS // (matrix.shape[-2] * matrix.shape[-1]), _THINNEST)
    pieces = [rows[..., i : i + step, :] @ matrix for i in range(0, rows.shape[-2], step)]
    return np.concatenate(pieces, axis=-2)


def gram_matrix(rows: Floats) -> Floats:
    """The product of a matrix with its own transpose."""
    step = max(_MOST_MULTIPLICATIONS // rows.shape[-2] ** 2, _THINNEST)
    pieces = (rows[..., i : i + step] for i in range(0, rows.shape[-1], step))
    return functools.reduce(np.add, (piece @ piece.swapaxes(-1, -2) for piece in pieces))
