"""The recursions against the dense formulas that they stand for."""

import numpy as np
import pytest
from scipy import stats

from xfdens._smoothing.kernels import age_priors, gaps, poisson

STEPS, SCALE, SCATTER = 7, 1.7, 0.002


def positive(rng, size, *shape):
    roots = rng.normal(size=(*shape, size, size))
    return 1e-3 * roots @ roots.swapaxes(-1, -2)


def prior(variances):
    steps = np.arange(STEPS)
    over_time = (np.ones((STEPS, STEPS)), np.minimum.outer(steps, steps), np.eye(STEPS))
    return SCALE * sum(map(np.kron, over_time, variances))


@pytest.fixture(params=[(3, (0.5,)), (19, (0.0, 1.0)), (12, (0.0, 1.0, 0.5))], ids=str)
def problem(request):
    """A step from no gap, with the variances, the pull and the information that it had."""
    (ages, male), rng = request.param, np.random.default_rng(0)
    cells = age_priors.cells(tuple(np.linspace(0, 90, ages)), male)
    expected = rng.uniform(100, 2000, (STEPS, cells.typical.size))
    expected[2] = 0
    counts = poisson.Counts(1.0 * rng.poisson(expected), expected * np.exp(-cells.typical))
    variances, scatter = positive(rng, len(cells.patterns), 3), np.full(cells.typical.size, SCATTER)
    gap = gaps.no_gap(counts, cells)._replace(scale=np.full((1, 1), SCALE))
    spread = gaps.Spread(variances, scatter, 0 * scatter)
    step = gaps.refit(counts, cells.typical, gap, spread, cells, learning=True)
    design, kept = np.kron(np.eye(STEPS), cells.patterns), 1 / (1 + SCATTER * expected)
    pull = design @ (kept * (counts.deaths - expected)).ravel()
    return step, variances, pull, design * (kept * expected).ravel() @ design.T


def test_the_path_is_the_posterior_mean(problem):
    step, variances, pull, dense = problem
    mean = np.linalg.solve(np.linalg.inv(prior(variances)) + dense, pull)
    np.testing.assert_allclose(step.gap.signal.ravel(), mean)


@pytest.mark.parametrize("part", range(3))
def test_the_evidence_is_the_slope_of_the_marginal_likelihood(problem, part):
    step, variances, pull, dense = problem

    def log_likelihood(variances):
        spread = np.eye(len(dense)) + dense @ prior(variances)
        fit = pull @ prior(variances) @ np.linalg.solve(spread, pull)
        return (fit - np.linalg.slogdet(spread)[1]) / 2

    change = np.zeros_like(variances)
    change[part] = 1e-6 * positive(np.random.default_rng(1), variances.shape[-1])
    rise = log_likelihood(variances + change) - log_likelihood(variances - change)
    squares, expected = step.evidence
    assert ((squares - expected) * change).sum() == pytest.approx(rise, rel=1e-5)


@pytest.mark.parametrize("bounds", [(1, 9), (0, 9), (1, 4)])
def test_a_hidden_count_has_the_slopes_of_its_censored_likelihood(bounds):
    logs, step = np.log([0.01, 1.0, 6.0, 40.0]), 1e-3
    means = np.exp(logs + step * np.array([[-1], [0], [1]]))
    chances = sum(stats.poisson.pmf(count, means) for count in range(bounds[0], bounds[1] + 1))
    below, at, above = np.log(chances)
    counts = poisson.Counts(np.zeros(4), np.ones(4), np.ones(4, bool), bounds)
    score, information = poisson.slopes(counts, logs)
    np.testing.assert_allclose(score, (above - below) / (2 * step), atol=1e-4)
    np.testing.assert_allclose(information, (2 * at - above - below) / step**2, atol=1e-4)
