"""Run each call in the tables of docs/from-r.md, so that the page cannot go out of date."""

import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens._population.history import History

pytestmark = pytest.mark.slow

matplotlib.use("Agg")

PAGE = Path(__file__).parents[1] / "docs" / "from-r.md"
ROWS = [line.split(" | ") for line in PAGE.read_text().splitlines() if line.startswith("| `")]
CALLS = sorted({call for row in ROWS for call in re.findall(r"`(.+?)`", row[1])})


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """What the page's calls refer to."""
    counts = xfdens.datasets.simulated_counts(states=3, years=25, people=2_000_000)
    frame = counts.to_dataframe().reset_index()
    path = tmp_path_factory.mktemp("from_r") / "counts.csv"
    frame.to_csv(path, index=False)
    dx = xfdens.datasets.simulated(states=3, years=25)
    mx = dx.fdens.life_table()["mx"]
    history = xfdens.datasets.simulated_population(states=2, years=12)
    people = {"history": history, "asfr": History.of(history, "").fertility(), "xfdens": xfdens}
    return people | {"dx": dx, "mx": mx, "counts": counts, "frame": frame, "path": path}


def test_every_row_has_a_call():
    assert len(ROWS) > 30
    assert all(row[1].startswith("`") for row in ROWS)


@pytest.mark.parametrize("call", CALLS)
def test_the_call_gives_numbers_or_a_picture(call, names):
    plt.close("all")
    result = eval(call, dict(names))
    if ".plot" in call:
        assert plt.gcf().axes[0].has_data()
        plt.close("all")
    elif isinstance(result, xr.DataArray):
        assert result.size
        assert np.isfinite(result).all()
    else:
        assert isinstance(result, xr.Dataset | pd.DataFrame)
        assert all(pd.notna(result[name].to_numpy()).any() for name in result)
