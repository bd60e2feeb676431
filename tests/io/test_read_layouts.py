"""Files as people save them give the clean file's result."""

import re

import numpy as np
import pandas as pd
import pytest
from made_up_files import (
    YEARS,
    abridged,
    assert_reads_as,
    counts,
    hmd,
    hmd_by_sex,
    long,
    save,
    save_workbook,
    table,
)

from xfdens import FdensWarning, read

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

CSV = long().to_csv(index=False, lineterminator="\n")
NORTH = {"states": ["North"]}
WOMEN = {"states": ["North"], "sexes": ["female"]}


def with_line(text, number, line):
    lines = text.split("\n")
    return "\n".join([*lines[:number], line, *lines[number:]])


RESAVED = {
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no final newline": CSV.rstrip(),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "spaces": CSV.replace(",", "   "),
    "padded": CSV.replace(",", " , "),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CSV.replace(",", "\t").replace(".", ","),
    "quoted": long().to_csv(index=False, quoting=1),
    "row numbers": long().to_csv(),
    "title": "Deaths by year, age, sex\n\nsep=,\n" + CSV,
    "long preamble": "# a note\n" * 300 + CSV,
    "units": with_line(CSV, 1, ",,,-,-"),
    "blank rows": with_line(with_line(with_line(CSV, 9, ""), 30, ",,,,"), 1, "  ") + "\n,,,,\n",
    "repeated header": with_line(CSV, 102, "year,state,sex,age,qx"),
    "footnotes": CSV + "Total,,,48840,\n\nSource: an office, 2024, table 1, a, b, c\n",
    "trailing separator": CSV.replace("\n", ",\n"),
    "upper case": CSV.upper().replace("NORTH", "North").replace("SOUTH", "South"),
    "one state in capitals": CSV.replace("North", "NORTH", 1),
    "sex letters": CSV.replace("female", "F").replace("male", "M"),
    "sex words": CSV.replace("female", "Women", 50).replace(",male", ",Men"),
    "open age": CSV.replace(",100,", ",100+,"),
    "age words": re.sub(r"ale,(\d+),", r"ale,\1 years,", CSV).replace(
        "100 years", "100 years and over"
    ),
    "float labels": long().astype({"year": float, "age": float}).to_csv(index=False),
    "dates": re.sub(r"(?m)^(\d{4}),", r"\1-07-01,", CSV),
    "shuffled": long().sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(index=False),
    "repeated rows": CSV + CSV.split("\n", 1)[1],
    "other names": CSV.replace("year,state,sex,age,qx", "Time,Country,Gender,Age (years),q(x)"),
    "remarks on some rows": CSV.replace("qx", "qx,remarks").replace("1.0\n", "1.0,closed\n"),
    "borders changed": CSV.replace("2002,", "2002+,")
    + long(years=[1990]).to_csv(index=False, header=False).replace("1990,", "2002-,"),
}


@pytest.mark.parametrize("name", RESAVED)
def test_a_resaved_csv_reads_as_the_clean_one(tmp_path, name):
    assert_reads_as(read(save(tmp_path, "a.csv", RESAVED[name])))


@pytest.mark.filterwarnings("error")
def test_a_clean_table_gives_no_warning(tmp_path):
    assert_reads_as(read(str(save(tmp_path, "a.csv", table()))))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    states = ["Québec", "Åland"]
    assert_reads_as(read(save(tmp_path, "a.csv", long(states=states), encoding)), states=states)


def test_labels_stay_text(tmp_path):
    states = ["01001", "NA", "nan", "=SUM(A1)", "-5", "@x", "\tb", "'t Zand", "A, B", "two\nlines"]
    frame = long("dx", states=states, years=[2001])
    frame["state"] = frame.state.str.replace(r"^([=@\t-])", r"'\1", regex=True)
    assert read(save(tmp_path, "a.csv", frame)).state.values.tolist() == states


@pytest.mark.parametrize(
    "separator, group, point",
    [(",", ",", "."), (";", ".", ","), (";", "\xa0", ","), ("\t", "'", ".")],
)
def test_thousands_separators(tmp_path, separator, group, point):
    frame = counts()
    marks = {ord(","): group, ord("."): point}
    frame["deaths"] = [f"{value:,.7f}".translate(marks) for value in frame.deaths]
    frame["exposure"] = [f"{value:,.0f}".translate(marks) for value in frame.exposure]
    path = save(tmp_path, "a.csv", frame.to_csv(index=False, sep=separator))
    assert_reads_as(read(path), rtol=2e-3)


