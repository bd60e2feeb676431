"""The example that draws the paper's figures."""

import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

import xfdens

pytestmark = pytest.mark.slow

matplotlib.use("Agg")

SCRIPT = Path(__file__).parents[1] / "examples" / "paper_figures.py"


@pytest.fixture
def run(monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", [str(SCRIPT), *map(str, arguments)])
        runpy.run_path(str(SCRIPT), run_name="__main__")

    return run


def test_it_writes_three_figures_from_a_file(run, panel, tmp_path):
    panel.to_netcdf(tmp_path / "panel.nc")
    run(tmp_path / "panel.nc", "-o", tmp_path / "new" / "figures")
    files = sorted((tmp_path / "new" / "figures").iterdir())
    assert [file.name for file in files] == ["gini.png", "holdout.png", "rainbow.png"]
    assert all(plt.imread(file)[..., :3].std() > 0.05 for file in files)


def test_the_figures_hold_the_us_data(us):
    few = us.sel(state=["California", "Texas", "Utah"])
    grids = dict(runpy.run_path(str(SCRIPT))["figures"](few, "Texas"))
    plt.close("all")
    texas = few.sel(state="Texas", sex="male")
    assert_allclose([line.get_ydata() for line in grids["rainbow"].axs[0, 1].lines], texas)
    mean = few.sel(sex="male").fdens.gini(kind="counts").mean("state")
    assert_allclose(grids["gini"].axs[0, 1].lines[1].get_ydata(), mean)
    observed, *models = grids["holdout"].axs[1, 2].lines
    assert_allclose(observed.get_ydata(), texas.sel(year=2017))
    assert len(models) == 5


def test_without_a_file_it_takes_the_us_panel(run, panel, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(xfdens.datasets, "us_states", lambda: panel)
    with pytest.raises(SystemExit):
        run("-o", tmp_path, "--state", "Atlantis")
    assert "no state 'Atlantis'; choose from State 01" in capsys.readouterr().err
