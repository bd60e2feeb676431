import functools
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from report.browsing import DEVICES

import xfdens


@functools.cache
def engines():
    """Chromium, and WebKit too where `playwright install webkit` has been run."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        return ["chromium", *["webkit"] * Path(playwright.webkit.executable_path).exists()]


def pytest_generate_tests(metafunc):
    if "browser" in metafunc.fixturenames:
        metafunc.parametrize("browser", engines(), indirect=True, scope="module")


@pytest.fixture(scope="module")
def browser(request):
    executable = None
    if request.param == "chromium":
        executable = shutil.which("chromium") or shutil.which("chromium-browser")
        if executable is None:
            reason = "there is no chromium on PATH to open the report with"
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield getattr(playwright, request.param).launch(executable_path=executable)


@pytest.fixture(scope="module", params=DEVICES)
def device(request):
    return DEVICES[request.param]


@pytest.fixture(scope="session")
def spending():
    """A panel that is not mortality: months, an uneven grid below zero, and its own dim names."""
    grid = np.cumsum(np.linspace(0.1, 0.6, 24)) - 3
    means = 0.02 * np.arange(30)[:, None, None] + 0.3 * np.arange(4)[:, None] + [0, 0.5]
    means = means + np.random.default_rng(0).normal(0, 0.05, means.shape)
    coords = {
        "month": pd.date_range("2018-01-01", periods=30, freq="MS"),
        "shop": list("ABCD"),
        "channel": ["web", "till"],
        "spend": grid,
    }
    heights = xr.DataArray(np.exp(-((grid - means[..., None]) ** 2) / 2) + 1e-4, coords)
    return xfdens.from_densities(heights, time="month", support="spend", joint="channel")


@pytest.fixture(scope="session")
def counts():
    """Counts in age groups, with an open group at 85 and a hole in the last year."""
    single = xfdens.datasets.simulated_counts(states=4, years=18, people=400_000)
    grouped = single.fdens.regroup(groups=[0, 1, *range(5, 90, 10)]).astype(float)
    grouped["deaths"].loc[{"year": 2020, "state": "State 02", "age": 5}] = np.nan
    return grouped[["deaths", "exposure"]]