@pytest.mark.parametrize("group", ",.")
def test_whole_numbers_with_thousands_separators(tmp_path, group):
    frame = long("lx").assign(lx=lambda f: (f.lx / 10).round())
    expected = read(save(tmp_path, "a.csv", frame))
    frame["lx"] = [f"{value:,.0f}".replace(",", group) for value in frame.lx]
    assert read(save(tmp_path, "b.csv", frame.to_csv(index=False, sep=";"))).equals(expected)


@pytest.mark.parametrize("measure, rtol", [("qx", 1e-9), ("lx", 1e-9), ("dx", 1e-9), ("mx", 2e-3)])
@pytest.mark.parametrize("across", [None, "age", "year", "sex", "state"])
def test_every_measure_long_or_wide(tmp_path, measure, rtol, across):
    frame = long(measure)
    if across:
        frame = frame.set_index(["year", "state", "sex", "age"])[measure].unstack(across)
        frame = frame.reset_index()
    assert_reads_as(read(save(tmp_path, f"{measure}.csv", frame)), rtol)
    assert_reads_as(read(save(tmp_path, "a.csv", frame), measure=measure), rtol)


@pytest.mark.parametrize("measure", ["qx", "lx", "dx"])
def test_an_unnamed_measure_is_told_by_its_shape(tmp_path, measure):
    wide = long(measure).pivot(index=["year", "state", "sex"], columns="age", values=measure)
    with pytest.warns(FdensWarning, match=f"Took the values for {measure}"):
        assert_reads_as(read(save(tmp_path, "a.csv", wide.add_prefix("age_").reset_index())))


def test_life_table_deaths_headed_deaths(tmp_path):
    assert_reads_as(read(save(tmp_path, "a.csv", long("dx").rename(columns={"dx": "Deaths"}))))


@pytest.mark.parametrize("rows, across", [("age", "year"), ("year", "age")])
def test_a_matrix_with_an_empty_corner(tmp_path, rows, across):
    matrix = long(**WOMEN).pivot(index=rows, columns=across, values="qx").rename_axis(None)
    assert_reads_as(read(save(tmp_path, "North_female_qx.csv", matrix.to_csv())), **WOMEN)


@pytest.mark.parametrize(
    "names", [("Deaths", "Population"), ("Dx", "Ex"), ("deaths", "person_years")]
)
def test_deaths_and_exposure(tmp_path, names):
    frame = counts().rename(columns=dict(zip(("deaths", "exposure"), names, strict=True)))
    assert_reads_as(read(save(tmp_path, "a.csv", frame)), rtol=2e-3)


def test_sexes_in_the_column_names(tmp_path):
    wide = table().pivot(index=["year", "state", "age"], columns="sex", values=["mx", "qx"])
    wide.columns = ["mx_female", "mx_male", "Female qx", "qx (Males)"]
    assert_reads_as(read(save(tmp_path, "a.csv", wide.reset_index())))


def test_a_column_that_names_the_measure(tmp_path):
    frame = long("ex", "qx").melt(["year", "state", "sex", "age"], var_name="Indicator")
    assert_reads_as(read(save(tmp_path, "a.csv", frame)))


def test_eurostat_layout(tmp_path):
    wide = long().pivot(index=["sex", "age", "state"], columns="year", values="qx")
    ages = {0: "Y_LT1", 100: "Y_GE100"}
    lines = ["indic_de,sex,age,geo\\time\t2001 \t2002 \t2003 "] + [
        f"PROBDEATH,{sex[0].upper()},{ages.get(age, f'Y{age}')},{state}\t{a} \t{b} p\t{c} "
        for (sex, age, state), (a, b, c) in wide.iterrows()
    ]
    assert_reads_as(read(save(tmp_path, "demo.tsv", "\n".join(lines))))


