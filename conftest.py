"""What the tests and the examples in docstrings share."""

import numpy as np
import pytest
import xarray as xr

import xfdens
from xfdens._population.kernels import year
from xfdens._timeseries.kernels import arima


def pytest_configure(config):
    # Fill numba's cache before the workers start, or each would compile for itself.
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        arima.kernel()
        year.kernel()
        counts = xfdens.datasets.simulated_counts(states=2, years=12, people=200_000)
        for panel in (counts, counts.fdens.smooth()):
            panel.fdens.forecast_interval(h=1)


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    dx = xfdens.datasets.simulated(states=3, years=20)
    counts = xfdens.datasets.simulated_counts(states=2, years=20, people=200_000)
    doctest_namespace.update(xfdens=xfdens, np=np, xr=xr, dx=dx, counts=counts)
