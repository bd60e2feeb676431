"""From bytes to cells: workbooks, archives, encodings and the habits of other programs."""

import csv
import gzip
import tarfile
import zipfile

import office_files as office
import openpyxl
import pytest
from made_up_files import assert_reads_as, counts, hmd, hmd_by_sex, long, save, save_workbook

from xfdens import FdensError, FdensWarning, read, read_counts
from xfdens._io import files

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

CSV = long().to_csv(index=False, lineterminator="\n")
ROWS = [list(long().columns), *long().to_numpy().tolist()]


def read_bytes(folder, name, data, **options):
    (folder / name).write_bytes(data)
    return read(folder / name, **options)


@pytest.mark.parametrize("write", [office.xlsx, office.strict_xlsx, office.xlsb, office.ods])
def test_workbook_formats(tmp_path, write):
    assert_reads_as(read_bytes(tmp_path, "a", write(ROWS)))


def test_hidden_sheets_are_left_out(tmp_path):
    rows = [row[:1] + row[2:] for row in ROWS if row[1] != "South"]
    path = save_workbook(tmp_path / "a.xlsx", {"North": rows, "Scratch": rows, "Notes": [["n"]]})
    book = openpyxl.load_workbook(path)
    book["Scratch"].sheet_state = "hidden"
    book.save(path)
    with pytest.warns(FdensWarning, match=r"'Scratch' of a \(hidden"):
        assert_reads_as(read(path), states=["North"])


def test_a_far_stray_cell_is_refused_before_it_takes_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CB1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(FdensError, match=r"80 million cells.*stray cell"):
        read(tmp_path / "a.xlsx")


