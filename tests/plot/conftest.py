import matplotlib
import matplotlib.pyplot as plt
import pytest

import xfdens

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture(scope="package")
def dx():
    return xfdens.datasets.simulated(states=3, years=30)
