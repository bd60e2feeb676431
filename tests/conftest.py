import os
from pathlib import Path

import pytest
import xarray as xr
from dask import config
from hypothesis import settings

import xfdens

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


# Left out of the quick tests: whole commands, figures, files, slow libraries and the widest sweeps.
SLOW = ("tests/cli/", "tests/plot/", "xfdens/_plot/", "survives_saving", "pmdarima", "ets]")
SLOW += ("test_windows.py", "test_ordinary_panels_just_work", "test_no_look_ahead[f")


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames or any(part in item.nodeid for part in SLOW):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("XFDENS_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        reason = f"the real data is not at {folder}; set XFDENS_SHARED"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()


@pytest.fixture(scope="session")
def us(shared):
    return xr.load_dataarray(shared / "data" / "us_states.nc")


@pytest.fixture(scope="session")
def japan(shared):
    return xr.load_dataarray(shared / "data" / "japan_prefectures.nc")


@pytest.fixture(scope="session")
def countries(shared):
    return xr.load_dataarray(shared / "data" / "hmd_countries.nc")


@pytest.fixture(scope="session")
def portugal(shared):
    return xr.load_dataset(shared / "data" / "portugal_counts.nc")


@pytest.fixture(scope="session")
def hmd_counts(shared):
    return xr.load_dataset(shared / "data" / "hmd_counts.nc")


@pytest.fixture
def panel():
    return xfdens.datasets.simulated(states=5, years=30)


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails the test."""

    def refuse(*args, **kwargs):
        pytest.fail("dask computed while the graph was being built")

    return lambda: config.set(scheduler=refuse)
