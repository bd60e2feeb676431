"""The measured figures of docs/small-areas.md, by the benchmark's own methods."""

import pytest

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")


@pytest.fixture
def figures(benchmarks):
    return benchmarks("small_areas")


@pytest.mark.parametrize(("people", "most"), [(1000, 0.95), (5000, 0.60), (25_000, 0.40)])
def test_smoothed_counts_are_near_the_truth(figures, people, most):
    assert figures.rmse(figures.town(people).fdens.smooth()) <= most


def test_grouped_and_suppressed_counts_are_near_the_truth(figures):
    counts = figures.grouped_and_suppressed(figures.town(5000))
    assert figures.rmse(counts.fdens.smooth()) <= 0.80


def test_smoothed_tables_are_near_the_truth(figures):
    assert figures.rmse(figures.raw(figures.town(5000)).fdens.smooth()) <= 0.60


def test_intervals_cover(figures):
    assert 0.88 <= figures.coverage() <= 0.99


def test_the_pooled_forecast_is_near_the_truth(figures):
    forecast = figures.pooled(figures.town(5000))
    assert figures.rmse(forecast) <= 1.0
    assert figures.kld(forecast) <= 1.2


def test_the_papers_model_starts_from_the_right_level(figures):
    assert abs(figures.fm_bias(figures.town(5000))) <= 0.7


def test_a_small_group_keeps_its_disadvantage(figures):
    forecast, true = figures.group_gap()
    assert 4.4 <= forecast <= true + 0.5


def test_thinned_portuguese_regions_are_near_the_whole_ones(figures):
    smoothed, raw = figures.thinned_portugal()
    assert smoothed <= 0.30 * raw


def test_filling_a_ragged_panel_costs_little(figures):
    filled, whole = figures.ragged_us("pooled")
    assert filled <= 1.03 * whole


@pytest.mark.parametrize("name", ["hmd", "california"])
def test_every_real_population_gets_a_believable_forecast(figures, name):
    lowest, highest = figures.forecast_range(name, "pooled")
    assert 60 <= lowest <= highest <= 92


def test_large_countries_keep_their_own_rates(figures):
    counts = figures.real_counts("hmd").sel(state=["FRA", "JPN", "USA"], year=slice(1950, 2019))
    assert abs(figures.e0(counts.fdens.smooth()) - figures.e0(figures.raw(counts))).max() < 0.1
