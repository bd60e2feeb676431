"""The properties that make the bounds' scales and multiples honest."""

import numpy as np
import pytest

from xfdens._uncertainty.kernels import bands, scales
from xfdens._uncertainty.kernels.support import Support


@pytest.mark.parametrize("rank", [5, 8, 9])
def test_of_nine_errors_the_kth_bounds_k_tenths_of_new_ones(rank):
    errors = np.arange(1.0, 10)[None]
    counts = bands.binned(errors**2)
    multiple = bands.multiples(counts, levels=np.array([10.0 * rank]))
    # A bin is 1.4% wide, and a whole rank lies at its upper edge.
    assert rank <= multiple.item() <= 1.014 * rank


def test_a_scale_rests_on_no_year_after_its_origin(schedule):
    origins, leads = np.array([-9, -4, -1]), np.array([1, 3, 1])
    for weights in scales._trial_weights(schedule, origins, leads):
        assert (weights > 0).tolist() == (
            schedule.years[schedule.target] <= origins[:, None]
        ).tolist()
    line = scales._line_weights(schedule.years - origins[:, None], leads, np.array(True))
    assert not line[schedule.years > origins[:, None]].any()


def test_errors_that_grow_by_the_rule_give_each_lead_its_own_variance(schedule):
    leads = np.arange(1, 11)
    _, grown = scales._trial_weights(schedule, np.zeros_like(leads), leads)
    np.testing.assert_allclose(grown @ schedule.lead**1.4, leads**1.4)


def test_the_line_through_a_trend_goes_on_damped(schedule):
    is_known = schedule.years != -3
    line = scales._line_weights(schedule.years[None], np.array([2]), is_known)
    np.testing.assert_allclose(line @ np.where(is_known, 5 + schedule.years, 99), 5 + 0.9 + 0.81)


def own_variance(schedule, errors, stray=0.0):
    """The first years' variances for roots that are always 30, from the trials' errors."""
    forecasts = np.full((20, 10, 50), 30.0)
    forecasts[schedule.origin, schedule.lead - 1] += errors
    options = {"schedules": [schedule], "support": Support.of(np.arange(50), is_mortality=False)}
    future = np.full((1, 10, 50), (30 + stray) ** 2)
    found = scales.own_scales(np.full((1, 20, 50), 900.0), forecasts**2, future, **options)
    return found[1][0, :10, 25]


def test_only_smooth_errors_grow_with_the_lead(schedule):
    smooth = own_variance(schedule, schedule.lead[:, None] ** 0.7)
    np.testing.assert_allclose(smooth, np.arange(1, 11) ** 1.4, rtol=1e-4)
    rough = own_variance(schedule, 2 * (-1) ** np.arange(50))
    np.testing.assert_allclose(rough, 4, rtol=0.02)


def test_recent_errors_count_for_more(schedule):
    old, recent = (own_variance(schedule, (schedule.target == t)[:, None]) for t in (10, 19))
    assert recent[0] > 3 * old[0] > 0


def test_a_forecast_that_strays_from_the_trend_has_wider_bounds(schedule):
    np.testing.assert_allclose(own_variance(schedule, 0, stray=2), 2, rtol=1e-4)


def test_an_area_borrows_half_of_its_profile_and_the_size_that_it_cannot_tell():
    own, typical = np.array([[0.0, 4.0]]), np.array([[9.0, 9.0]])
    trusted, unknown = (
        scales.borrowed(own, np.array([trust]), np.ones(1), typical) for trust in (1.0, 0.0)
    )
    np.testing.assert_allclose(trusted, [[0.5, 2.5]])
    np.testing.assert_allclose(unknown, typical)


def test_bounds_are_even_in_roots_and_add_what_is_known():
    one = np.ones(1)
    lower, upper = bands.bounds(
        np.array([[100.0]]), np.array([[2.25]]), one, 2 * one, 4 * one, normal=2 * one, noise=True
    )
    np.testing.assert_allclose([lower.item(), upper.item()], [(10 - 5) ** 2, (10 + 5) ** 2])


def test_a_band_for_independent_errors_holds_them_all_at_once():
    errors = np.abs(np.random.default_rng(0).standard_normal((5000, 30))).max(axis=1)
    inside = errors < bands.normal_multiples(np.array([80]), 30)
    assert inside.mean() == pytest.approx(0.8, abs=0.02)


def test_errors_at_like_leads_count_for_more(schedule):
    (weights,), _ = scales._trial_weights(schedule, np.array([0]), np.array([2]))
    by_lead = weights[schedule.target == 19][::-1]
    assert by_lead.argmax() == 1
    assert by_lead[0] == pytest.approx(by_lead[3])


def test_white_noise_does_not_grow_with_the_lead(schedule):
    roots = 30 + np.random.default_rng(0).standard_normal((30, 1, 20, 50))
    options = {"schedules": [schedule], "support": Support.of(np.arange(50), is_mortality=False)}
    level = np.full((30, 20, 10, 50), 900.0)
    variance = scales.own_scales(roots**2, level, level[:, :1], **options)[1][:, 0, :10]
    np.testing.assert_allclose(variance.mean(axis=(0, 2))[[0, 9]], 1.12, atol=0.17)


def test_only_the_later_origins_are_checked_and_a_lag_lengthens_the_leads(schedule):
    assert schedule.origin[schedule.checked].min() == 10
    assert schedule._replace(lag=2).leads(2).tolist() == [3, 4]


def test_without_noise_the_variance_loses_the_white_part_down_to_a_tenth():
    variance, one = np.full((10, 2), 4.0), np.ones(10)
    parts = variance, one, 4 * one, variance, np.array([1.0, 9.0]), np.array(0.0), np.array([1])
    np.testing.assert_allclose(bands.future_variance(*parts, noise=False), [[3, 0.4]])


def test_a_band_counts_the_largest_error_of_each_curve():
    variance, one = np.ones((1, 1, 3)), np.ones((1, 1))
    errors = np.array([[[1.0, -5.0, 2.0]]])
    counts = bands.count_scaled(errors, variance, one, one, variance, uniform=True)
    assert bands.multiples(counts, levels=np.array([50])).item() == pytest.approx(5, rel=0.014)


def test_a_lower_bound_of_next_to_no_deaths_is_zero():
    one, forecast = np.ones(1), np.array([[9.0, 16.0]])
    lower, _ = bands.bounds(
        forecast, 0 * forecast + 1, 20 * one, one, 0 * one, normal=one, noise=True
    )
    np.testing.assert_allclose(lower.ravel(), [0, 9])
