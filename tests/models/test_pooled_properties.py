"""The numbers behind each term of the pooled model for mortality."""

import numpy as np
import pytest
import xarray as xr

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens.models._pooled.kernels import level
from xfdens.models._pooled.kernels.along_age import rising_in_old_age, stretched
from xfdens.models._pooled.kernels.pool import _logs, _shares
from xfdens.models._pooled.kernels.trend import DAMPINGS, _paces, _smoothed, _weights, fit_trend

AGES = np.arange(101.0)
GOMPERTZ = 3e-4 + 3e-5 * np.exp(0.095 * AGES[:-1])
EVEN = np.full((1, 100), 0.01)


def forecast_logs(index, h=10):
    """The log hazards forecast after a history (..., year, age) of moves from Gompertz's."""
    deaths = to_deaths(GOMPERTZ * np.exp(index))
    labels = {"year": np.arange(deaths.shape[-2]), "age": AGES}
    panel = xr.DataArray(deaths, labels, ("state", "year", "age")[-deaths.ndim :])
    return np.log(to_hazards(panel.fdens.forecast(h=h, model="pooled").values))


def paces_after(yearly, h=10):
    """The paces (horizon, age) after log hazards that took these yearly steps at every age."""
    logs = np.cumsum(yearly)[None, :, None] * np.ones(100)
    return np.diff(fit_trend(logs, EVEN, np.zeros(1), AGES, h).change[0], axis=0, prepend=0)


def test_half_of_a_populations_drift_carries_on_and_dies_away():
    years, drift = np.arange(40), 0.004
    index = -0.01 * years + np.array([[drift], [-drift]]) * (years - years[-1])
    labels = {"state": ["rising", "falling"], "year": 1960 + years, "age": AGES}
    panel = xr.DataArray(to_deaths(GOMPERTZ * np.exp(index)[..., None]), labels)
    logs = np.log(to_hazards(panel.fdens.forecast(model="pooled").values))
    gap = (logs[0] - logs[1])[:, 60] / 2
    np.testing.assert_allclose(np.diff(gap), drift / 2 * 0.9 ** np.arange(2, 11), rtol=0.15)


def test_each_sex_moves_halfway_to_the_recent_pace_of_both():
    recent = np.array([-0.03, 0.01])[:, None, None] * np.ones((1, 100))
    paces = _paces(recent, np.full((1, 100), -0.01), AGES)
    assert paces[0] == pytest.approx(-0.02)
    assert paces[1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("age", "reached"), [(50, 54 + np.arange(1, 11)), (20, np.full(10, 20))])
def test_an_unusual_pace_follows_its_cohort_from_age_30(age, reached):
    recent = np.where(AGES[:-1] == age, -0.05, 0.0)[None, None]
    paces = _paces(recent, np.zeros((1, 100)), AGES)[0, 0]
    assert paces.argmin(axis=1).tolist() == reached.tolist()
    assert paces.sum(axis=1) == pytest.approx(-0.05)


def test_a_worsening_is_never_the_usual_pace():
    """So it moves on with its cohort, and leaves nothing behind at its age."""
    long_run = np.where(AGES[:-1] == 50, 0.02, 0.0)[None]
    assert (_paces(long_run[None], long_run, AGES)[..., 50] == 0).all()
    assert paces_after(np.full(30, 0.02))[:, :12] == pytest.approx(0)


def test_after_ten_years_a_very_fast_pace_fades_to_three_percent():
    pace = paces_after(np.full(40, -0.06), h=30)[9:, 60]
    assert pace == pytest.approx(-0.03 - 0.03 * 0.9 ** np.arange(21))


@pytest.mark.parametrize(("years", "prior_left"), [(9, 1), (25, 0.5), (30, 0)])
def test_weights_are_those_of_trial_forecasts_made_one_by_one(years, prior_left):
    rng = np.random.default_rng(0)
    logs = rng.normal(-0.02, 0.02, (2, years, 6)).cumsum(axis=1)
    slope = rng.normal(-0.02, 0.005, (2, years - 4, 6))
    paces = rng.normal(-0.02, 0.005, (2, 2, years - 4, 10, 6))
    shares = rng.dirichlet(np.ones(6), 2)

    losses = np.zeros((2, len(DAMPINGS), 2))
    for origin, last in enumerate(range(4, years)):
        lags = np.arange(last, -1, -1)
        as_of_then = logs[:, : last + 1] + slope[:, origin, None] * lags[:, None]
        start = np.average(as_of_then, axis=1, weights=0.3**lags)
        for position, damping in enumerate(DAMPINGS):
            forecast = start
            for lead in range(1, min(10, years - 1 - last) + 1):
                forecast = forecast + damping**lead * paces[:, :, origin, lead - 1]
                losses[:, position] += (shares * (logs[:, last + lead] - forecast) ** 2).sum(-1)
    expected = np.sqrt(losses.prod(axis=-1)) ** (-4 * min((years - 4) / 20, 1))
    expected *= np.array([0.01, 0.03, 0.1, 0.5, 8]) ** prior_left
    np.testing.assert_allclose(_weights(paces, logs, slope, shares), expected / expected.sum())


