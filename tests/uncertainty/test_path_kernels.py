"""The properties that make paths centred, as wide as the errors, and steady in their tails."""

import numpy as np
import pytest
from scipy import integrate, stats

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._uncertainty.kernels import counts, errors, paths, weights
from xfdens._uncertainty.kernels.support import NEAR, Support

AGES = Support(np.arange(101.0), is_mortality=True)
HAZARDS = 3e-4 + 4e-5 * np.exp(0.095 * np.arange(100))
CURVE = to_deaths(HAZARDS)


def past(schedule, observed, missed=0.0):
    """The errors of trials whose log hazards are too low by `missed`."""
    forecasts = np.zeros((20, 10, 101))
    own = np.broadcast_to(missed, schedule.lead.shape)[:, None]
    forecasts[schedule.origin, schedule.lead - 1] = to_deaths(HAZARDS * np.exp(-own))
    observed = np.broadcast_to(observed, (1, 20, 101))
    found = errors.past_errors(observed, forecasts, schedules=[schedule], support=AGES)
    return [part[0] for part in found]


def basis_of(schedule, missed, stale=0.0):
    logs, known, _, _, mean, _ = past(schedule, CURVE, missed)
    return errors.basis(logs, known, mean, np.array(stale), support=AGES)


def test_a_small_shift_moves_every_log_hazard_by_as_much_both_ways():
    shift = np.full((1, 101), 0.001)
    up, down = AGES.mixed(CURVE, shift, np.ones((1, 1)), 2 * shift.T)
    np.testing.assert_allclose(np.log(to_hazards(up) / HAZARDS), 0.003, rtol=0.002)
    np.testing.assert_allclose(np.log(to_hazards(down) / HAZARDS), -0.003, rtol=0.002)


def test_a_tilt_in_log_masses_moves_a_normal_density():
    grid = np.linspace(-8, 8, 81)
    masses = 1e5 * stats.norm.pdf(grid) / stats.norm.pdf(grid).sum()
    support = Support.of(grid, is_mortality=False)
    moved = support.mixed(masses, 0.2 * grid[None], np.ones((1, 1)), 0.1 * grid[:, None])
    np.testing.assert_allclose(moved @ grid / 1e5, [0.3, -0.3])


@pytest.mark.parametrize(("start", "interest"), [(0, 0), (65, 0.03)])
def test_the_effects_are_the_slopes_of_an_annuity(start, interest):
    def value(hazards):
        alive = np.exp(-np.append(0, np.cumsum(hazards[start:])))
        return integrate.trapezoid(alive / (1 + interest) ** AGES.points[start:])

    slopes = np.array([value(HAZARDS * (1 + 1e-5 * one)) - value(HAZARDS) for one in np.eye(100)])
    assert np.corrcoef(slopes, AGES.effects(CURVE, start, interest)[:-1])[0, 1] < -0.995


def test_infants_and_the_open_group_stand_alone_only_in_a_life_table():
    ends = AGES.smoother(NEAR).diagonal()[[0, -1]]
    np.testing.assert_allclose(ends, 1)
    other = Support.of(AGES.points, is_mortality=False).smoother(NEAR)
    np.testing.assert_allclose(other, other[::-1, ::-1], atol=1e-12)
    assert other[0, 0] < 0.5


def test_the_basis_has_the_mean_square_of_the_errors_and_half_their_bias(schedule):
    size = 0.01 * schedule.lead**0.7
    basis = basis_of(schedule, size * (1 + np.sqrt(2) * np.cos(2.3 * schedule.origin)))[..., 70]
    np.testing.assert_allclose((basis**2).sum(axis=1), 2e-4 * np.arange(1, 11) ** 1.4, rtol=0.15)
    assert basis[0].sum() / np.sqrt(20) == pytest.approx(0.01 * np.sqrt(0.5), rel=0.15)


def test_an_odd_year_does_not_come_and_go_with_the_lead(schedule):
    rng = np.random.default_rng(0)
    missed = rng.normal(0, 0.02, schedule.lead.size) + 0.3 * (schedule.target == 5)
    basis = basis_of(schedule, missed)
    for spread in ((basis[..., 30] ** 2).sum(axis=1), ((basis @ AGES.effects(CURVE)) ** 2).sum(1)):
        assert (spread[1:] > 0.98 * spread[:-1]).all()


def test_years_without_a_curve_add_to_the_spread(schedule):
    missed = 0.01 * np.sqrt(schedule.lead) * (-1) ** schedule.origin
    fresh, stale = ((basis_of(schedule, missed, gap)[..., 70] ** 2).sum(1) for gap in (0, 3))
    np.testing.assert_allclose(stale - fresh, 3e-4, rtol=0.25)
    history = np.where(schedule.years[:, None] > -3, np.nan, CURVE)
    assert schedule.staleness(history) == 3


def test_noise_leaves_the_errors_and_becomes_the_error_of_the_level(schedule):
    deaths = np.random.default_rng(0).poisson(CURVE / 20, (20, 101))
    logs, _, level, size, _, _ = past(schedule, deaths * 1e5 / deaths.sum(1, keepdims=True))
    effects = AGES.effects(CURVE)
    noise = np.sqrt(effects**2 @ (20 / CURVE))
    assert np.median(size) == pytest.approx(20, rel=0.2)
    assert np.sqrt(np.mean((logs[0] @ effects) ** 2)) < 0.5 * noise
    assert np.linalg.norm(level @ effects) == pytest.approx(2 * noise / np.sqrt(20), rel=0.35)