def test_arguments_name_columns_state_and_sex(tmp_path):
    frame = long(**WOMEN).drop(columns=["state", "sex"]).set_axis(["Anno", "Età", "P"], axis=1)
    columns = {"year": "anno", "age": "Età", "qx": "P"}
    panel = read(save(tmp_path, "a.csv", frame), columns=columns, state="North", sex="F")
    assert_reads_as(panel, **WOMEN)


def test_a_table_without_a_sex_is_called_total(tmp_path):
    with pytest.warns(FdensWarning, match="No sex is given"):
        panel = read(save(tmp_path, "life_table.csv", long(**WOMEN)[["year", "age", "qx"]]))
    assert (panel.state.item(), panel.sex.item()) == ("unnamed", "total")


@pytest.mark.parametrize("case", [str, str.lower, str.upper])
def test_lx_is_not_big_lx(tmp_path, case):
    frame = long("lx", "Lx").rename(columns=case)
    assert_reads_as(read(save(tmp_path, "a.csv", frame)))


def test_big_lx_is_passed_over(tmp_path):
    assert_reads_as(read(save(tmp_path, "a.csv", long("Lx", "lx"))))
    assert_reads_as(read(save(tmp_path, "a.csv", long("Lx", "mx"))), rtol=2e-3)


@pytest.mark.parametrize("measure", ["qx", "dx"])
def test_social_security_layout(tmp_path, measure):
    frame = table(**WOMEN)
    frame.loc[frame.age == 100, ["qx", "dx"]] *= 0.4
    columns = {"Year": frame.year, "x": frame.age, "D(x)": frame.lx / 1.02**frame.age}
    columns |= {f"{measure[0]}(x)": frame[measure], "M(x)": frame.lx / 5, "a(x)": frame.ex / 2}
    title = (
        "North life table functions at 2 percent interest\nin the 2020 Report.\nFemales\n,,o,..\n"
    )
    path = save(tmp_path, "a.csv", title + pd.DataFrame(columns).to_csv(index=False))
    with pytest.warns(FdensWarning, match="Closed the table: age 100"):
        assert_reads_as(read(path), **WOMEN)


HMD = {
    "as printed": hmd(),
    "no-break spaces": hmd().replace(" ", "\xa0"),
    "blank rows": hmd().replace("\n", "\n\n"),
    "footnote": hmd() + "\nDownloaded on 3 May 2024 from the publisher's own site, by a user\n",
    "lower case": hmd().lower().replace("north", "North"),
    "as csv": hmd().split("\t")[0] + "\n" + re.sub(" +", ",", hmd().split("\n", 1)[1]),
}


@pytest.mark.parametrize("name", HMD)
def test_mortality_database_layout(tmp_path, name):
    assert_reads_as(read(save(tmp_path, "a.txt", HMD[name])), **WOMEN)


@pytest.mark.parametrize(
    "title, state",
    [
        ("France, Total Population", "France, Total Population"),
        ("WY: Wyoming", "WY"),
        ("Isle of Man",) * 2,
    ],
)
def test_states_in_titles(tmp_path, title, state):
    panel = read(save(tmp_path, "a.txt", hmd(title)))
    assert (panel.state.item(), panel.sex.item()) == (state, "female")


@pytest.mark.parametrize(
    "name, state", [("MX_fltper_1x1.txt", "MX"), ("New York women.txt", "New York")]
)
def test_states_in_file_names(tmp_path, name, state):
    panel = read(save(tmp_path, name, hmd().split("\n", 2)[2]))
    assert (panel.state.item(), panel.sex.item()) == (state, "female")


def test_rates_with_dots_at_old_ages(tmp_path):
    text = re.sub(
        r"(?m)^(  2002 +(?:99|100\+)) .*", r"\1  .  .  .", hmd_by_sex("Death rates", "mx")
    )
    with pytest.warns(FdensWarning, match="Smoothed old ages .* in 2 curves") as caught:
        panel = read(save(tmp_path, "Mx_1x1.txt", text))
    assert len(caught) == 1
    clean = read(save(tmp_path, "Mx_1x1.txt", hmd_by_sex("Death rates", "mx")))
    assert panel[..., :99].equals(clean[..., :99])
    np.testing.assert_allclose(panel[..., 99:].sum("age"), clean[..., 99:].sum("age"))