def test_the_trend_is_smoothed_more_widely_where_deaths_are_few():
    spike = np.where(AGES[:-1] == 50, 1.0, 0.0)[None, None]
    many, few = (_smoothed(spike, EVEN, np.array([noise]), AGES)[0, 0] for noise in (1e-7, 1e-2))
    assert many[65] < 1e-4 < 0.005 < few[65]
    assert few[50] < many[50] / 2


def test_infancy_is_not_smoothed_into_childhood():
    spike = np.where(AGES[:-1] == 0, 1.0, 0.0)[None, None]
    assert _smoothed(spike, EVEN, np.zeros(1), AGES)[0, 0, 0] > 0.98


def test_the_filter_is_a_kalman_filter_over_all_ages_at_once():
    rng = np.random.default_rng(1)
    ages, noise, when = np.arange(0.0, 91, 10), 1e-3, level.periods(tuple(range(15, -1, -1)))
    shares, seen = rng.dirichlet(np.full(9, 5)), rng.normal(0, 1e-6, (4, 9))
    variances = level.Variances(prior=5e-3, step=2e-4, shock=3e-4)
    patterns = level.age_patterns(shares[None], ages)
    found = level.track(
        1 + seen[None, None], np.array([[noise]]), shares[None], patterns, when, variances
    )

    between = 0.5 + np.exp(-abs(np.subtract.outer(stretched(ages), stretched(ages))) / 30)
    mean, covariance = np.zeros(9), variances.prior * between
    for period, (years, elapsed) in enumerate([(9, 0), (4, 6.5), (2, 3), (1, 1.5)]):
        covariance = covariance + elapsed * variances.step * between
        error = (np.diag(noise / shares) + (period > 0) * variances.shock * between) / years
        gain = covariance @ np.linalg.inv(covariance + error)
        mean, covariance = mean + gain @ (seen[period] - mean), covariance - gain @ covariance
        np.testing.assert_allclose(found[0, 0, period] - 1, mean, atol=1e-11)


def test_the_log_of_a_small_count_is_nearly_unbiased():
    hazards = np.random.default_rng(2).poisson(3, (1, 5000, 1)) / 1000
    logs = _logs(hazards, hazards, noise=np.array([1 / 1000]))
    assert logs.mean() == pytest.approx(np.log(3 / 1000), abs=0.03)


def test_ages_count_by_the_deaths_of_the_last_ten_years():
    pool = np.repeat([[0.8, 0.1, 0.1], [0.2, 0.7, 0.1]], [20, 10], axis=0)
    assert _shares(pool[None])[0] == pytest.approx([0.2, 0.7], abs=1e-6)


def test_a_small_population_alone_gets_a_smooth_curve_near_todays():
    truth = to_deaths(GOMPERTZ * np.exp(-0.03 * np.arange(31))[:, None])
    counts = np.random.default_rng(3).poisson(truth[:30] / 100)
    panel = xr.DataArray(counts, {"year": np.arange(30), "age": AGES})
    found = (1e5 * panel / panel.sum("age")).fdens.forecast(h=1, model="pooled").values
    errors = np.log(to_hazards(found[0]) / to_hazards(truth[30]))
    assert np.diff(errors[5:40]).std() < 0.15
    assert abs(errors[60:95].mean()) < 0.06


def test_a_drift_at_one_age_is_spread_over_its_neighbours():
    drift = np.where(AGES[:-1] == 60, 0.01, 0.0) * np.arange(-29, 1)[:, None]
    logs = forecast_logs(np.stack([drift, -drift]))
    moved = (logs[0] - logs[1])[-1] - (logs[0] - logs[1])[0]
    assert 0.5 * moved[60] < moved[65] < moved[60]


def test_death_rates_are_made_to_rise_from_age_70_alone():
    dips = np.where(np.isin(AGES[:-1], [60, 85]), -0.5, 0.0) * np.ones((12, 1))
    rises = np.diff(forecast_logs(dips, h=1)[0])
    assert rises[59] < -0.3
    assert rises[70:].min() == pytest.approx(1e-3)


def test_a_narrower_old_age_group_may_have_the_lower_hazard():
    ages, hazards = np.array([70.0, 80, 85, 90]), np.array([0.5, 0.4, 0.3])
    rising_in_old_age(logs := np.log(hazards / np.diff(ages)), ages)
    assert np.exp(logs) * np.diff(ages) == pytest.approx([0.5, 0.4, 0.4 * np.exp(0.005)])
