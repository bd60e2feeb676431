import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens._cli import main
from xfdens._io import writing as write


@pytest.fixture
def source(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel.to_netcdf("in.nc")
    return tmp_path / "in.nc"


def run(line):
    return main(line.split())


@pytest.mark.slow
def test_demo(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path / "new" / "folder")]) == 0
    printed = capsys.readouterr().out
    assert "made-up" in printed
    assert "lee_carter" in printed
    written = {path.name for path in (tmp_path / "new" / "folder").iterdir()}
    assert {
        "forecast.nc",
        "counts.csv",
        "report.html",
        "briefing.html",
        "rainbow.png",
        "life_expectancy.png",
        "map.png",
        "causes.png",
        "pyramid.png",
        "projection.html",
    } <= written
    assert xr.load_dataarray(tmp_path / "new" / "folder" / "forecast.nc").year[0] == 2021


@pytest.mark.parametrize("output", ["out.nc", "out.zarr", "OUT.ZARR", "out.csv"])
def test_forecast_in_every_format(panel, source, output, capsys):
    line = (
        f"forecast in.nc --horizon 3 --model fm:components=2 --exclude-years 2019-2020 -o {output}"
    )
    for _ in range(2):
        assert run(line) == 0
    assert "%" not in capsys.readouterr().err
    expected = panel.fdens.forecast(h=3, components=2, exclude_years=[2019, 2020])
    np.testing.assert_allclose(xfdens.read(output), expected, rtol=1e-9)
    assert {path.name for path in source.parent.iterdir()} == {"in.nc", output}


def test_forecast_with_intervals(panel, source):
    assert (
        run("forecast in.nc --horizon 2 --model naive --level 80,95 --years 1995-2019 -o o.nc") == 0
    )
    expected = panel.sel(year=slice(1995, 2019)).fdens.forecast_interval(h=2, model="naive")
    xr.testing.assert_allclose(xr.load_dataset("o.nc"), expected)


@pytest.mark.slow
def test_backtest_prints_writes_and_reports(panel, source, capsys):
    flags = "--models naive:years=5,fm --horizon 3 --level 80 --report r.html -o out.nc --quiet"
    assert run(f"backtest in.nc {flags}") == 0
    expected = panel.fdens.backtest(h=3, models=[xfdens.models.Naive(years=5), "fm"], level=[80])
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected)
    printed = capsys.readouterr()
    assert f"{100 * expected.fdens.summary().kld.iloc[0]:.2f}" in printed.out
    assert f"{100 * expected.fdens.coverage().coverage.iloc[0]:.2f}" in printed.out
    assert printed.err == ""
    assert (source.parent / "r.html").stat().st_size > 1e6


def test_a_backtest_as_csv_has_a_row_for_each_scored_cell(panel, source):
    assert run("backtest in.nc --model naive --horizon 2 --window 10 -o out.csv") == 0
    table = pd.read_csv("out.csv")
    assert len(table) == 3 * panel[0].size
    row = table.query("origin == 2018 and horizon == 2").iloc[0]
    assert row.year == 2020
    assert [row.forecast, row.observed] == pytest.approx(panel[[-3, -1], 0, 0, 0].values)


def test_convert_keeps_labels_as_text(panel, source, monkeypatch):
    monkeypatch.setattr(write.tidy, "_ROWS_AT_ONCE", 15_000)
    labelled = panel.assign_coords(state=["=1+1", "@x", "NA", "01001", "Doña, Ana"])
    labelled.to_netcdf("odd.nc")
    assert run("convert odd.nc -o tidy.csv") == 0
    states = pd.read_csv("tidy.csv", dtype=str, keep_default_na=False).state.unique().tolist()
    assert states == ["'=1+1", "'@x", "NA", "01001", "Doña, Ana"]
    xr.testing.assert_allclose(xfdens.read("tidy.csv").sel(state=labelled.state), labelled)


def test_a_folder_is_read_once(panel, source, capsys):
    (source.parent / "tables").mkdir()
    panel.to_series().to_csv("tables/all.csv")
    (source.parent / "tables" / "readme.txt").write_text("Made-up life tables.")
    assert run("convert tables -o tables/all.nc") == 0
    assert capsys.readouterr().err.count("readme.txt") == 1


