"""The names that docstring examples may use."""

import numpy as np
import pytest
import xarray as xr

import xfdens


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    dx = xfdens.datasets.simulated(states=3, years=20)
    counts = xfdens.datasets.simulated_counts(states=2, years=20, people=200_000)
    doctest_namespace.update(xfdens=xfdens, np=np, xr=xr, dx=dx, counts=counts)
