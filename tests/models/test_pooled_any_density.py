import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xfdens
from xfdens._panel.values import densities
from xfdens.models import Pooled
from xfdens.models._pooled.kernels import lines
from xfdens.models._pooled.kernels.views import inner_edges, to_views
from xfdens.models._windows import Windows

GRID = 4.5 * np.sinh(np.linspace(-1.5, 1.5, 41)) / np.sinh(1.5)
STEPS = np.arange(30)


def panel_of(heights, grid=GRID):
    """From heights (market, month, change)."""
    months = pd.date_range("2001-01", periods=heights.shape[1], freq="MS")
    labels = {"market": np.arange(len(heights)), "month": months, "change": grid}
    return xfdens.from_densities(xr.DataArray(heights, labels), time="month", support="change")


def gaussians(centres, scale=0.7):
    return stats.norm.pdf(GRID, np.asarray(centres)[..., None], scale)


def sampled(heights, size, seed=0):
    masses = heights * np.gradient(GRID)
    expected = size * masses / masses.sum(axis=-1, keepdims=True)
    return np.random.default_rng(seed).poisson(expected) / np.gradient(GRID)


DRIFTING = gaussians(
    np.array([[-1.0], [-0.5], [0.8]]) + np.array([[0.04], [0.02], [-0.03]]) * STEPS
)


def forecast(panel, h=6):
    return panel.fdens.forecast(h=h, model="pooled")


def error(found, truth):
    """The mean integrated absolute error."""
    return float((abs(np.asarray(found) - np.asarray(truth)) @ np.gradient(GRID)).mean())


def test_each_steady_drift_is_carried_on_in_its_own_direction():
    result = forecast(panel_of(DRIFTING[:, :24]))
    assert result.month[0] == np.datetime64("2003-01")
    np.testing.assert_allclose(result.values @ np.gradient(GRID), 1)
    assert error(result, DRIFTING[:, 24:]) < 0.002


def test_features_that_stay_in_place_are_not_moved():
    share = (0.2 + 0.02 * STEPS)[None, :, None]
    heaped = (share * gaussians(-2, 0.5) + (1 - share) * gaussians(2, 0.5)) * np.r_[[1, 2] * 20, 1]
    truth = panel_of(heaped)
    assert error(forecast(truth[:, :24]), truth[:, 24:]) < 0.2 * error(
        truth[:, [23]], truth[:, 24:]
    )


@pytest.mark.parametrize("cells", [2, 3, 30])
def test_a_constant_history_of_five_steps_stays_constant(cells):
    heights = np.random.default_rng(0).uniform(0.1, 1, (2, 1, cells)) * np.ones((5, 1))
    panel = panel_of(heights, np.arange(cells))
    np.testing.assert_allclose(forecast(panel, 5), panel, rtol=1e-3)


def test_the_units_and_origin_of_the_grid_do_not_matter():
    heights = sampled(DRIFTING, 500)
    moved = forecast(panel_of(heights, 1000 * GRID + 70_000))
    np.testing.assert_allclose(1000 * moved.values, forecast(panel_of(heights)), atol=1e-8)


def test_neither_end_of_the_grid_is_special():
    heights = sampled(DRIFTING, 500)
    mirrored = forecast(panel_of(heights[..., ::-1]))
    np.testing.assert_allclose(mirrored.values[..., ::-1], forecast(panel_of(heights)), atol=1e-6)


def test_small_samples_borrow_strength_and_leave_room_in_their_empty_tails():
    truth = gaussians(np.zeros((12, 1)) + 0.03 * STEPS)
    panel = panel_of(sampled(truth[:, :24], 100))
    together = forecast(panel)
    alone = xr.concat([forecast(panel[[market]]) for market in range(4)], "market")
    assert error(together, truth[:, 24:]) < 0.7 * error(alone, truth[:4, 24:])
    assert error(together, truth[:, 24:]) < 0.2 * error(panel[:, -6:], truth[:, 18:24])
    assert together.sel(change=slice(-2.5, 3.5)).min() > 1e-5


def test_damping_is_learnt_from_the_history():
    """Two histories end in the same move, but in one of them earlier moves never lasted."""
    time = np.arange(-39, 1)

    def move(centres):
        last = forecast(panel_of(gaussians(centres[None])), 10).values[0, -1]
        return last @ (GRID * np.gradient(GRID))

    assert move(0.03 * time) == pytest.approx(0.3, abs=0.005)
    assert abs(move(-0.03 * abs((time + 4) % 8 - 4))) < 0.1