def test_good_and_bad_years_stay_in_the_errors(schedule):
    years = 0.05 * (-1) ** np.arange(20)
    logs, _, level, *_ = past(schedule, to_deaths(HAZARDS * np.exp(years[:, None])))
    np.testing.assert_allclose(logs[0, :, 70], years, rtol=0.01)
    assert abs(level @ AGES.effects(CURVE)).max() < 0.001


def test_missing_errors_are_the_other_areas_at_their_full_size(schedule):
    rng = np.random.default_rng(0)
    each = [past(schedule, CURVE, rng.normal(0, 0.03, schedule.lead.size))[:2] for _ in range(9)]
    logs, known = map(np.array, zip(*each, strict=True))
    sums = logs.sum(axis=0), (logs**2).sum(axis=0), known.sum(axis=0)
    basis = errors.basis(0 * logs[0], 0 * known[0], CURVE, np.array(0.0), *sums, support=AGES)
    np.testing.assert_allclose(np.linalg.norm(basis[..., 70], axis=1), 0.03, rtol=0.15)
    assert np.isnan(errors.basis(logs[0], 0 * known[0], CURVE, np.array(0.0), support=AGES)).all()


def test_the_weights_are_students_t_and_those_of_the_level_normal():
    stream = weights.Stream(seed=0, origins=2, calibrated=10)
    first, later = weights.weights(np.array([1, 30]), pairs=5000, level_rows=1, stream=stream)
    assert stats.kstest(first[:, 0], stats.t(4).cdf).statistic < 0.02
    assert stats.kstest(first[:, 2], stats.norm.cdf).statistic < 0.02
    assert np.unique(first[:, 0]).size == 5000
    np.testing.assert_array_equal(first[:, 2], later[:, 2])
    shares = np.linspace(0.51, 0.999, 9)
    np.testing.assert_allclose(weights.t_quantiles(shares), stats.t(4).ppf(shares))


def test_stratified_figures_lie_on_the_quantiles_of_their_law(schedule):
    basis = basis_of(schedule, np.random.default_rng(0).normal(0, 0.03, schedule.lead.size))
    stream = weights.Stream(seed=0, origins=20, calibrated=10)
    sizes, directions = weights.nudges(basis, CURVE, pairs=1000, stream=stream, support=AGES)
    mix = weights.weights(np.array([1]), pairs=1000, level_rows=0, stream=stream)[0]
    effects = basis[0] @ AGES.effects(CURVE)
    figures = np.abs((mix + sizes @ directions[0]) @ effects) / np.linalg.norm(effects)
    shares = 2 * stats.t(4).cdf(np.sort(figures[:500])) - 1
    assert np.abs(shares - (np.arange(500) + 0.5) / 500).max() < 0.012
    assert np.sort(figures[:500])[-5] == pytest.approx(stats.t(4).ppf(0.9955), rel=0.03)


def test_bounds_past_the_calibrated_lead_gain_the_variance_of_the_rule():
    basis, leads = np.full((2, 4, 101), 0.001), np.array([2, 4])
    found = paths.widened(
        np.ones((2, 101)), np.array([CURVE] * 2), basis, leads, np.array(2), support=AGES
    )
    # Few die in infancy, so those deaths move as their hazard does, and their root by half.
    np.testing.assert_allclose(found[:, 0] - 1, [0, CURVE[0] * 1e-6 * (2**1.4 - 1)], rtol=0.01)


def test_targets_follow_many_deaths_but_not_few_and_not_holes():
    exposure = np.array([10.0, 1e9, 1e9])[:, None] * np.ones(101)
    deaths = 1.2 * np.append(HAZARDS, 1) * exposure
    deaths[2] = np.nan
    exposure[2] = np.nan
    curves, size = counts.targets(np.array([CURVE] * 3), deaths, exposure, ages=AGES.points)
    np.testing.assert_allclose(to_hazards(curves)[:, 60] / HAZARDS[60], [1, 1.2, 1], rtol=0.001)
    assert size[0] == pytest.approx(1e5 / 1e9, rel=0.001)


def test_counts_add_the_variances_of_the_level_of_single_ages_and_of_the_noise():
    plausible, size, white = np.array([[9.0], [11.0]]) ** 2, np.array([101 / 400]), np.array([0.01])
    quiet, noisy = (counts.known_variance(plausible, size, white, noise=n) for n in (False, True))
    np.testing.assert_allclose(quiet, 2 + 101 / 4 / 800)
    np.testing.assert_allclose(noisy - quiet, size / 4 - white)
    tables = to_deaths(HAZARDS * np.exp([[-0.1], [0.0], [0.1]]))
    level = counts.level_errors(tables, support=AGES)
    np.testing.assert_allclose(np.linalg.norm(level[:, :-1], axis=0), 0.1)


def test_each_year_takes_the_errors_of_its_own_lead_or_else_the_last():
    by_lead = np.arange(1.0, 4)[:, None, None]
    assert paths._at(by_lead, np.array([1, 2, 3, 9])).ravel().tolist() == [1, 2, 3, 3]


def test_sampling_noise_keeps_the_mean_of_few_deaths():
    curves = np.broadcast_to([20.0, 99_980.0], (20_000, 2))
    noisy = paths._sampled(curves, np.array([20.0, 0.0]), np.random.default_rng(0))[:, 0]
    np.testing.assert_allclose([noisy.mean(), noisy.std()], 20, rtol=0.04)
