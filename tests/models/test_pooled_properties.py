"""The numbers behind each term of the pooled model, on histories without noise."""

import numpy as np
import pytest
import xarray as xr

from xfdens._lifetable.kernels.hazards import to_deaths, to_hazards
from xfdens.models._pooled.kernels.trend import _paces

AGES = np.arange(101.0)
GOMPERTZ = 3e-4 + 3e-5 * np.exp(0.095 * AGES[:-1])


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
