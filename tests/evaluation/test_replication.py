"""The paper's tables, its authors' saved forecasts, and the same test without look-ahead."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xfdens.models import FunctionalAnova, MaxEntropy

PAPER_MODELS = {
    "fm_evr": FunctionalAnova(),
    "fm_k6": FunctionalAnova(components=6),
    "fmp_evr": FunctionalAnova(method="median"),
    "fmp_k6": FunctionalAnova(method="median", components=6),
}


@pytest.fixture(scope="module")
def replication(us):
    return us.fdens.backtest(models=PAPER_MODELS, as_published=True)


@pytest.fixture(scope="module")
def authors(shared):
    return xr.load_dataarray(shared / "reference" / "authors_forecasts.nc")


def test_all_160_published_cells(replication, shared):
    published = pd.read_csv(shared / "reference" / "published_tables.csv", index_col=[0, 1, 2])
    ours = 100 * replication.fdens.summary(by_horizon=True)[["kld", "jsd"]]
    assert ours.size == 160
    np.testing.assert_allclose(ours, published.loc[ours.index], rtol=0, atol=0.015)


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_the_authors_forecasts(replication, authors, model):
    ours = replication.forecast.sel(model=model)
    # Curves past the end of the data are NaN in both, as our record says.
    divergence = ours.fdens.kld(authors.sel(model=model).assign_attrs(ours.attrs))
    assert divergence.count() == 55 * 102
    assert (divergence < 1e-6).sum() >= 0.98 * 55 * 102


def test_the_authors_maximum_entropy_forecasts(us, authors):
    ours = us.fdens.backtest(models={"max_entropy": MaxEntropy(zeros=0)}).forecast
    theirs = authors.sel(model=ours.model, state=ours.state).transpose(*ours.dims)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=0.01)


def test_fm_without_look_ahead(us):
    female, male = 100 * us.fdens.backtest().fdens.summary().kld
    assert female < 1.90
    assert male < 1.86


@pytest.mark.parametrize(
    ("model", "trial"),
    [
        ("factor_model", [1.51, 1.92]),
        ("two_stage_fpca", [1.55, 1.93]),
        ("max_entropy", [1.72, 1.96]),
        ("lee_carter", [1.55, 1.66]),
    ],
)
def test_rival_models_match_an_independent_implementation(us, model, trial):
    ours = 100 * us.fdens.backtest(models=model).fdens.summary().kld
    np.testing.assert_allclose(ours, trial, rtol=0, atol=0.1)
