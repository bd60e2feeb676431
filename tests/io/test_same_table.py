"""One table gives one panel, whatever its format, and what xfdens writes it can read."""

import gc
import os
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import rdata
import xarray as xr
from made_up_files import assert_reads_as, counts, long, save, save_workbook

from xfdens import FdensError, forecast, from_frame, life_table, read, read_counts, to_excel
from xfdens._io.formats.text import _rows
from xfdens._io.writing import write

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

LABELS = ["year", "state", "sex", "age"]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv.xz": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: save_workbook(path, {"a": [frame.columns, *frame.values]}),
    "parquet": lambda frame, path: frame.set_index(LABELS).to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old.dta": lambda frame, path: frame.replace({"Łódź": "Lodz"}).to_stata(
        path, write_index=False
    ),
    "nc": lambda frame, path: frame.set_index(LABELS).to_xarray().to_netcdf(path),
}


def random_table(seed):
    rng = np.random.default_rng(seed)
    labels = {
        "states": rng.choice(["NA", "Łódź", "01001", "A, B", "Ohio"], rng.integers(1, 3), False),
        "sexes": rng.choice(["female", "male"], rng.integers(1, 3), False),
        "years": 1990 + rng.integers(30) + np.arange(rng.integers(1, 3)),
    }
    measures = [("qx",), ("mx",), ("lx", "ex"), ("qx", "ex"), ("dx",), ()][seed % 6]
    frame = long(*measures, **labels) if measures else counts(**labels)
    last = 100 if "dx" in measures else rng.choice([85, 100])
    return frame[frame.age <= last].sample(frac=1, random_state=seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_format_gives_the_same_panel(tmp_path, seed):
    frame = random_table(seed)
    expected = from_frame(frame).sortby("state")
    for suffix, writer in WRITERS.items():
        writer(frame, tmp_path / f"a.{suffix}")
        found = read(tmp_path / f"a.{suffix}")
        states = [state.replace("Lodz", "Łódź") for state in found.state.values.tolist()]
        found = found.assign_coords(state=states).sortby("state")
        xr.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_a_store_is_selected_and_joined_as_a_table_is(tmp_path, seed):
    """A lone store may stay lazy, so it is never cut into cells. The rules must be the same."""
    rng = np.random.default_rng(seed)
    labels = {"sexes": ["female", "male", "total"], "years": range(2001, 2006)}
    frame, reader = (counts(**labels), read_counts) if seed % 2 else (long(**labels), read)
    is_blank = frame.year.isin(rng.choice([2001, 2003, 2005], rng.integers(3)))
    is_blank &= (frame.state == "South") | (rng.random() < 0.5)
    frame.loc[is_blank, frame.columns[len(LABELS) :]] = np.nan
    choices = {
        "state": [None, "North", ["South", "North"], "East"],
        "sex": [None, "total", ["male", "female"]],
        "year": [None, None, 2002],
        "join": ["inner", "outer"],
    }
    options = {name: own[rng.integers(len(own))] for name, own in choices.items()}

    def outcome(suffix, **more):
        WRITERS[suffix](frame, path := tmp_path / f"{len(more)}.{suffix}")
        try:
            panel = reader(path, **options, **more).compute().sortby("sex")
        except FdensError as error:
            assert "There is no state 'East'" in str(error)
            return xr.DataArray()
        # A lazy store is searched for empty years from its ends only.
        return panel.dropna("year", how="all") if more and reader is read else panel

    expected = outcome("csv")
    xr.testing.assert_allclose(outcome("nc"), expected)
    xr.testing.assert_allclose(outcome("nc", chunks={"state": 1}), expected)


@pytest.mark.parametrize("separator", ",;\t| ")
def test_lines_are_cut_alike_with_and_without_a_quote_among_them(separator):
    rng = np.random.default_rng(0)
    for _ in range(50):
        text = "".join(rng.choice([*"a1.é#'\\ \t\n\n,;|", separator, "NA"], rng.integers(40)))
        assert _rows(f'{text}\n"b"', separator) == [*_rows(text, separator), ["b"]]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("states", [["007"], ["Łódź"], ["AB", "AC"], ["AB", "ABC"], ["AB", "A"]])
def test_labels_that_start_the_first_and_last_lines_may_differ_between(tmp_path, states, separator):
    frame = long(states=states)[["state", "sex", "year", "age", "qx"]]
    frame = frame.iloc[[*range(1, len(frame)), 0]]
    panel = read(save(tmp_path, "a.csv", frame.to_csv(index=False, sep=separator)))
    assert_reads_as(panel, states=states)


@pytest.mark.skipif(not hasattr(rdata, "write_rds"), reason="this rdata cannot write")
def test_r_frames(tmp_path):
    frame = long().astype({"state": object, "sex": object, "year": "int32", "age": "int32"})
    rdata.write_rds(tmp_path / "a.rds", frame)
    rdata.write_rda(tmp_path / "b.rda", {"tables": frame, "note": "x"}, compression="bzip2")
    rdata.write_rds(tmp_path / "c.rds", frame, file_format="ascii", compression=None)
    assert_reads_as(read(tmp_path / "a.rds"))
    assert_reads_as(read(tmp_path / "c.rds"))
    assert_reads_as(read(tmp_path / "b.rda"))


@pytest.mark.parametrize("suffix", ["parquet", "dta", "csv.xz"])
def test_a_cut_off_file_of_any_format(tmp_path, suffix):
    WRITERS[suffix](long(), path := tmp_path / f"a.{suffix}")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(FdensError, match="damaged or cut off"):
        read(path)


@pytest.fixture(scope="module")
def short():
    """Open at 85, so that its `open_ex` has to come back too."""
    years = range(2001, 2006)
    frame = long("qx", "ex", states=["=North", "a_x000D_b"], sexes=["male"], years=years)
    return from_frame(frame[frame.age <= 85])


@pytest.mark.slow
def test_our_own_workbooks_come_back(tmp_path, short):
    path = tmp_path / "a.xlsx"
    for written in (short, life_table(short), life_table(short)[["qx"]]):
        xr.testing.assert_allclose(read(to_excel(written, path)), short)
    lone = short.isel(year=0, state=0, sex=0)
    xr.testing.assert_allclose(read(to_excel(lone, path)).squeeze(), lone)
    future = forecast(short, h=2, model="naive")
    xr.testing.assert_allclose(read(to_excel(future, path)), future)
    data = counts(years=[2001]).set_index(LABELS).to_xarray()
    xr.testing.assert_allclose(read_counts(to_excel(data, path)), data)
    with pytest.raises(FdensError, match="cohort"):
        read(to_excel(life_table(short).rename(year="cohort"), path))


def test_a_workbook_does_not_name_an_unnamed_state(tmp_path, short):
    path = to_excel(short.isel(state=[0]).assign_coords(state=["unnamed"]), tmp_path / "a.xlsx")
    assert next(openpyxl.load_workbook(path)["dx"].values) == ("sex", "age", *range(2001, 2006))


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("limit", [100, 3000, 9000])
def test_a_workbook_that_the_disk_has_no_room_for(tmp_path, short, limit):
    resource, table = pytest.importorskip("resource"), life_table(short)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(FdensError, match="Could not write"):
            to_excel(table, tmp_path / "a.xlsx")
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.iterdir())


def test_a_zarr_store_has_no_names_that_differ_only_in_case(tmp_path, short):
    table = life_table(short).drop_vars("open_ex")[["lx", "Lx"]]
    write(table, tmp_path / "a.zarr")
    assert {"lx", "nLx"} <= {path.name for path in (tmp_path / "a.zarr").iterdir()}
    assert "Lx" not in xr.open_zarr(tmp_path / "a.zarr")
    xr.testing.assert_allclose(read(tmp_path / "a.zarr"), short)


@pytest.mark.skipif(sys.platform != "linux", reason="looks at the open files in /proc")
def test_a_damaged_netcdf_file_is_closed(tmp_path, short):
    short.to_netcdf(path := tmp_path / "a.nc")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(FdensError, match="cut off"):
        read(path)
    assert str(path) not in map(os.path.realpath, Path("/proc/self/fd").iterdir())


def test_a_very_deep_folder(tmp_path):
    save(tmp_path, "a/" * 300 + "x.csv", long())
    assert_reads_as(read(tmp_path))
