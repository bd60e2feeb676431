"""No command loses a file, leaves a draft or ends in a traceback."""

import os
import stat
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError
from xfdens._cli import main


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_partner_that_was_found_is_no_target(tmp_path, capsys):
    counts = xfdens.datasets.simulated_counts(1, years=5, people=500_000)
    counts.deaths.to_series().to_csv("Deaths.csv")
    counts.exposure.to_series().to_csv("Exposures.csv")
    before = (tmp_path / "Exposures.csv").read_bytes()
    assert main(["convert", "Deaths.csv", "-o", "Exposures.csv"]) == 1
    assert "overwrite the input" in capsys.readouterr().err
    assert (tmp_path / "Exposures.csv").read_bytes() == before


@pytest.mark.parametrize("fault", ["per 1,000", "negative"])
def test_convert_checks_a_netcdf_source(panel, tmp_path, fault):
    if fault == "negative":
        panel[3, 1, 0, 7] = -1
    (panel if fault == "negative" else 1000 * panel.fdens.life_table().mx).to_netcdf("in.nc")
    assert main(["convert", "in.nc", "-o", "out.csv"]) == 1
    assert not (tmp_path / "out.csv").exists()


LABELS = ["a;=1+1", 'b; "@x', "c\t-2", "=d", "e;f"]


def test_no_label_is_a_formula_wherever_a_spreadsheet_splits(panel, tmp_path):
    panel = panel[:1].assign_coords(state=LABELS)
    panel.to_netcdf("in.nc")
    assert main(["convert", "in.nc", "-o", "out.csv", "-q"]) == 0
    for separator in ",;\t":
        lines = (tmp_path / "out.csv").read_text().splitlines()
        cells = {cell.lstrip(' "')[:1] for line in lines for cell in line.split(separator)}
        assert not cells & set("=+-@")
    assert "a;=1+1" in xfdens.read("out.csv").state


def test_a_workbook_has_a_sheet_for_each_column_and_labels_as_text(panel):
    panel = panel.assign_coords(state=[*LABELS[:4], "01001"])[..., 100:]
    table = panel.fdens.forecast(2, model="naive", shock_years=2020).fdens.life_table()
    book = openpyxl.load_workbook(table.fdens.to_excel("table.xlsx"))
    assert book.sheetnames == ["About", "mx", "qx", "ax", "lx", "dx", "nLx", "Tx", "ex"]
    about = dict(book["About"].values)
    assert (about["model"], about["shock_years"]) == ("naive", "2020")
    assert about["version"] == f"xfdens {xfdens.__version__}"
    assert "Simulated" in about["source"]
    assert {cell.data_type for cell in book["qx"]["A"]} == {"s"}
    rows = list(book["nLx"].values)
    assert rows[0] == ("state", "sex", "age", 2021, 2022)
    assert rows[-1][:3] == ("01001", "male", 110)
    np.testing.assert_allclose(pd.DataFrame(rows[1:])[4], table.Lx.sel(year=2022).values.ravel())


def test_what_does_not_fit_in_a_sheet_is_refused_before_it_is_computed(panel, no_compute):
    paths = panel.fdens.simulate(1, draws=1000, model="naive")
    with no_compute(), pytest.raises(FdensError, match="1,110,000 rows"):
        paths.fdens.to_excel("paths.xlsx")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes")
def test_a_draft_is_made_with_the_permissions_of_any_new_folder(panel, tmp_path, monkeypatch):
    modes = []

    def note(dataset, path):
        modes.append(stat.S_IMODE(path.parent.stat().st_mode))
        path.touch()

    monkeypatch.setattr("xfdens._io.writing._to_netcdf", note)
    panel.to_netcdf("in.nc")
    (tmp_path / "new").mkdir()
    assert main(["convert", "in.nc", "-o", "out.nc", "-q"]) == 0
    assert modes == [stat.S_IMODE((tmp_path / "new").stat().st_mode)]


def run(*arguments, **variables):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, check=False)


# The command signals itself as it opens its draft, so the moment does not depend on the load.
TERMINATED_IN_MID_WRITE = """
import signal, sys
from xfdens._cli import main

waiting = [signal.SIGTERM]

def on_event(event, arguments):
    if waiting and event == "open" and ".xfdens-" in str(arguments[0]):
        signal.raise_signal(waiting.pop())

sys.addaudithook(on_event)
sys.exit(main())
"""


@pytest.mark.slow
def test_a_console_that_lacks_a_letter_still_gets_its_line(panel):
    panel.to_netcdf("in.nc")
    arguments = ["convert", "in.nc", "-q", "-o", "Łódź.csv"]
    process = run("-m", "xfdens", *arguments, PYTHONIOENCODING="cp1252")
    assert process.stdout.startswith(b"Wrote \\u0141")
    assert process.returncode == 0


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("output", ["out.zarr", "out.csv", "out.xlsx"])
def test_a_signal_in_mid_write_leaves_the_old_output_and_no_draft(panel, tmp_path, output):
    panel[:1].to_netcdf("small.nc")
    assert main(["convert", "small.nc", "-q", "-o", output]) == 0
    panel.to_netcdf("large.nc")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    process = run("-c", TERMINATED_IN_MID_WRITE, "convert", "large.nc", "-q", "-o", output)
    assert process.returncode == 130
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


@pytest.mark.slow
def test_a_cluster_neither_writes_the_output_nor_needs_the_input(panel, monkeypatch, capsys):
    from distributed import LocalCluster

    def on_another_disk():
        """No path that the client names is there, and nothing can be stored."""
        import dask.array.core

        os.path.exists = lambda path: False
        dask.array.core.load_store_chunk = xr.backends.NetCDF4DataStore._acquire = None

    panel = panel.sel(year=slice(2019))
    panel.to_netcdf("in.nc")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        with cluster.get_client() as client:
            client.run(on_another_disk)
        line = (
            f"forecast in.nc --model naive -q -o out.zarr --scheduler {cluster.scheduler_address}"
        )
        assert main(line.split()) == 0
        monkeypatch.setattr("xfdens._cli.running.find_spec", {}.get)
        assert main(line.split()) == 1
    assert "not installed on" in capsys.readouterr().err
    np.testing.assert_allclose(xr.open_zarr("out.zarr").dx[0], panel[-1])