def test_a_year_of_dots_is_dropped(tmp_path):
    text = re.sub(r"(?m)^(  2002 +\S+) .*", r"\1  .  .  .", hmd_by_sex("Death rates", "mx"))
    with pytest.warns(FdensWarning, match="every value is missing: North female in 2002.* gaps"):
        assert read(save(tmp_path, "Mx_1x1.txt", text)).year.values.tolist() == [2001, 2003]


@pytest.mark.parametrize(
    "spelling",
    [{}, {"0": "<1", "1-4": "1 to 4 years", "5-9": "5–9"}, {"1-4": "4-Jan", "10-14": "Oct-14"}],
)
def test_abridged_ages(tmp_path, spelling):
    panel = read(save(tmp_path, "a.csv", abridged(table()).replace({"age": spelling})))
    single = read(save(tmp_path, "b.csv", long()))
    assert panel.age.values.tolist() == [0, 1, *range(5, 101, 5)]
    np.testing.assert_allclose(panel.sel(age=1), single.sel(age=slice(1, 4)).sum("age"))


def side_by_side(year, headings):
    men, women = (table(["North"], [sex], [year]) for sex in ("male", "female"))
    columns = ["age", "mx", "qx"]
    rows = np.hstack([men[columns], np.full((101, 1), None), women[columns]]).tolist()
    title = f"National Life Tables, North, period expectation of life, {year - 1}-{year + 1}"
    return [[title], [], headings, [*columns, None, *columns], *rows, [], ["Source: an office"]]


@pytest.mark.parametrize(
    "headings",
    [["Males", None, None, None, "Females"], [None, None, "Men", None, None, None, "Women"]],
)
def test_a_workbook_of_three_year_tables(tmp_path, headings):
    sheets = {"Notes": [["x", "is the age"]]}
    sheets |= {f"{year - 1}-{year + 1}": side_by_side(year, headings) for year in YEARS[::-1]}
    with pytest.warns(FdensWarning, match="middle year"):
        assert_reads_as(read(save_workbook(tmp_path / "a.xlsx", sheets)), **NORTH)


def test_a_workbook_with_one_age_column_and_a_header_of_two_rows(tmp_path):
    wide = table(years=[2001], **NORTH).pivot(index="age", columns="sex", values=["qx", "ex"])
    rows = wide.swaplevel(axis=1)[["male", "female"]].reset_index().to_numpy().tolist()
    header = [
        ["Exact age", "Male", None, "Female"],
        [None, *["Death probability", "Life expectancy"] * 2],
    ]
    path = save_workbook(tmp_path / "North.xlsx", {"2001": [*header, *rows]})
    assert_reads_as(read(path), years=[2001], **NORTH)


def test_a_workbook_with_a_sheet_for_each_population(tmp_path):
    sheets = {
        f"{state} - {sex}s": [["Year", "Age", "qx"], *part[["year", "age", "qx"]].to_numpy()]
        for (state, sex), part in long().groupby(["state", "sex"])
    }
    assert_reads_as(read(save_workbook(tmp_path / "a.XLSX", sheets)))


def test_a_workbook_with_merged_labels(tmp_path):
    long().set_index(["state", "sex", "year", "age"]).to_excel(
        tmp_path / "a.xlsx", startrow=3, startcol=2
    )
    assert_reads_as(read(tmp_path / "a.xlsx"))


def test_national_center_layout(tmp_path):
    frame = table(years=[2001], **WOMEN)
    ages = [*(f"{age}–{age + 1}" for age in range(100)), "100 and over"]
    text = (
        '"Table 3. Life table for females: North, 2001",,\n'
        'Age (years),"Probability of dying\nbetween ages x and x + 1",'
        "Number surviving to age x\n,qx,lx\n"
        + frame.assign(age=ages)[["age", "qx", "lx"]].to_csv(index=False, header=False)
        + '"SOURCE: An office, Mortality.",,\n'
    )
    assert_reads_as(read(save(tmp_path, "Table03.csv", text)), years=[2001], **WOMEN)


@pytest.mark.parametrize("split", [str.split, lambda line: line.split("\t")])
def test_a_text_file_opened_in_a_spreadsheet(tmp_path, split):
    sheets = {"Sheet1": map(split, hmd().splitlines())}
    assert_reads_as(read(save_workbook(tmp_path / "a.xlsx", sheets)), **WOMEN)
