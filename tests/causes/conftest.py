import pytest
import xarray as xr
from made_up_causes import counts_by_cause

import xfdens


@pytest.fixture(scope="session")
def by_cause():
    return counts_by_cause()


@pytest.fixture(scope="session")
def tables(by_cause):
    return xfdens.from_counts(by_cause.deaths, by_cause.exposure)


@pytest.fixture(scope="session")
def portugal_causes(shared):
    return xr.load_dataset(shared / "data" / "portugal_causes.nc")
