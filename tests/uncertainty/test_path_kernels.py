"""The properties that make paths centred, as wide as the errors, and steady in their tails."""

import numpy as np
import pytest
from scipy import integrate, stats

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens._uncertainty.kernels import bands, basis, counts, own_errors, paths, usual, weights
from xfdens._uncertainty.kernels.knots import Knots
from xfdens._uncertainty.kernels.support import NEAR, Support

AGES = Support(np.arange(101.0), is_mortality=True)
KNOTS = Knots.of(AGES)
HAZARDS = 3e-4 + 4e-5 * np.exp(0.095 * np.arange(100))
CURVE = to_deaths(HAZARDS)


def past(schedule, observed, missed=0.0, final=CURVE):
    """The errors of trials whose log hazards are too low by `missed`."""
    forecasts = np.zeros((21, 10, 101))
    own = np.broadcast_to(missed, schedule.lead.shape)[:, None]
    forecasts[schedule.origin, schedule.lead - 1] = to_deaths(HAZARDS * np.exp(-own))
    forecasts[-1] = final
    observed = np.broadcast_to(observed, (1, 20, 101))
    found = own_errors.own_errors(observed, forecasts, schedules=[schedule], knots=KNOTS)
    return own_errors.Own(*(part[0] for part in found))


def shared(*areas):
    """The variances (area, lead) of life expectancy, and the basis that gives them."""
    own = own_errors.Own(*map(np.array, zip(*areas, strict=True)))
    sizes = basis.sizes(own.rows, own.untold, own.weights, knots=KNOTS)
    sums = [part.sum(axis=0) for part in (own.rows, own.known, *sizes)]
    keys = np.arange(1, len(areas) + 1, dtype=np.uint64)
    parts = own.rows, own.known, own.untold, own.weights, own.level, own.stale
    rows = basis.basis(*parts, keys, *sums, knots=KNOTS, from_counts=False)
    return KNOTS.size(rows, own.weights), rows


def walk(schedule, size):
    return size * np.sqrt(schedule.lead) * (-1) ** schedule.origin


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


def test_the_weights_of_the_knots_are_the_slopes_of_life_expectancy():
    def value(hazards):
        return integrate.trapezoid(np.exp(-np.append(0, np.cumsum(hazards))))

    slope = (value(HAZARDS) - value(HAZARDS * 1.001)) / 0.001
    assert KNOTS.weights(CURVE).sum() == pytest.approx(slope, rel=0.01)


def test_the_rows_have_the_mean_square_of_the_errors_and_half_their_bias(schedule):
    missed = 0.01 * schedule.lead**0.7 * (1 + np.sqrt(2) * np.cos(2.3 * schedule.origin))
    own = past(schedule, CURVE, missed)
    rows = own.rows[:, :-1, 15] / own_errors._T_SCALE / np.sqrt(1 - own.untold)[:, None]
    np.testing.assert_allclose((rows**2).sum(axis=1), 2e-4 * np.arange(1, 11) ** 1.4, rtol=0.15)
    assert rows[0].sum() / np.sqrt(20) == pytest.approx(0.01 * np.sqrt(0.5), rel=0.15)
    np.testing.assert_allclose(own.untold[[0, 9]], [1 / 21, 1 / 3], rtol=1e-6)


def test_an_odd_year_does_not_come_and_go_with_the_lead(schedule):
    missed = np.random.default_rng(0).normal(0, 0.02, schedule.lead.size)
    own = past(schedule, CURVE, missed + 0.3 * (schedule.target == 5))
    spread = KNOTS.size(own.rows[:, :-1], own.weights) / (1 - own.untold)
    assert (spread[1:] > 0.98 * spread[:-1]).all()


def test_years_without_a_curve_add_to_the_spread(schedule):
    own = past(schedule, CURVE, walk(schedule, 0.01))
    (fresh, stale), _ = shared(own, own._replace(stale=3.0))
    np.testing.assert_allclose(stale / fresh, 1 + 3 / np.arange(1, 11), rtol=1e-4)
    history = np.where(schedule.years[:, None] > -3, np.nan, CURVE)
    assert schedule.staleness(history) == 3


