import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens._uncertainty.kernels.schedule import Schedule


@pytest.fixture
def panel(panel):
    """Its last year is then an ordinary one."""
    return panel.assign_coords(year=panel.year - 20)


@pytest.fixture
def schedule():
    """Twenty origins in a row, each scored up to ten years ahead."""
    origin, target = np.nonzero(np.triu(np.tril(np.ones((20, 20)), 9)))
    return Schedule(
        origin, target, target - origin + 1, np.arange(-19, 1), np.arange(1981, 2001), np.arange(21)
    )


@pytest.fixture(scope="session")
def town():
    """Counts of `people` in each of some areas, and the true tables behind them."""

    def make(people, states=12, years=30):
        rng, ages = np.random.default_rng(0), np.arange(101)
        progress = np.cumsum(rng.normal(0.012, 0.012, (years, 1, 1)), axis=0)
        gaps = rng.normal(0, 0.1, (states, 1)) + rng.normal(0, 0.01, (years, states, 1)).cumsum(0)
        usual = 0.006 * (ages == 0) + 3e-4 + 1 / (1 + np.exp(-0.1 * (ages - 106)))
        labels = {"year": np.arange(2021 - years, 2021), "state": np.arange(states), "age": ages}
        rates = xr.DataArray(usual * np.exp(gaps - progress), labels)
        alive = np.exp(-rates.cumsum("age"))
        exposure = people * alive / alive.sum("age")
        deaths = exposure.copy(data=rng.poisson(exposure * rates))
        return xr.Dataset({"deaths": deaths, "exposure": exposure}), xfdens.from_mx(rates)

    return make
