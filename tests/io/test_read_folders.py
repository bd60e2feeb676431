"""Choosing among the files of a download, and lining populations up."""

import numpy as np
import pytest
from made_up_files import abridged, assert_reads_as, hmd, hmd_by_sex, long, save, table

from xfdens import FdensError, FdensWarning, read

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")


@pytest.fixture
def download(tmp_path):
    for state in ("North", "South"):
        folder = tmp_path / state
        for letter, sex in zip("fmb", ("female", "male", "total"), strict=True):
            save(folder, f"{letter}ltper_1x1.txt", hmd(state, sex))
    north = tmp_path / "North"
    save(north, "fltper_1x1.csv", long(states=["North"], sexes=["female"]))
    save(north, "fltper_5x1.csv", abridged(table(["North"], ["female"])))
    save(north, "fltper_1x5.txt", hmd(grid="period 1x5"))
    save(north, "fltcoh_1x1.txt", hmd(grid="cohort 1x1"))
    save(north, "Mx_1x1.txt", hmd_by_sex("Death rates", "mx"))
    save(north, "Population.txt", hmd_by_sex("Population size", "exposure"))
    save(tmp_path, "README.md", "year,age,qx\n1900,0,0.1\n")
    save(tmp_path, ".DS_Store", "\0\1")
    return tmp_path


def test_a_folder_gives_the_right_files_and_names_the_rest(download):
    with pytest.warns(FdensWarning) as caught:
        assert_reads_as(read(download))
    (message,) = (str(warning.message) for warning in caught)
    for left_out in (
        "North/bltper_1x1.txt, South/bltper_1x1.txt (both sexes)",
        "North/fltper_5x1.csv (abridged twin)",
        "North/fltper_1x5.txt (multi-year periods)",
        "North/fltcoh_1x1.txt (cohort table)",
        "North/Mx_1x1.txt (qx is preferred)",
        "North/Population.txt (population counts)",
        "North/fltper_1x1.txt (the same data again)",
        "README.md",
    ):
        assert left_out in message
    assert "mltper" not in message
    assert caught[0].filename == __file__


def test_state_and_sex_select(download):
    assert_reads_as(read(download, state="South", sex="total"), states=["South"], sexes=["total"])
    assert read(download, state=["South", "North"]).state.values.tolist() == ["South", "North"]
    with pytest.raises(FdensError, match=r"no state 'West'.* only 'North', 'South'"):
        read(download, state="West")


def test_total_is_read_where_it_stands_alone(download):
    assert read(download / "North" / "bltper_1x1.txt").sex.item() == "total"


def test_a_file_named_in_a_list_must_be_usable(download):
    with pytest.raises(FdensError, match="cohort"):
        read((download / "North").glob("fl*_1x1.txt"))


@pytest.mark.parametrize("content", ["<!DOCTYPE html><html>Log in</html>", "", hmd("South")[:9000]])
def test_a_failed_download_is_never_just_left_out(download, content):
    save(download, "South/fltper_1x1.txt", content)
    with pytest.raises(FdensError, match=r"South.fltper_1x1\.txt"):
        read(download)


def test_a_folder_with_nothing_to_read(tmp_path):
    with pytest.raises(FdensError, match="It is empty"):
        read(tmp_path)
    save(tmp_path, "a.txt", hmd(grid="cohort 1x1"))
    with pytest.raises(FdensError, match=r"a\.txt \(cohort table\)"):
        read(tmp_path)


def test_names_of_folders_and_files_label_bare_tables(tmp_path):
    for (state, sex, year), part in long().groupby(["state", "sex", "year"]):
        save(tmp_path, f"{state}/{sex}_{year}.csv", part[["age", "qx"]])
    (tmp_path / "loop").symlink_to(tmp_path)
    assert_reads_as(read(tmp_path))


def test_years_from_different_measures_are_joined(tmp_path):
    save(tmp_path, "a.csv", long("qx", years=[2001, 2002]))
    save(tmp_path, "b.csv", long("lx", years=[2002, 2003]))
    assert_reads_as(read(tmp_path))


def test_deaths_find_their_exposures(tmp_path):
    deaths = save(tmp_path, "Deaths_1x1.txt", hmd_by_sex("Deaths", "deaths"))
    with pytest.raises(FdensError, match=r"Deaths_1x1\.txt.* no exposures"):
        read(deaths)
    exposures = save(tmp_path, "Exposures_1x1.txt", hmd_by_sex("Exposure to risk", "exposure"))
    for source in (deaths, exposures, [exposures, deaths], tmp_path):
        assert_reads_as(read(source), rtol=2e-3, states=["North"])
    save(tmp_path, exposures.name, hmd_by_sex("Exposure to risk", "exposure", years=[2001, 2002]))
    with pytest.raises(FdensError, match=r"has 2003\. Pass join='inner'"):
        read(deaths)
    assert read(deaths, join="inner").year.values.tolist() == [2001, 2002]


def test_files_that_conflict(tmp_path):
    save(tmp_path, "a.csv", long())
    save(tmp_path, "b.csv", long().assign(qx=lambda f: f.qx.where(f.index != 7, 0.5)))
    with pytest.raises(FdensError, match=r"b\.csv, line 9: conflicting.* age 7.*a\.csv, line 9"):
        read(tmp_path)


def test_years_that_do_not_line_up(tmp_path):
    save(tmp_path, "a.csv", long(states=["North"]))
    save(tmp_path, "b.csv", long(states=["South"], years=[2002, 2003, 2004]))
    with pytest.raises(
        FdensError, match=r"2002-2004 \(.*b\.csv.*'inner' .* common part, 2002-2003"
    ):
        read(tmp_path)
    assert_reads_as(read(tmp_path, join="inner"), years=[2002, 2003])


def test_ages_that_do_not_line_up(tmp_path):
    save(tmp_path, "a.csv", long(states=["North"]))
    save(tmp_path, "b.csv", abridged(table(["South"])))
    with pytest.raises(FdensError, match=r"ages do not line up.*'inner' .* 22 groups"):
        read(tmp_path)
    joined = read(tmp_path, join="inner")
    np.testing.assert_allclose(joined, read(save(tmp_path, "c.csv", abridged(table()))))


def test_sexes_that_do_not_line_up(download):
    (download / "South" / "mltper_1x1.txt").unlink()
    with pytest.raises(FdensError, match="no table for South male"):
        read(download)
    assert_reads_as(read(download, join="inner"), sexes=["female"])


def test_earlier_output_in_the_folder_is_left_out(tmp_path):
    read(save(tmp_path, "a.csv", long())).to_netcdf(tmp_path / "panel.nc")
    save(tmp_path, "forecast.csv", long("dx", years=[2004]).assign(horizon=1))
    with pytest.warns(FdensWarning, match=r"panel\.nc .*forecast\.csv \(a forecast\)"):
        assert_reads_as(read(tmp_path))
