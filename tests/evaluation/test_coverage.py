import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xfdens import FdensError, FdensWarning
from xfdens.models._lookup import resolve

MODEL = "lee_carter"


class Noting:
    """A user's model that notes each fit it is asked for."""

    def __init__(self, name):
        self.model, self.fits = resolve(name), []

    def forecast(self, panel, h):
        self.fits.append((panel.year.item(0), panel.year.item(-1), h))
        return self.model.forecast(panel, h)


def backtest(panel, h=3, models=MODEL, level=(80, 95), **options):
    return panel.fdens.backtest(h, models=models, level=level, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pointwise", "uniform"])
@pytest.mark.parametrize(("window", "first"), [("rolling", 1992), ("expanding", 1991), (12, 2007)])
def test_a_backtest_has_the_intervals_of_each_window(panel, window, first, kind):
    result = backtest(panel, window=window, kind=kind).sel(model=MODEL, origin=2018)
    training = panel.sel(year=slice(first, 2018))
    expected = training.fdens.forecast_interval(2, model=MODEL, kind=kind)
    for name in ("lower", "upper"):
        np.testing.assert_allclose(
            result[name].sel(horizon=[1, 2]).transpose("level", ...), expected[name]
        )
        assert result[name].sel(horizon=3).isnull().all()


def test_growing_windows_share_their_refits(panel):
    model = Noting("naive")
    backtest(panel, h=5, models=model, window="expanding")
    assert len(model.fits) == len(set(model.fits)) == 5 + len(range(2003, 2020))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fm", "pooled"])
@pytest.mark.parametrize("kind", ["pointwise", "uniform"])
def test_later_years_move_no_bound(panel, model, kind):
    panel = panel.isel(year=slice(-14, None))
    changed = panel.where(panel.year <= 2017, panel.roll(age=5))
    before, after = (
        backtest(data, models=model, kind=kind, window="expanding").drop_vars("observed")
        for data in (panel, changed)
    )
    xr.testing.assert_identical(before.sel(origin=2017), after.sel(origin=2017))
    assert not before.upper.sel(origin=2018).equals(after.upper.sel(origin=2018))


@pytest.mark.parametrize("kind", ["pointwise", "uniform"])
def test_the_table_matches_the_definitions(panel, kind):
    result = backtest(panel, kind=kind)
    lower, upper, observed = result.lower, result.upper, result.observed
    inside = (lower <= observed) & (observed <= upper)
    covered = inside.all("age") if kind == "uniform" else inside.mean("age")
    covered = covered.where(result.year <= 2020)
    miss = (lower - observed).clip(min=0) + (observed - upper).clip(min=0)
    columns = {
        "coverage": covered,
        "gap": covered - result.level / 100,
        "width": (upper - lower).mean("age"),
        "interval_score": (upper - lower + 200 / (100 - result.level) * miss).mean("age"),
    }
    by_horizon = xr.Dataset(columns).mean(["state", "origin"])
    rows = ["model", "sex", "level"]
    for expected, table, index, counts in [
        (by_horizon, result.fdens.coverage(by_horizon=True), [*rows, "horizon"], [3, 2, 1] * 4),
        (by_horizon.mean("horizon"), result.fdens.coverage(), rows, [3] * 4),
    ]:
        assert table.pop("n_origins").tolist() == counts
        pd.testing.assert_frame_equal(table, expected.to_dataframe(dim_order=index))


def test_lazy_saved_and_selected_backtests_give_the_same_table(panel, no_compute, tmp_path):
    result = backtest(panel, kind="uniform")
    expected = result.fdens.coverage()
    with no_compute():
        lazy = backtest(panel.chunk(state=2), kind="uniform")
    pd.testing.assert_frame_equal(lazy.fdens.coverage(), expected)
    result.to_netcdf(tmp_path / "backtest.nc")
    saved = xr.load_dataset(tmp_path / "backtest.nc")
    pd.testing.assert_frame_equal(saved.fdens.coverage(), expected)
    selected = result.sel(level=95, sex="male", model=MODEL).fdens.coverage()
    pd.testing.assert_frame_equal(selected, expected.iloc[[3]])


@pytest.mark.slow
def test_excluded_years_and_skipped_populations_are_not_scored(panel):
    expected = backtest(panel.isel(state=slice(1, None)), exclude_years=2019).fdens.coverage(True)
    assert expected.n_origins.tolist() == [2, 1, 1] * 4
    spoilt = panel.where(panel.year != 2019)
    spoilt[0, 0, :, 0] = -1
    with pytest.warns(FdensWarning, match="Skipped"):
        result = backtest(spoilt, exclude_years=2019, errors="skip")
    pd.testing.assert_frame_equal(result.fdens.coverage(by_horizon=True), expected)


def test_misuse_is_explained(panel):
    with pytest.raises(FdensError, match=r"backtest\(level="):
        backtest(panel, level=None).fdens.coverage()
    with pytest.raises(FdensError, match="backtest"):
        panel.fdens.forecast_interval(2, model="naive").fdens.coverage()
    with pytest.raises(FdensError, match=r"not 0\.95"):
        backtest(panel, level=0.95)


@pytest.fixture(scope="module")
def measured(us, japan, countries):
    panels = {"us": us.sel(year=slice(None, 2019)), "japan": japan, "countries": countries}

    @functools.cache
    def measure(panel, name):
        return {
            kind: backtest(panels[panel], 10, name, kind=kind).fdens.coverage().coverage
            for kind in ("pointwise", "uniform")
        }

    return measure


TARGETS = {
    ("pointwise", 80): (0.75, 0.85),
    ("pointwise", 95): (0.92, 0.98),
    ("uniform", 95): (0.90, 0.99),
}
# Known misses, listed in docs/uncertainty.md: the errors differ from those of the training years.
TOO_NARROW = {("countries", "fm", "female", "pointwise", 80)}
TOO_WIDE = {
    ("japan", "fm", "female", "pointwise", 95),
    ("countries", "pooled", "male", "uniform", 95),
    ("countries", "fm", "male", "pointwise", 80),
    ("countries", "fm", "male", "pointwise", 95),
    ("countries", "fm", "male", "uniform", 95),
}


@pytest.mark.parametrize(("kind", "level"), TARGETS)
@pytest.mark.parametrize("sex", ["female", "male"])
@pytest.mark.parametrize("model", ["pooled", "fm"])
@pytest.mark.parametrize("name", ["us", "japan", "countries"])
def test_real_panels_are_covered_as_promised(request, measured, name, model, sex, kind, level):
    least, most = TARGETS[kind, level]
    share = measured(name, model)[kind][model, sex, level]
    if (name, model, sex, kind, level) in TOO_NARROW:
        assert share >= least - 0.01
        request.applymarker(pytest.mark.xfail(reason="narrower than the target", strict=True))
    assert share >= least
    if (name, model, sex, kind, level) in TOO_WIDE:
        request.applymarker(pytest.mark.xfail(reason="wider than the target", strict=True))
    assert share <= most


@pytest.fixture
def uncertainty(benchmarks):
    return benchmarks("uncertainty")


def test_real_life_expectancies_are_covered_as_promised(uncertainty, us, japan, countries):
    panels = us.sel(year=slice(None, 2019)), japan, countries
    held = pd.DataFrame([uncertainty.held(panel) for panel in panels]).mean()
    assert 76 <= held["80"] <= 88
    assert 93 <= held["95"] <= 98.5
    assert held["narrowest 80"] >= 76
    assert held["narrowest 95"] >= 93


@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
def test_real_widths_follow_the_amount_of_data(uncertainty):
    widths = uncertainty.short_widths()
    for name, least, most in [("Portugal, 2018-2024", 1.5, 6), ("Over Los Angeles's", 0.95, 2)]:
        assert ((least <= widths[name]) & (widths[name] <= most)).all()
