import importlib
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
# Files of many small cases. They are no quick tests either, but the lower bounds run them.
BROAD = {"test_models", "test_actuarial", "test_pooled", "test_properties", "test_diagnose"}
BROAD |= {"test_simulate", "test_intervals", "test_fused", "test_coverage", "test_summaries"}
BROAD |= {"test_read_kinds", "test_read_layouts", "test_read_stores", "test_open_group"}
BROAD |= {"test_cause_forecasts", "test_cause_panels", "test_projection", "test_leaning"}
BROAD |= {"test_smooth", "test_outliers", "test_storage", "test_heaps"}


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames or any(part in item.nodeid for part in SLOW):
            item.add_marker("slow")
        elif item.path.stem in BROAD and not item.get_closest_marker("slow"):
            item.add_marker("slow")
            item.add_marker("broad")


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
def benchmarks(shared, monkeypatch):
    """Imports a benchmark by name, so that a test measures a figure by the same method."""
    monkeypatch.setenv("XFDENS_SHARED", str(shared))
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return lambda name: importlib.import_module(f"benchmarks.{name}")


@pytest.fixture
def panel():
    return xfdens.datasets.simulated(states=5, years=30)


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails the test."""

    def refuse(*args, **kwargs):
        pytest.fail("dask computed while the graph was being built")

    return lambda: config.set(scheduler=refuse)
