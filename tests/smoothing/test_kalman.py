"""The recursions against the dense formulas that they stand for."""

import numpy as np
import pytest
from scipy import stats

from xfdens._smoothing.kernels import kalman, poisson

STEPS, SIZE, SCALE = 5, 3, 1.7


def positive(rng, *shape):
    roots = rng.normal(size=(*shape, SIZE, SIZE))
    return roots @ roots.swapaxes(-1, -2)


def prior(variances):
    steps = np.arange(STEPS)
    over_time = (np.ones((STEPS, STEPS)), np.minimum.outer(steps, steps), np.eye(STEPS))
    return SCALE * sum(map(np.kron, over_time, variances))


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    information, pull = positive(rng, STEPS), rng.normal(size=(STEPS, SIZE))
    information[2], pull[2] = 0, 0
    dense = np.einsum("st,tij->sitj", np.eye(STEPS), information).reshape(STEPS * SIZE, -1)
    walks = kalman.Walks(
        information[:, *np.triu_indices(SIZE)], positive(rng, 3), np.full((1, 1), SCALE)
    )
    return walks, pull, dense


def test_the_path_is_the_posterior_mean(problem):
    walks, pull, dense = problem
    mean = np.linalg.solve(np.linalg.inv(prior(walks.variances)) + dense, pull.ravel())
    np.testing.assert_allclose(kalman.path(walks, pull).signal.ravel(), mean)


@pytest.mark.parametrize("part", range(3))
def test_the_evidence_is_the_slope_of_the_marginal_likelihood(problem, part):
    walks, pull, dense = problem

    def log_likelihood(variances):
        spread = np.eye(len(dense)) + dense @ prior(variances)
        fit = pull.ravel() @ prior(variances) @ np.linalg.solve(spread, pull.ravel())
        return (fit - np.linalg.slogdet(spread)[1]) / 2

    change = np.zeros_like(walks.variances)
    change[part] = 1e-6 * positive(np.random.default_rng(1))
    rise = log_likelihood(walks.variances + change) - log_likelihood(walks.variances - change)
    squares, expected = kalman.evidence(walks, kalman.path(walks, pull, learning=True))[0]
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
