import numpy as np
import pytest
import xarray as xr
from scipy.stats import rankdata

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens.models._paper import polish as _polish
from xfdens.models._paper.kernels.polish import band_depth


@pytest.mark.parametrize("chunks", [None, {"state": 13}])
def test_median_polish_matches_r(us, shared, chunks):
    reference = xr.load_dataset(shared / "reference" / "r_steps.nc")
    fit = (us.chunk(chunks) if chunks else us).fdens.clr(zeros=1e-5).fdens.anova(method="median")
    fit = fit.compute()
    assert fit.converged
    for name in ("grand", "state_effect", "sex_effect"):
        xr.testing.assert_allclose(fit[name], reference[f"polish_{name}"], rtol=0, atol=1e-9)


def test_the_number_of_slabs_changes_no_bit(panel, monkeypatch):
    monkeypatch.setattr(_polish, "CHUNK_BYTES", panel.nbytes / 30)
    lazy = panel.chunk(state=2).fdens.anova(method="median")
    assert any("total_depth" in str(key) for key in lazy.residual.data.dask)
    xr.testing.assert_equal(lazy.compute(), panel.fdens.anova(method="median"))


def test_mean_effects_are_differences_of_means(panel):
    ratios = panel.fdens.clr()
    fit = ratios.fdens.anova()
    grand = ratios.mean(["year", "state", "sex"])
    xr.testing.assert_allclose(fit.grand, grand)
    xr.testing.assert_allclose(fit.state_effect, ratios.mean(["year", "sex"]) - grand)
    xr.testing.assert_allclose(fit.sex_effect, ratios.mean(["year", "state"]) - grand)


def test_band_depth_shares_tied_ranks_and_leaves_nan_out():
    values = np.random.default_rng(0).integers(0, 5, (4, 12)).astype(float)
    values[1, [2, 7]] = np.nan
    ranks = rankdata(values, axis=1, nan_policy="omit")
    expected = (ranks - 1) * (np.isfinite(values).sum(axis=1, keepdims=True) - ranks)
    np.testing.assert_array_equal(band_depth(values), np.nan_to_num(expected, nan=-np.inf))


@pytest.mark.parametrize("method", ["mean", "median"])
def test_any_number_of_factors(method):
    flat = xfdens.datasets.simulated(states=6, years=8)
    panel = flat.coarsen(state=2).construct(state=("region", "education")).drop_vars("state")
    fit = panel.fdens.anova(method=method)
    rebuilt = fit.residual + fit.grand + fit.region_effect + fit.education_effect + fit.sex_effect
    xr.testing.assert_allclose(rebuilt, panel.fdens.clr(), atol=1e-12)

    alone = flat.isel(state=0, sex=0)
    fit = alone.fdens.anova(method=method)
    xr.testing.assert_allclose(fit.residual + fit.grand, alone.fdens.clr(), atol=1e-12)


def test_median_polish_resists_an_outlying_year(panel):
    shocked = panel.copy()
    shocked[10, 0, :, :40] *= 1000
    shocked = shocked.fdens.close()

    def shift(method):
        before, after = (data.fdens.anova(method=method) for data in (panel, shocked))
        change = after.state_effect + after.grand - before.state_effect - before.grand
        return abs(float(change[0, :40].mean()))

    assert shift("median") < shift("mean") / 2


def test_an_unfinished_polish_says_so(panel):
    with pytest.warns(FdensWarning, match="max_sweeps"):
        assert not panel.fdens.anova(method="median", max_sweeps=1).converged


def test_fitting_warns_when_an_earlier_step_saw_later_years(panel):
    with pytest.warns(FdensWarning, match="look-ahead"):
        panel.fdens.clr().sel(year=slice(None, 2010)).fdens.anova()
    with pytest.warns(FdensWarning, match="look-ahead"):
        panel.fdens.anova().sel(year=slice(None, 2010)).fdens.forecast(engine="drift")


def test_an_anova_that_lost_an_effect_is_refused(panel):
    with pytest.raises(FdensError, match="state_effect"):
        panel.fdens.anova().drop_vars("state_effect").fdens.forecast()
