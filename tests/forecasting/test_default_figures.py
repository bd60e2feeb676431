"""The measured figures of the default forecast, by the benchmark's own methods."""

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")


@pytest.fixture
def figures(benchmarks):
    return benchmarks("defaults")


def mean(by_panel):
    return np.mean(list(by_panel.values()))


def test_a_fading_pandemic_beats_an_ordinary_and_an_excluded_one(figures):
    others = [{"shock_years": ()}, {"exclude_years": range(2020, 2023)}]
    best = min(mean(figures.pandemic_errors(**options)) for options in others)
    assert mean(figures.pandemic_errors()) < min(best, 0.43)


def test_the_pandemic_does_not_reach_2050(figures):
    assert max(figures.pandemic_shift().values()) <= 0.3


def test_seven_years_give_a_believable_gain(figures):
    gain = figures.ten_year_gain(figures.real_counts("portugal"))
    assert 0.5 <= gain.min() <= gain.max() <= 2.5


@pytest.mark.parametrize(("years", "most"), [(12, 0.80), (35, 0.59)])
def test_the_error_ten_years_ahead(figures, years, most):
    assert mean(figures.ten_year_errors(years)) <= most


@pytest.mark.parametrize("pace", [0.02, 0])
def test_a_known_trend_is_kept(figures, pace):
    for design in figures.KNOWN_TRENDS:
        assert abs(np.mean([figures.known_trend(*design, pace, seed) for seed in range(5)])) <= 0.3


def test_miyagi_recovers(figures):
    assert figures.miyagi() <= 1.2


def test_no_fault_in_a_regions_last_year_moves_a_forecast_far(figures):
    counts = figures.real_counts("portugal")
    moves = figures.fault_moves(counts, (counts.year == 2024) & (counts.state == "Algarve"))
    # A year with no deaths has no life table, so that one is refused.
    assert np.isnan(list(moves.values())).sum() == 1
    assert np.nanmax(list(moves.values())) <= 0.5


def test_a_lasting_rise_is_followed(figures):
    assert figures.lasting_rise(lambda counts: counts) >= 1.8
    assert figures.lasting_rise(figures.tables_of) >= 1.8
