import numpy as np
import pytest
import xarray as xr

from xfdens import FdensError
from xfdens.models._kernels.covariance import count_components
from xfdens.models._kernels.eigen import leading_eigenpairs


def test_eigenvalues_match_r(us, shared):
    reference = xr.load_dataset(shared / "reference" / "r_steps.nc").eigenvalue
    fit = us.sel(year=slice(None, 2010)).fdens.clr(zeros=1e-5).fdens.anova()
    ours = fit.fdens.fpca(components=6).eigenvalue.sel(state=reference.sample_state)
    np.testing.assert_allclose(ours.transpose(*reference.dims), reference, rtol=1e-8)


def test_the_basis_diagonalises_the_full_size_covariance(panel):
    fit = panel.fdens.anova()
    result = fit.fdens.fpca(components=3).isel(state=2)
    curves = fit.residual.isel(state=2).values.reshape(30, -1)
    curves = curves - curves.mean(axis=0)
    lags = np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    covariance = curves.T @ np.maximum(1 - lags / result.bandwidth.item(), 0) @ curves / 30
    basis = result.basis.values.reshape(10, -1)
    np.testing.assert_allclose(basis @ basis.T, np.eye(10), atol=1e-10)
    np.testing.assert_allclose(basis @ covariance @ basis.T, np.diag(result.eigenvalue), atol=1e-9)
    np.testing.assert_allclose(result.score.transpose("year", ...), curves @ basis.T, atol=1e-9)
    assert (basis.max(axis=1) > -basis.min(axis=1)).all()


@pytest.mark.parametrize(
    ("rule", "expected"), [("evr", 2), (4, 4), (0.5, 1), (0.9, 2), (0.96, 3), (0.9999, 4)]
)
def test_the_number_of_components(rule, expected):
    # The steepest drop is after the fourth, which is too small for the ratio rule to consider.
    assert count_components(np.array([60, 35, 3, 2, 1e-6]), rule, ages=111) == expected


def test_the_length_of_component_follows_from_options_and_shape(panel):
    sizes = {k: panel.fdens.fpca(components=k).sizes["component"] for k in (2, 12, "evr")}
    assert sizes == {2: 10, 12: 12, "evr": 29}
    assert panel[:6].fdens.fpca(components=2).sizes["component"] == 5


@pytest.mark.parametrize("components", [0, 1.0, -0.5, True, "all", None, 30])
def test_impossible_components_are_refused(panel, components):
    with pytest.raises(FdensError, match="components"):
        panel.fdens.fpca(components=components)


@pytest.mark.parametrize(
    "values",
    [[9, 4, 3, 2, 1, 0.5], [5, 5, 5, 1, 1, 0], [3, 0, 0, 0, 0, 0], [0] * 6, [2, 1, 0, -1, -1, -3]],
)
@pytest.mark.parametrize("scale", [1e-10, 1, 1e12])
@pytest.mark.parametrize("is_diagonal", [False, True])
def test_eigenpairs_of_awkward_matrices(values, scale, is_diagonal):
    axes = (
        np.eye(6) if is_diagonal else np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    )
    matrix = axes * values @ axes.T
    found, vectors = leading_eigenpairs(scale * matrix, 5)
    expected = np.maximum(values, 0)[:5]
    np.testing.assert_allclose(found / scale, expected, atol=1e-13)
    np.testing.assert_allclose(vectors @ matrix, expected[:, None] * vectors, atol=1e-13)
    np.testing.assert_allclose(vectors @ vectors.T, np.diag(expected > 0), atol=1e-13)
