"""The largest eigenpairs of many small symmetric matrices.

These are LAPACK's single steps, which compute only the eigenvectors that are wanted.
`numpy.linalg.eigh` takes as much processor time, but its last bits differ, and ARIMA fits magnify
that. With it, 9 of the 51 states move by over 1e-5 in the six-component US backtest, the worst cell
by 29%, and the factor model's forecast for Japan moves by up to 0.4%.
"""

import numpy as np

from xfdens._panel.kernels import Floats

# Eigenvalues below this share of the largest, or below its square, are rounding error.
_NEGLIGIBLE = 1e-12


def spectrum(symmetric: Floats) -> tuple[Floats, Floats]:
    """Falling eigenvalues, with negligible and negative ones as zero, and the reduced matrices.

    A reduced matrix is LAPACK's tridiagonal form, with its reflectors' scales in the first row.
    """
    from scipy.linalg import lapack

    values, reduced = np.empty(symmetric.shape[:-1]), np.empty(symmetric.shape)
    for index in np.ndindex(symmetric.shape[:-2]):
        packed, diagonal, below, scales, _ = lapack.dsytrd(symmetric[index].T, lower=1, lwork=1)
        packed[0, 1:] = scales
        reduced[index].T[:] = packed
        values[index][::-1], failed = lapack.dsterf(diagonal, below)
        _require_convergence(failed)
    floor = _NEGLIGIBLE * np.maximum(values[..., :1], _NEGLIGIBLE)
    return np.where(values > floor, values, 0), reduced


def eigenvectors(values: Floats, reduced: Floats) -> Floats:
    """A row for each of the first eigenvalues that `spectrum` gave; zeros where that is zero."""
    from scipy.linalg import lapack

    order = reduced.shape[-1]
    vectors = np.zeros((*values.shape, order))
    one_block = np.ones(order, dtype=np.intc), np.full(order, order, dtype=np.intc)
    for index in np.ndindex(values.shape[:-1]):
        wanted, packed = values[index][values[index] > 0], reduced[index].T
        if wanted.size:
            found, failed = lapack.dstein(
                packed.diagonal(), packed.diagonal(-1), wanted[::-1], *one_block
            )
            _require_convergence(failed)
            reflectors, scales = packed[1:, :-1], packed[0, 1:]
            found[1:] = lapack.dormqr("L", "N", reflectors, scales, found[1:], wanted.size)[0]
            vectors[index][: wanted.size] = found.T[::-1]
    return vectors


def leading_eigenpairs(symmetric: Floats, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues and their vectors as rows."""
    values, reduced = spectrum(symmetric)
    return values[..., :count], eigenvectors(values[..., :count], reduced)


def _require_convergence(failed: int) -> None:
    if failed:
        raise np.linalg.LinAlgError("An eigendecomposition did not converge.")
