"""What cannot be read right is refused, with the file, the line and the cause."""

import zipfile

import pytest
from made_up_files import counts, hmd, hmd_by_sex, long, save, save_workbook, table

from xfdens import FdensError, read
from xfdens._io import files

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")


def with_cell(frame, column, value, row=8):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


def in_periods(length):
    frame = long(years=[2000, 2000 + length])
    return frame.assign(year=[f"{year}-{year + length - 1}" for year in frame.year])


CSV = long().to_csv(index=False, lineterminator="\n")
REFUSED = {
    "line 1: this is a cohort table": hmd(grid="cohort 1x1"),
    "line 1: this is a cohort": long().rename(columns={"year": "Birth year"}),
    r"line 2: .*multi-year periods \(2000-2004": in_periods(5),
    r"line 2: .*multi-year periods \(2000-2002": in_periods(3),
    "line 4.* population counts": hmd_by_sex("Population size", "exposure"),
    "line 1.* life expectancy only": long("ex"),
    "line 2: these are deaths, with no exposures": counts().drop(columns="exposure"),
    "line 1: .*saved login page": "\n<!doctype html>\n<form>year,age,qx</form>",
    "is empty": " \n",
    "line 1: there are no rows": "year,age,qx\n",
    "no header with an age column.*'2001,North": CSV.split("\n", 1)[1],
    "no year is given": long(years=[2001]).drop(columns="year"),
    "line 2: nothing says that the values": long("mx").rename(columns={"mx": "value"}),
    "line 1213: 3 fields .* cut off": CSV[:-9],
    "line 1200: South male in 2003 is incomplete.* cut off": long()[:1199],
    "line 51: the table stops at age 49": long()[:50],
    "line 101: North female in 2001 is incomplete, with age 100": long().drop(100),
    "gap between 39 and 41": long().query("age != 40"),
    "line 10: 6 fields under a header of 5": CSV.replace("female,8,0.", "female,8,0,", 1),
    "line 12: 7 fields under a header of 8": hmd().replace("2001       8 ", "2001 ", 1),
    "line 10: conflicting duplicates.* line 9": with_cell(long(), "age", 7),
    r"conflicting duplicates.*columns={'band': 'band'}": long()
    .assign(state=lambda frame: frame.state.factorize()[0])
    .rename(columns={"state": "band"}),
    "line 10: cannot read 'about 8' as the age": with_cell(long(), "age", "about 8"),
    "line 2: cannot read 'zero' as the age": with_cell(long(), "age", "zero", row=0),
    "line 10: cannot read '1' as the sex": with_cell(long(), "sex", 1),
    "line 608: the state is empty": with_cell(long(), "state", "", row=606),
    "line 10: the state 'North.' has this one row": with_cell(long(), "state", "North."),
    "line 10: the open group .* is 8": with_cell(long(), "age", "8+"),
    "line 10, column 'qx': '#DIV/0!' is not a number": with_cell(long(), "qx", "#DIV/0!"),
    "line 10, column 'qx': '0,5' .* decimal mark is '.'": with_cell(long(), "qx", "0,5"),
    "line 10, column 'lx': '99.500' could have": with_cell(
        long("lx").astype({"lx": int}), "lx", "99.500"
    ),
    "line 10: qx is missing, for North female in 2001 at age 8": with_cell(long(), "qx", "."),
    "line 10: qx is negative": with_cell(long(), "qx", -0.1),
    "qx is above 1": long().assign(qx=lambda frame: 1000 * frame.qx),
    "death rate is above 1": long("mx").assign(mx=lambda frame: 1000 * frame.mx),
    "line 10: lx rises": with_cell(long("lx"), "lx", 100_001),
    "line 10: the exposure is zero": with_cell(counts(), "exposure", 0),
    "line 2: this looks like Lx": long("Lx"),
    "same total every year": counts()
    .drop(columns="exposure")
    .rename(columns={"deaths": "dx"})
    .assign(dx=lambda frame: frame.dx * (frame.year - 2000)),
    "a PDF": "%PDF-1.7",
    "damaged or cut off": "PK\x03\x04 and no more",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_the_line_and_the_cause(tmp_path, message):
    with pytest.raises(FdensError, match=rf"a\.txt.*{message}"):
        read(save(tmp_path, "a.txt", REFUSED[message]))


def test_a_cohort_table_without_its_title(tmp_path):
    with pytest.raises(FdensError, match="by its name: this is a cohort table"):
        read(save(tmp_path, "CHE.fltcoh_1x1.txt", hmd().split("\n", 2)[2]))


def test_a_download_cut_anywhere_is_refused_or_ends_with_a_whole_year(tmp_path):
    text = hmd()
    whole = read(save(tmp_path, "a.txt", text))
    refused = 0
    for length in [*range(0, 400, 23), *range(len(text) // 3, len(text), 331)]:
        try:
            panel = read(save(tmp_path, "a.txt", text[:length]))
        except FdensError:
            refused += 1
        else:
            assert panel.equals(whole.sel(year=panel.year))
    assert refused > 90


def test_a_fault_in_a_workbook_names_its_sheet_and_row(tmp_path):
    frame = with_cell(table(["North"], ["male"])[["year", "age", "qx"]], "qx", "see note")
    path = save_workbook(tmp_path / "a.xlsx", {"Men": [["A title"], frame.columns, *frame.values]})
    with pytest.raises(FdensError, match="sheet 'Men', row 11, column 'qx': 'see note'"):
        read(path)


def test_the_size_limit_for_text(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(files.MAX_TEXT_BYTES + 1_000_000)
    with pytest.raises(FdensError, match="501 MB; the size limit is 500 MB"):
        read(tmp_path / "a.csv")


def test_the_size_limit_counts_a_workbook_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 3_000_000)
    with pytest.raises(FdensError, match="3 MB unpacked; the size limit is 1 MB"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"columns": {"Alter": "age"}}, "columns must map"),
        ({"columns": {"qx": "risk"}}, "no column 'risk'. The columns are year, state"),
        ({"measure": "px"}, "Unknown measure"),
        ({"per": 0}, "per must be"),
        ({"year": "2020"}, "year must be"),
        ({"year": 1990}, "no year 1990"),
        ({"sexes": {"1": "one"}}, "sexes must map"),
        ({"sex": "x"}, "Unknown sex"),
        ({"sex": "total"}, "no sex 'total'"),
        ({"state": []}, "state must be"),
        ({"join": "left"}, "Unknown join"),
        ({"chunks": {"county": 1}}, "Cannot use chunks"),
    ],
)
def test_bad_arguments(tmp_path, options, message):
    with pytest.raises(FdensError, match=message):
        read(save(tmp_path, "a.csv", CSV), **options)


@pytest.mark.parametrize(
    "source", ["no such.csv", "", [], None, [3], long()], ids=lambda s: type(s)
)
def test_bad_sources(source):
    with pytest.raises(FdensError, match=r"no such file|Expected the path"):
        read(source)
