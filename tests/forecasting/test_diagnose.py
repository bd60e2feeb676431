import numpy as np
import pytest
import xarray as xr
from results import NEED_COUNTS

import xfdens
from xfdens import FdensError
from xfdens.models._lookup import NAMED


@pytest.mark.parametrize("model", NAMED)
def test_every_model_shows_its_fit(model, tmp_path, no_compute):
    data = xfdens.datasets.simulated_counts(2, years=16, people=1_000_000)
    data = data if model in NEED_COUNTS else xfdens.datasets.simulated(2, years=16)
    found = data.fdens.diagnose(model, exclude_years=2010)
    recent = found.sel(year=slice(2015, None), age=slice(60, 85))
    assert abs(recent.residual).mean() < (1.5 if model in NEED_COUNTS else 0.15)
    assert found.residual.sel(year=2010).isnull().all()
    np.testing.assert_allclose(found.fitted.isel(year=-1).sum("age"), 1e5)
    with no_compute():
        lazy = data.chunk(state=1).fdens.diagnose(model, exclude_years=2010)
    lazy.to_netcdf(tmp_path / "found.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "found.nc"), found, rtol=1e-4, atol=1e-6)


class Mean:
    def forecast(self, panel, h):
        return panel.isel(year=[-1] * h)


def test_a_users_model_that_offers_nothing_is_told_what_to_offer(panel):
    with pytest.raises(FdensError, match=r"Mean offers nothing.*diagnose\(panel\)"):
        panel.fdens.diagnose(Mean())


def test_a_users_model_shows_what_it_offers(panel):
    class Open(Mean):
        def diagnose(self, panel):
            return {"fitted": panel.mean("year").broadcast_like(panel), "years": 30}

    found = panel.fdens.diagnose(Open(), shock_years=()).sel(age=80)
    expected = np.log(panel / panel.mean("year")).sel(age=80)
    np.testing.assert_allclose(found.residual, expected, atol=1e-12)
    assert found.years == 30


def test_a_perfect_fit_to_grouped_counts_leaves_no_residual():
    counts = xfdens.datasets.simulated_counts(1, years=5, people=10_000_000).isel(year=[-1] * 8)
    counts = counts.assign_coords(year=range(2013, 2021)).fdens.regroup(
        groups=[0, 1, *range(5, 90, 5)]
    )
    found = counts.fdens.diagnose("naive")
    assert abs(found.residual).max() < 2
    assert "open_ex" in counts.fdens.diagnose("cbd").fitted.coords


def test_a_support_may_be_named_as_one_of_the_results(panel):
    scores = xfdens.from_densities(
        panel[..., 60:].rename(age="score"), time="year", support="score"
    )
    for found in (scores.fdens.diagnose(engine="drift"), scores.fdens.fpca()):
        assert "component" in found["score_"].dims