def test_faulty_populations_stop_the_run_or_are_listed(panel, source, capsys):
    panel[3, 1, 0, 7] = np.nan
    panel.to_netcdf("bad.nc")
    assert run("forecast bad.nc -o out.nc") == 1
    assert "State 02 female: NaN" in capsys.readouterr().err
    assert not (source.parent / "out.nc").exists()

    assert run("forecast bad.nc --errors skip -o out.nc") == 0
    assert "Skipped 1 of 10" in capsys.readouterr().err
    assert xr.load_dataarray("out.nc").isnull().sum() == 10 * 111
    assert run("forecast bad.nc --exclude-years 1994 -o out.nc") == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast nothing.nc -o out.nc", "nothing.nc"),
        ("forecast in.nc -o in.nc", "overwrite the input"),
        ("forecast . -o in.nc", "overwrite the input"),
        ("backtest in.nc --report in.nc", "overwrite the input"),
        ("backtest in.nc -o out.nc --report out.nc", "its own file"),
        ("convert in.nc -o out.txt", ".nc, .zarr, .csv"),
        ("convert in.nc -o no/such/out.nc", "no folder"),
        ("convert in.nc --years 1800-1801 -o out.nc", "1991 to 2020"),
        ("convert in.nc --column age -o out.nc", "name=value"),
        ("forecast in.nc --horizon 0 -o out.nc", "h must be"),
        ("forecast in.nc --model best -o out.nc", "'pooled'"),
        ("forecast in.nc --model fm:size=3 -o out.nc", "Unknown option size"),
        ("forecast in.nc --exclude-years covid -o out.nc", "--exclude-years"),
        ("forecast in.nc --level high -o out.nc", "--level"),
        ("forecast in.nc --kind uniform -o out.nc", "needs --level"),
        ("forecast in.nc --workers 0 -o out.nc", "--workers"),
        ("forecast in.nc", "-o, --report or both"),
        ("forecast in.nc --horizon 2050 -o out.nc", "above the limit"),
        ("forecast in.nc --model fm --long-term-rate 0.01 -o out.nc", "not an option of fm"),
        ("forecast in.nc --write e0 -o out.nc", "'ex'"),
        ("forecast in.nc --model naive --total -o out.nc", "needs counts"),
        ("backtest in.nc --compare", "two models"),
        ("backtest in.nc --metrics rmse", "'e0_mae'"),
        ("backtest in.nc --horizon 2 --exclude-years 2019-2020", "left to score"),
        ("convert in.nc --level 95 -o out.nc", "needs --smooth"),
        ("demo -o in.nc", "as a folder"),
    ],
)
def test_bad_input_ends_in_one_message(source, capsys, line, message):
    before = source.read_bytes()
    assert run(line) == 1
    (printed,) = capsys.readouterr().err.splitlines()
    assert printed.startswith("xfdens: error: ")
    assert message in printed
    assert list(source.parent.iterdir()) == [source]
    assert source.read_bytes() == before


def test_a_link_to_the_input_is_not_overwritten(source):
    os.link(source, "same.nc")
    assert run("convert in.nc -o same.nc") == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_the_old_file_whole(source, monkeypatch, number):
    def write_half(dataset, path):
        path.write_text("half")
        signal.raise_signal(number)

    monkeypatch.setattr(write, "_to_netcdf", write_half)
    old = source.with_name("out.nc")
    old.write_text("old")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("convert in.nc -o out.nc") == 130
    finally:
        signal.signal(signal.SIGINT, previous)
    assert old.read_text() == "old"
    assert set(source.parent.iterdir()) == {source, old}


@pytest.mark.parametrize("output", ["out.nc", "out.csv"])
@pytest.mark.slow
def test_a_full_disk_leaves_the_old_file_whole(source, output):
    pytest.importorskip("resource")
    old = source.with_name(output)
    old.write_text("old")
    script = (
        "import resource, sys; from xfdens._cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)); sys.exit(main())"
    )
    command = [sys.executable, "-B", "-c", script, "convert", "in.nc", "-q", "-o", output]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert done.stderr.startswith(f"xfdens: error: Could not write {output}")
    assert "Traceback" not in done.stderr
    assert old.read_text() == "old"
    assert set(source.parent.iterdir()) == {source, old}