def test_noise_leaves_the_errors_and_becomes_the_error_of_the_level(schedule):
    deaths = np.random.default_rng(0).poisson(CURVE / 20, (20, 101))
    own = past(schedule, deaths * 1e5 / deaths.sum(1, keepdims=True))
    effects = AGES.effects(CURVE)
    noise = np.sqrt(effects**2 @ (20 / CURVE))
    assert np.median(own.death_size) == pytest.approx(20, rel=0.2)
    assert np.sqrt(KNOTS.size(own.rows[:, :-1], own.weights)[0]) < 0.5 * noise
    assert np.linalg.norm(own.level @ effects) == pytest.approx(2 * noise / np.sqrt(20), rel=0.35)


def test_good_and_bad_years_stay_in_the_errors(schedule):
    years = 0.02 * (-1) ** np.arange(20)
    own = past(schedule, to_deaths(HAZARDS * np.exp(years[:, None])))
    np.testing.assert_allclose(
        own.rows[0, :-1, 15] / own_errors._T_SCALE, years / 21**0.5, rtol=0.06
    )
    assert abs(own.level @ AGES.effects(CURVE)).max() < 0.001


def test_only_errors_that_are_clearly_larger_than_the_panels_count_as_an_areas_own(schedule):
    sizes = (0.0, 0.02, 0.03, 0.03, 0.03, 0.04, 0.12)
    (*others, wild), _ = shared(*(past(schedule, CURVE, walk(schedule, one)) for one in sizes))
    np.testing.assert_allclose(others, [others[0]] * 6, rtol=1e-4)
    assert (wild > 2 * others[0]).all()


def test_an_area_with_no_trials_moves_with_the_others(schedule):
    own = past(schedule, CURVE, walk(schedule, 0.05))
    late = own._replace(rows=0 * own.rows, known=0 * own.known, untold=1 + 0 * own.untold)
    variance, rows = shared(late, *[own] * 9)
    np.testing.assert_allclose(variance[0], variance[1], rtol=1e-4)
    assert np.corrcoef(rows[:2, 4] @ own.weights)[0, 1] > 0.8


def test_a_forecast_that_strays_at_some_ages_is_less_sure_there(schedule):
    bump = 0.5 * np.exp(-(((np.arange(100) - 30) / 10) ** 2))
    sound, astray = (
        past(schedule, CURVE, final=to_deaths(HAZARDS * np.exp(one))).rows[0, -1]
        for one in (0, bump)
    )
    at_30 = np.searchsorted(KNOTS.points, 29)
    assert abs(sound[at_30]) < 0.02
    assert -0.5 < astray[at_30] < -0.3


def test_made_up_errors_differ_by_key_and_hold_together_over_leads_and_ages():
    one, other = usual.made_up(np.array([1, 2], np.uint64), np.array([40.0, 45.0]))
    np.testing.assert_allclose((one**2).sum(axis=1), 1, rtol=1e-5)
    assert one[9, :, 0] @ one[9, :, 1] > 0.75
    assert one[9, :, 0] @ one[8, :, 0] > 0.75
    assert abs(one[9, :, 0] @ other[9, :, 0]) < 0.6


def test_the_weights_are_students_t_and_those_of_the_level_normal():
    first, later = weights.weights(np.array([1, 30]), pairs=5000, level_rows=1, seed=0)
    assert stats.kstest(first[:, 0], stats.t(4).cdf).statistic < 0.02
    assert stats.kstest(first[:, -1], stats.norm.cdf).statistic < 0.02
    assert np.unique(first[:, 0]).size == 5000
    np.testing.assert_array_equal(first[:, -1], later[:, -1])
    shares = np.linspace(0.51, 0.999, 9)
    np.testing.assert_allclose(weights.t_quantiles(shares), stats.t(4).ppf(shares))


def test_stratified_figures_lie_on_the_quantiles_of_their_law(schedule):
    own = past(schedule, CURVE, np.random.default_rng(0).normal(0, 0.03, schedule.lead.size))
    (rows,) = shared(own)[1]
    sizes, directions = weights.nudges(rows, CURVE, own.weights, pairs=1000, seed=0, knots=KNOTS)
    mix = weights.weights(np.array([1]), pairs=1000, level_rows=0, seed=0)[0]
    effects = rows[0] @ own.weights
    figures = np.abs((mix + sizes @ directions[0]) @ effects) / np.linalg.norm(effects)
    shares = 2 * stats.t(4).cdf(np.sort(figures[:500])) - 1
    assert np.abs(shares - (np.arange(500) + 0.5) / 500).max() < 0.012
    assert np.sort(figures[:500])[-5] == pytest.approx(stats.t(4).ppf(0.9955), rel=0.03)