def test_each_level_of_the_joint_dim_has_its_own_pool():
    truth = gaussians(np.array([-1.0, 1.0])[:, None, None] * np.ones((10, 12)))
    labels = {"kind": ["a", "b"], "market": range(10), "step": range(12), "change": GRID}
    array = xr.DataArray(sampled(truth, 60), labels)
    panel = xfdens.from_densities(array, time="step", support="change", joint="kind")
    assert error(forecast(panel, 1), truth[:, :, :1]) < 0.08


def test_lazy_backtests_are_what_each_windows_own_steps_give(no_compute):
    panel = panel_of(sampled(DRIFTING, 500))
    with no_compute():
        lazy = xfdens.backtest(panel.chunk(market=2), h=3, models="pooled", window="expanding")
    for origin, found in enumerate(
        lazy["forecast"].compute()[0].transpose("origin", "market", ...)
    ):
        alone = forecast(panel[:, : 27 + origin], 3)[:, : 3 - origin]
        np.testing.assert_allclose(found[:, : 3 - origin], alone, atol=1e-9)


def test_a_skipped_population_changes_nothing():
    panel = panel_of(sampled(DRIFTING, 500))
    holed = panel.copy()
    holed[1, 3] = np.nan
    with pytest.warns(xfdens.FdensWarning):
        result = holed.fdens.forecast(h=6, model="pooled", errors="skip")
    assert result[1].isnull().all()
    np.testing.assert_allclose(result[[0, 2]], forecast(panel[[0, 2]]), atol=1e-9)


def test_losses_are_those_of_trial_forecasts_made_one_by_one():
    masses = densities(panel_of(sampled(DRIFTING[:, :16], 500))).values
    views = to_views(masses, inner_edges(GRID))
    pool = views.mean(axis=0)
    band, losses = next(lines._bands(views, pool)), lines.log_losses(views, pool)[:, 0, 0]
    for level, slope, damping in [(0, 0, 0), (2, 4, 3), (12, 8, 5)]:
        expected = 0
        for origin, last in enumerate(range(2, 16)):
            line = band.levels[:, level, origin]
            for lead in range(1, min(10, 15 - last) + 1):
                line = line + lines.DAMPINGS[damping] ** lead * band.slopes[:, slope, origin]
                squares = ((band.patterns[:, last + lead] - line) ** 2).sum(axis=-1)
                expected += 0.85 ** (15 - last) * squares / lead
        np.testing.assert_allclose(np.exp(losses[:, level, slope, damping]), expected, rtol=1e-6)


def test_the_fitted_lines_end_on_a_history_that_is_a_line():
    of_own, of_pool = lines._rules(12)
    levels = ((of_own + of_pool) @ np.arange(12))[:4]
    np.testing.assert_allclose(levels - np.arange(2, 12), 0, atol=1e-12)


@pytest.mark.parametrize("lazy", [False, True])
def test_diagnosis_shows_an_undamped_drift_of_each_ones_own(lazy):
    masses = densities(panel_of(DRIFTING))
    found = xr.Dataset(Pooled()._diagnose(Windows.of(masses.chunk(market=2) if lazy else masses)))
    found = found.compute()
    chosen = found["weight"].sel(view="quantiles", band="broad", damping=1, own_share=1)
    assert chosen.sum() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(found["view_weight"].sum("view"), 1)
    assert found["fitted"].isel(month=slice(2)).isnull().all()
    np.testing.assert_allclose(found["fitted"][:, 2:], masses[:, 2:], atol=20)


def test_a_long_term_rate_is_refused():
    with pytest.raises(xfdens.FdensError, match=r"improvement in mortality.*'change'"):
        panel_of(DRIFTING).fdens.forecast(model="pooled", long_term_rate=0.015)


def test_fertility_has_a_third_of_the_naive_error(shared):
    rates = xr.load_dataset(shared / "data" / "hfd_fertility.nc")["asfr"]
    rates = rates.sel(year=slice(1976, 2019), age=slice(15, 49)).dropna("country")
    panel = xfdens.from_densities(rates, time="year", support="age")
    kld = xfdens.backtest(panel, models=["pooled", "naive"]).fdens.summary()["kld"]
    assert kld["pooled"] <= 0.33 * kld["naive"]