def test_gzip_with_its_partner(tmp_path):
    texts = {"Deaths": "deaths", "Exposures": "exposure"}
    for name, column in texts.items():
        path = save(tmp_path / "plain", f"{name}.txt", hmd_by_sex(name, column))
        (tmp_path / f"{name}.txt.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert read(tmp_path / "Deaths.txt.gz").identical(read(tmp_path / "plain"))


def test_a_zip_is_read_like_a_folder(tmp_path):
    def untitled(state, sex):
        return hmd(state, sex).split("\n", 2)[2].encode()

    members = {
        "../North/female.txt": "",
        "all/North/female.txt": untitled("North", "female"),
        "all/North/male.txt.gz": gzip.compress(untitled("North", "male")),
        "all/South.xlsx": office.xlsx(row for row in ROWS if row[1] != "North"),
        "all/guide.pdf": "%PDF",
        "__MACOSX/all/._South.xlsx": "\0",
    }
    with pytest.warns(FdensWarning, match="guide.pdf"):
        assert_reads_as(read_bytes(tmp_path, "a.zip", office.zipped(members)))
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


LARGE = b"0" * 3_000_000


@pytest.mark.parametrize(
    "data, message",
    [
        (gzip.compress(LARGE), "size limit is 1 MB"),
        (office.zipped({"a.csv": LARGE}), "size limit is 1 MB"),
        (office.zipped({"a.csv.gz": gzip.compress(LARGE)}), "size limit is 1 MB"),
        (office.zipped({f"{i}.csv": CSV for i in range(40)}), "size limit is 1 MB"),
        (
            office.zipped({"a.csv": LARGE}).replace(len(LARGE).to_bytes(4, "little"), b"\1\0\0\0"),
            "damaged",
        ),
        (gzip.compress(CSV.encode())[:-20], "cut off"),
        (office.zipped({"a.csv": CSV})[:-20], "cut off"),
        (office.zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual method"),
        (office.zipped({}), "empty zip"),
        (gzip.compress(tarfile.TarInfo("a.csv").tobuf()), "tar archive"),
        (office.zipped({"a.nc": b"CDF\1"}), "NetCDF inside an archive"),
        (office.zipped({"a.csv": CSV.replace(",8,", ",x,")}), r"a.zip.a.csv, line 10"),
    ],
    ids=range(12),
)
def test_archives_that_are_refused(tmp_path, monkeypatch, data, message):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 1_000_000)
    with pytest.raises(FdensError, match=message):
        read_bytes(tmp_path, "a.zip", data)


@pytest.mark.parametrize(
    "name", ["Île-de-France", "Côte-d’Or", "Baden-Württemberg", "A Coruña", "Møre", "SÃO PAULO"]
)
def test_western_european_windows_text(tmp_path, name):
    text = CSV.replace("North", name) + "© Office – 2024, « provisoire » à 5 ‰\n"
    assert read(save(tmp_path, "a.csv", text, "cp1252")).state[0] == name


@pytest.mark.parametrize(
    "name, encoding",
    [
        *((name, "shift_jis") for name in ("東京都", "男", "トウキョウ")),
        ("北京", "gbk"),
        ("서울", "euc_kr"),
        ("臺北", "big5"),
        ("Москва", "cp1251"),
        ("Αττική", "cp1253"),
        ("Śląskie", "cp1250"),
        ("Středočeský", "cp1250"),
        ("Zürich", "mac_roman"),
        ("Zürich", "utf-16-le"),
    ],
)
def test_other_encodings_are_named(tmp_path, name, encoding):
    path = save(tmp_path, "a.csv", CSV.replace("North", name), encoding)
    assert read(path, encoding=encoding).state[0] == name


def test_an_encoding_that_does_not_fit(tmp_path):
    path = save(tmp_path, "a.csv", CSV.replace("North", "Москва"), "cp1251")
    for encoding, message in ((None, "encoding="), ("utf-8", "not utf-8"), ("hex", "Unknown enc")):
        with pytest.raises(FdensError, match=message):
            read(path, encoding=encoding)


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_r_write_table(tmp_path, separator):
    options = {"sep": separator, "index_label": False, "quoting": csv.QUOTE_NONNUMERIC}
    frame = long().rename(index=lambda i: str(i + 1))
    assert_reads_as(read(save(tmp_path, "a.txt", frame.to_csv(**options))))
    women = {"states": ["North"], "sexes": ["female"]}
    matrix = long(**women).pivot(index="age", columns="year", values="qx").rename(str, axis=0)
    text = matrix.rename(str, axis=1).to_csv(**options)
    assert_reads_as(read(save(tmp_path, "North female qx.txt", text)), **women)


def test_dates_and_percentages(tmp_path):
    frame = long()
    frame["year"] = [f"01/07/{year}" for year in frame.year]
    frame["qx"] = [f"{100 * qx:.4f}%" for qx in frame.qx]
    assert_reads_as(read(save(tmp_path, "a.csv", frame.rename(columns={"qx": "qx (%)"}))))


def test_three_decimals_in_a_semicolon_file(tmp_path):
    frame = counts()
    frame = frame.assign(deaths=(412 * frame.deaths / frame.exposure).round(), exposure=412.345)
    frame = frame.astype({"deaths": int})
    text = frame.to_csv(index=False, sep=";", decimal=",")
    assert read(save(tmp_path, "a.csv", text)).identical(read(save(tmp_path, "b.csv", frame)))


@pytest.mark.parametrize("last", ["Over 100", "100+ (open)", "100 y más años"])
def test_the_open_group_is_no_footnote(tmp_path, last):
    labels = {"states": ["North"], "sexes": ["male"], "years": [2001]}
    frame = long(**labels)[["age", "qx"]].replace({"age": {0: "Under 1 yr", 100: last}})
    assert_reads_as(read(save(tmp_path, "North male 2001.csv", frame)), **labels)


def test_headings_with_footnote_marks(tmp_path):
    women = {"states": ["North"], "sexes": ["female"]}
    wide = long(**women).pivot(index="age", columns="year", values="qx")
    wide.columns = ["2001", "2002*", "2003 (provisional)"]
    assert_reads_as(read(save(tmp_path, "North female qx.csv", wide.reset_index())), **women)


def test_a_long_and_a_short_row_do_not_cancel(tmp_path):
    text = CSV.replace("female,8,0.", "female,8,0,", 1).replace("female,9,", "9,", 1)
    with pytest.raises(FdensError, match="line 10: 6 fields"):
        read(save(tmp_path, "a.csv", text))


def test_footnotes_and_labels_may_run_over_several_lines(tmp_path):
    text = CSV.replace("North", '"North,\n""old"" borders"') + '\n"Source:\nthe office", 5" disks\n'
    path = save(tmp_path, "a.csv", text)
    found = read(path)
    assert found.state[0] == 'North,\n"old" borders'
    assert_reads_as(found.assign_coords(state=["North", "South"]))
    with pytest.raises(FdensError, match="line 18, column 'qx'"):
        read(save(tmp_path, "a.csv", text.replace("female,8,0.", "female,8,x", 1)))


@pytest.mark.parametrize("cut", [False, True])
def test_a_quote_left_open_makes_no_footnote_of_the_rest(tmp_path, cut):
    frame = counts().round().set_index("state").reset_index()
    text = frame.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC if cut else csv.QUOTE_MINIMAL)
    text = f'{text}"West","20' if cut else text.replace("\nSouth", '\n"South', 1)
    with pytest.raises(FdensError, match="quote is left open"):
        read_counts(save(tmp_path, "a.csv", text))
