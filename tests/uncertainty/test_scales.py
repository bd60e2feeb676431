"""The properties that make the bounds' scales and multiples honest."""

import numpy as np
import pytest

from xfdens._uncertainty.kernels import bands, scales
from xfdens._uncertainty.kernels.trials import Schedule


@pytest.fixture
def schedule():
    origin, target = np.nonzero(np.triu(np.tril(np.ones((20, 20)), 9)))
    return Schedule(origin, target, target - origin + 1, np.arange(-19, 1))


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