@pytest.mark.parametrize("support", [AGES, Support.of(AGES.points, is_mortality=False)])
def test_the_variance_of_roots_is_that_of_small_moves(support):
    rows = np.random.default_rng(0).normal(0, 1e-4, (3, 101)) * support.is_mortality
    rows += 1e-4 * np.linspace(-1, 1, 101)
    moved = support.mixed(CURVE, rows, np.eye(3), np.zeros((101, 3)))[::2]
    expected = ((np.sqrt(moved) - np.sqrt(CURVE)) ** 2).sum(axis=0) * (1 + support.floor / CURVE)
    np.testing.assert_allclose(support.root_variance(CURVE, rows), expected, rtol=0.02)


def bounds(rows=0.0, white=0.0, death_size=0.0, leads=(1,), **options):
    options = {"levels": np.array([80]), "uniform": False, "noise": True} | options
    by_age = (np.full(101, one) for one in (death_size, white, 0.0))
    rows, curves = np.full((10, 1, KNOTS.at.size), rows), np.array([CURVE] * len(leads))
    inputs = curves, rows, np.zeros((1, 101)), *by_age, CURVE, np.array(leads)
    return [
        np.sqrt(one[0]) - np.sqrt(CURVE) for one in bands.bounds(*inputs, knots=KNOTS, **options)
    ]


def test_bounds_are_even_in_roots_and_grow_by_the_rule_past_the_trials():
    lower, upper = bounds(rows=0.001, leads=(10, 20))
    np.testing.assert_allclose(-lower, upper, rtol=1e-6)
    # Few die in infancy, so those deaths move as their hazard does, and their root by half.
    reach = stats.t(4).ppf(0.9) * 0.0005 * np.sqrt(CURVE[0])
    np.testing.assert_allclose(upper[:, 0], reach * np.array([1, 2**0.7]), rtol=0.01)


def test_a_band_for_independent_noise_holds_it_at_all_ages_at_once():
    noise = np.abs(np.random.default_rng(0).standard_normal((5000, 101)))
    _, upper = bounds(white=1.0, uniform=True)
    assert (noise < upper).all(axis=1).mean() == pytest.approx(0.8, abs=0.02)


def test_a_lower_bound_of_next_to_no_deaths_is_zero():
    lower, _ = bounds(white=1.0, death_size=200.0)
    assert ((lower[0] == -np.sqrt(CURVE)) == ((np.sqrt(CURVE) - 1.2816) ** 2 < 50)).all()


def test_targets_follow_many_deaths_but_not_few_and_not_holes():
    exposure = np.array([10.0, 1e9, 1e9])[:, None] * np.ones(101)
    deaths = 1.2 * np.append(HAZARDS, 1) * exposure
    deaths[2] = np.nan
    exposure[2] = np.nan
    curves, size = counts.targets(np.array([CURVE] * 3), deaths, exposure, ages=AGES.points)
    np.testing.assert_allclose(to_hazards(curves)[:, 60] / HAZARDS[60], [1, 1.2, 1], rtol=0.001)
    assert size[0] == pytest.approx(1e5 / 1e9, rel=0.001)


def test_plausible_tables_give_the_error_of_the_level():
    tables = to_deaths(HAZARDS * np.exp([[-0.1], [0.0], [0.1]]))
    level = counts.level_errors(tables, support=AGES)
    np.testing.assert_allclose(np.linalg.norm(level[:, :-1], axis=0), 0.1)


def test_each_year_takes_the_errors_of_its_own_lead_or_else_the_last():
    by_lead = np.arange(1.0, 4)[:, None, None]
    assert paths.at_leads(by_lead, np.array([1, 2, 3, 9])).ravel().tolist() == [1, 2, 3, 3]


def test_sampling_noise_keeps_the_mean_of_few_deaths():
    curves = np.broadcast_to([20.0, 99_980.0], (20_000, 2))
    noisy = paths._sampled(curves, np.array([20.0, 0.0]), np.random.default_rng(0))[:, 0]
    np.testing.assert_allclose([noisy.mean(), noisy.std()], 20, rtol=0.04)
