"""Statistical offices' layouts, filled with made-up tables."""

import csv
import re
from itertools import product

import numpy as np
import office_files as office
import pandas as pd
import pytest
from made_up_files import (
    YEARS,
    abridged,
    assert_reads_as,
    counts,
    hmd,
    long,
    save,
    save_workbook,
    table,
)

from xfdens import FdensError, FdensWarning, read, read_counts

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")


def assert_counts(found, frame, **tolerance):
    expected = frame.set_index(["year", "state", "sex", "age"]).to_xarray()
    for name in ("deaths", "exposure"):
        assert found[name].year.values.tolist() == expected.year.values.tolist()
        np.testing.assert_allclose(found[name], expected[name], **tolerance)


@pytest.mark.parametrize("across", [False, True])
def test_destatis(tmp_path, across):
    text = office.destatis(across=across)
    assert_reads_as(read(save(tmp_path, "a.csv", text, "cp1252")), states=["Deutschland"])
    rows = csv.reader(text.splitlines(keepends=True), delimiter=";")
    assert_reads_as(read(save_workbook(tmp_path / "a.xlsx", {"a": rows})), states=["Deutschland"])


def test_destatis_in_english(tmp_path):
    text = office.destatis().replace("Tabelle", "Table").replace(" Jahre;", " years;")
    for german, english in {"männlich": "Male", "weiblich": "Female", ",0": ".0"}.items():
        text = text.replace(german, english)
    text = text.replace("0,", "0.").replace("Deutschland", "North")
    assert_reads_as(read(save(tmp_path, "a.csv", text), state="North"), states=["North"])


def test_destatis_states_across_are_not_taken_for_one(tmp_path):
    rows = "".join(f"{age} Jahre;0,1;0,2\n" for age in range(90, 101))
    text = f"Tabelle: 12621-0004\n;Sterbewahrscheinlichkeit [q(x)];\n;Bayern;Bremen\n2001;;\n{rows}"
    with pytest.raises(FdensError, match="conflicting"):
        read(save(tmp_path, "a.csv", text))


def test_a_reshaped_table_keeps_its_line_numbers(tmp_path):
    text = office.destatis().replace(";3 Jahre;", ";3 Jahre;oops", 1)
    with pytest.raises(FdensError, match=r"line 10, .*'oops"):
        read(save(tmp_path, "a.csv", text))


def test_destatis_flat_file(tmp_path):
    assert_reads_as(read(save(tmp_path, "a.csv", office.destatis_flat())))


def test_destatis_population_of_one_day_is_no_exposure(tmp_path):
    text = "Tabelle: 12411-0005\nBevölkerung: Deutschland, Stichtag\n;31.12.2019\n1-Jährige;7\n"
    with pytest.raises(FdensError, match="31 December"):
        read(save(tmp_path, "a.csv", text))


def test_insee_names_a_sheet_after_its_last_year(tmp_path):
    sheets = {str(year + 1): office.insee_sheet(year) for year in YEARS}
    assert_reads_as(read(save_workbook(tmp_path / "a.xlsx", sheets)), states=["France"])


def test_insee_sheets_that_stop_at_different_ages(tmp_path):
    old = office.insee_sheet(2009)
    sheets = {"2010": [*old[:-2], old[-1]], "2011": office.insee_sheet(2010)}
    with pytest.warns(FdensWarning, match="every sheet has, up to 99"):
        assert read(save_workbook(tmp_path / "a.xlsx", sheets)).shape == (2, 1, 2, 100)


def test_ine_gives_risks_per_thousand(tmp_path):
    assert_reads_as(read(save(tmp_path, "a.csv", office.ine(), "cp1252")))


def test_ine_with_open_groups_that_differ(tmp_path):
    text = office.ine().replace("100 años", "100 y más años")
    text = re.sub(r"(?m)^(South;\w+;(?:9\d|100) .*;).*", r"\1", text)
    for labels in product(["Hombres", "Mujeres"], YEARS):
        text += "\nSouth;{};90 y más años;Riesgo de muerte;{};1000".format(*labels)
        text += "\nNorth;{};90 y más años;Riesgo de muerte;{};".format(*labels)
    path = save(tmp_path, "a.csv", text)
    survivors = table().query("age == 90").set_index(["year", "state", "sex"]).lx.to_xarray()
    np.testing.assert_allclose(read(path).isel(age=-1), survivors)
    assert_reads_as(read(path, state="North"), states=["North"])


def test_abs(tmp_path):
    sheets = {f"Table_{i}": office.abs_sheet(state) for i, state in enumerate(["North", "South"])}
    assert_reads_as(read(save_workbook(tmp_path / "a.xlsx", sheets)), years=[2001])


def test_older_ons_workbooks(tmp_path):
    sheets = {str(year): office.ons_sheet("North", year) for year in YEARS}
    assert_reads_as(read(save_workbook(tmp_path / "a.xlsx", sheets)), states=["North"])


@pytest.mark.parametrize("columns", [None, {"state": "Tract ID"}])
def test_usaleep(tmp_path, columns):
    frame = table(["01001020100", "01001020200"], ["total"], [2012])
    names = {"state": "Tract ID", "year": "STATE2KX", "age": "Age Group", "qx": "nq(x)"}
    path = save(tmp_path, "AL_B.CSV", frame[list(names)].assign(year=1).rename(columns=names))
    labels = {"states": frame.state.unique(), "sexes": ["total"], "years": [2012]}
    assert_reads_as(read(path, year=2012, columns=columns), **labels)


def test_un_portal_without_its_projections(tmp_path):
    save(tmp_path, "a.csv", office.un_portal("deaths", "Deaths by 1-year age groups and sex", 2003))
    save(tmp_path, "b.csv", office.un_portal("exposure", "Population by 1-year age groups and sex"))
    with pytest.warns(FdensWarning, match="a projection"):
        assert_counts(read_counts(tmp_path), counts(years=YEARS[:2]))


def test_ssa_projections_are_read_only_on_their_own(tmp_path):
    for name, years in {"historical": YEARS, "Alternative 2": [2004, 2005]}.items():
        frame = long(states=["North"], sexes=["female"], years=years)[["year", "age", "qx"]]
        title = f"North life table functions\nbased on the {name} probabilities.\nFemales\n"
        path = save(tmp_path, f"{years[0]}.csv", title + frame.to_csv(index=False))
    with pytest.warns(FdensWarning, match=r"2004.csv \(a projection"):
        assert_reads_as(read(tmp_path), states=["North"], sexes=["female"])
    with pytest.warns(FdensWarning, match="projections"):
        assert read(path).year.values.tolist() == [2004, 2005]


def test_an_hmd_country_folder_with_its_inputs(tmp_path):
    save(tmp_path, "STATS/fltper_1x1.txt", hmd())
    header = "PopName,Area,Year,YearReg,YearInterval,Sex,Age,AgeInterval,Lexis,RefCode,Deaths"
    save(tmp_path, "InputDB/NORdeath.txt", f"{header}\nNOR,1,2001,2001,1,f,TOT,.,.,1,5\n")
    save(tmp_path, "InputDB/NORpop.txt", "PopName,Sex,Age,Year,Population\nNOR,f,0,2001,5,x\n")
    with pytest.warns(FdensWarning, match="raw input"):
        assert_reads_as(read(tmp_path), states=["North"], sexes=["female"])


EUROSTAT = {
    "tsv": lambda rows, _: office.eurostat_tsv(rows),
    "csv": office.eurostat_sdmx,
}


def save_eurostat(folder, form, dataset, rows):
    name = f"estat_{dataset}.tsv" if form == "tsv" else f"{len(list(folder.iterdir()))}.csv"
    return save(folder, name, EUROSTAT[form](rows, dataset.upper()))


@pytest.mark.parametrize("form", EUROSTAT)
def test_eurostat_life_tables(tmp_path, form):
    codes = {"qx": "PROBDEATH", "mx": "DEATHRATE", "Lx": "PYLIVED", "ex": "LIFEXP"}
    rows = [office.eurostat_rows(table(), m, "Y_GE100", indic_de=c) for m, c in codes.items()]
    assert_reads_as(read(save_eurostat(tmp_path, form, "demo_mlifetable", pd.concat(rows))))


@pytest.mark.parametrize("form", EUROSTAT)
def test_eurostat_populations_on_1_january_become_exposures(tmp_path, form):
    deaths = office.eurostat_rows(counts(), "deaths")
    others = [deaths[deaths.age == "Y1"].assign(age=code) for code in ("TOTAL", "UNK")]
    save_eurostat(tmp_path, form, "demo_magec", pd.concat([deaths, *others]))
    january = counts(years=[*YEARS, 2004])
    save_eurostat(tmp_path, form, "demo_pjan", office.eurostat_rows(january, "exposure"))
    stock = january.exposure
    mean = ((stock + stock.shift(-101)) / 2)[january.year < 2004]
    with pytest.warns(FdensWarning, match="1 January"):
        assert_counts(read_counts(tmp_path), counts().assign(exposure=mean.to_numpy()))


def test_eurostat_open_group_follows_the_last_age_given(tmp_path):
    frame = counts()
    is_short = (frame.state == "South") & (frame.year == 2001)
    short = frame[is_short].assign(age=frame.age.where(frame.age < 90, 100))
    short = short.groupby(["year", "state", "sex", "age"], as_index=False).sum()
    rows = office.eurostat_rows(pd.concat([frame[~is_short], short]), "deaths")
    save_eurostat(tmp_path, "tsv", "demo_magec", rows)
    january = office.eurostat_rows(counts(years=[*YEARS, 2004]), "exposure")
    save_eurostat(tmp_path, "tsv", "demo_pjan", january)
    oldest = frame[frame.age >= 90].groupby(["year", "state", "sex"]).deaths.sum().to_xarray()
    np.testing.assert_allclose(read_counts(tmp_path).deaths.isel(age=-1), oldest)
    assert read_counts(tmp_path, state="North").age[-1] == 100


def test_eurostat_with_labels_beside_the_codes_and_a_sum_below(tmp_path):
    rows = office.eurostat_rows(table(), "qx", "Y_GE100", indic_de="PROBDEATH:Probability of dying")
    rows = rows.assign(sex=rows.sex.map({"F": "F:Females", "M": "M:Males"}))
    rows.insert(4, "Age class", "Some years")
    text = office.eurostat_sdmx(rows, "DEMO_MLIFETABLE") + "Total,,,,,,,,2426424,53.1,\n"
    assert_reads_as(read(save(tmp_path, "a.csv", text)))


def test_eurostat_tables_with_two_open_groups(tmp_path):
    frame = table()
    rows = office.eurostat_rows(frame, "qx", "Y_GE100", indic_de="PROBDEATH")
    at_85 = rows[frame.age == 85].assign(age="Y_GE85", OBS_VALUE=1)
    rows = pd.concat([rows[(frame.age < 85) | (frame.year > 2001)], at_85])
    panel = read(save_eurostat(tmp_path, "tsv", "demo_mlifetable", rows))
    np.testing.assert_allclose(
        panel.sel(age=85).stack(n=["state", "sex", "year"]), frame.lx[frame.age == 85]
    )


@pytest.mark.parametrize(
    "dataset, years, message",
    [
        ("demo_pjan", [2001], "next January"),
        ("demo_mager", YEARS, "age reached"),
        ("mine", YEARS, "which of Eurostat's datasets"),
        ("demo_r_mwk", ["2020-W01", "2020-W02"], "weekly"),
    ],
)
def test_eurostat_refusals(tmp_path, dataset, years, message):
    rows = office.eurostat_rows(counts(years=[2001]), "deaths")
    rows = pd.concat([rows.assign(TIME_PERIOD=year) for year in years])
    with pytest.raises(FdensError, match=message):
        read(save_eurostat(tmp_path, "tsv", dataset, rows))


def test_eurostat_sum_with_an_unknown_part_is_unknown(tmp_path):
    frame = counts()
    is_short = (frame.year == 2001) & (frame.age >= 90) & (frame.age < 100)
    frame.loc[is_short | ((frame.year == 2002) & (frame.age == 93)), "deaths"] = np.nan
    save_eurostat(tmp_path, "tsv", "demo_magec", office.eurostat_rows(frame, "deaths"))
    january = office.eurostat_rows(counts(years=[*YEARS, 2004]), "exposure")
    save_eurostat(tmp_path, "tsv", "demo_pjan", january)
    oldest = read_counts(tmp_path).deaths.isel(age=-1)
    assert oldest.age == 90
    assert oldest.isnull().all(["state", "sex"]).values.tolist() == [False, True, False]


def test_insee_by_the_age_reached_is_refused(tmp_path):
    text = "Quotients de mortalité\n;Âge atteint dans l'année\nAnnée;0 an;1 an;2 ans\n2001;4;2;1\n"
    with pytest.raises(FdensError, match="age reached in the year"):
        read(save(tmp_path, "a.csv", text))


@pytest.mark.parametrize("name, last", [("WPP2022_Life_Table.csv", 2021), ("un.csv", 2023)])
def test_un_bulk_files_without_their_projections(tmp_path, name, last):
    frame = long(years=range(2021, 2026)).rename(columns={"year": "Time", "state": "Location"})
    frame = frame.assign(LocID=1, Variant="Medium", ISO3_code=frame.Location.str[:3].str.upper())
    panel = read(save(tmp_path, name, frame))
    assert panel.code.values.tolist() == ["NOR", "SOU"]
    assert_reads_as(panel.drop_vars("code"), years=range(2021, last + 1))


def test_un_projections_with_an_empty_row(tmp_path):
    frame = long(years=[2024, 2025]).assign(LocID=1, Variant="Medium")
    text = frame.to_csv(index=False, lineterminator="\n").replace("\n2025", "\n,,,,,,\n2025", 1)
    with pytest.warns(FdensWarning, match="the publisher's projections"):
        assert_reads_as(read(save(tmp_path, "WPP2024.csv", text)), years=[2024, 2025])


def test_pxweb_names_a_stray_word_in_its_first_row(tmp_path):
    rows = [list(row) for row in office.pxweb("Deaths", counts(), "deaths", "names")]
    first = next(i for i, row in enumerate(rows) if "North" in row)
    rows[first][-1] = "about 7"
    with pytest.raises(FdensError, match=f"row {first + 1}, .*'about 7' is not a number"):
        read_counts(save_workbook(tmp_path / "a.xlsx", {"Sheet1": rows}))


def test_statistics_canada_long_csv(tmp_path):
    names = {"qx": "Death probability between age x and x+1 (qx)", "ex": "Life expectancy (ex)"}
    frame = long("qx", "ex").melt(["year", "state", "sex", "age"], var_name="Element")
    series = frame.groupby(["state", "sex", "age", "Element"]).ngroup().astype(str)
    frame = frame.replace(names).assign(VECTOR="v" + series, COORDINATE="1.1." + series)
    assert_reads_as(read(save(tmp_path, "a.csv", frame.rename(columns={"year": "REF_DATE"}))))


def test_istat(tmp_path):
    frame = long("lx", "qx", "Lx", states=["Molise"]).assign(qx=lambda own: 1000 * own.qx)
    frame.columns = [
        *("Anno", "Regione", "Sesso", "Età  x", "Sopravviventi  lx"),
        *("Probabilità di morte (per mille)  qx", "Anni vissuti  Lx"),
    ]
    frame = frame.replace({"female": "Femmine", "male": "Maschi"})
    assert_reads_as(read(save(tmp_path, "a.csv", frame)), states=["Molise"])


@pytest.mark.parametrize("is_long", [False, True])
def test_who_printed_life_expectancy_decides_the_open_group(tmp_path, is_long):
    names = {"mx": "nMx - age-specific death rate", "ex": "ex - expectation of life at age x"}
    printed = long("mx", "ex").query("age <= 85")
    frame = printed.melt(["year", "state", "sex", "age"], var_name="Indicator").replace(names)
    frame["age"] = frame.age.astype(str).replace("85", "85+ years")
    if is_long:
        frame.columns = ["Period", "Location", "Dim1", "Dim2", "Indicator", "FactValueNumeric"]
    found = read(save(tmp_path, "a.csv", frame)).open_ex.transpose("state", "sex", "year")
    np.testing.assert_allclose(found.values.ravel(), printed.ex[printed.age == 85])


@pytest.mark.parametrize("form", ["csv", "contents", "codes", "names", "stairs"])
def test_pxweb(tmp_path, form):
    people = counts(years=[2000, *YEARS])
    for title, frame, column in (
        ("Deaths", counts(), "deaths"),
        ("Population", people, "exposure"),
    ):
        rows = office.pxweb(title, frame, column, form)
        if form in ("codes", "names"):
            save_workbook(tmp_path / f"{column}.xlsx", {"Sheet1": rows})
        else:
            save(tmp_path, f"{column}.csv", "\n".join(";".join(map(str, row)) for row in rows))
    found = read_counts(tmp_path)
    mean = ((people.exposure + people.exposure.shift(101)) / 2)[people.year > 2000]
    assert_counts(found, counts().assign(exposure=mean.to_numpy()))
    assert found.state.values.tolist() == ["North", "South"]
    if form not in ("names", "stairs"):
        assert found.code.values.tolist() == ["0114", "0115"]


def test_who_abridged_tables_keep_their_printed_life_expectancy(tmp_path):
    frame = abridged(table(["North"], ["male"], [2001]))
    qx, widths, ex = frame.qx.tolist(), [1, 4, *[5] * 19], [2.5]
    for q, width in zip(qx[-2::-1], widths[::-1], strict=True):
        ex.insert(0, q * width / 2 + (1 - q) * (width + ex[0]))
    names = {"qx": "nqx - probability of dying", "ex": "ex - expectation of life at age x"}
    frame = frame.assign(ex=ex).melt(["year", "state", "sex", "age"], var_name="Indicator")
    found = read(save(tmp_path, "a.csv", frame.replace(names))).fdens.life_table().ex.squeeze()
    np.testing.assert_allclose(found[:19], ex[:19], atol=0.02)


def test_a_select_table_is_refused_until_its_ultimate_rates_are_named(tmp_path):
    labels = {"states": ["North"], "sexes": ["male"], "years": [2001]}
    qx = long(**labels).set_index("age").qx
    frame = pd.DataFrame({"Duration 0": qx / 2, "Duration 1": 0.8 * qx, "Durations 2+": qx})
    path = save(tmp_path, "North male 2001.csv", frame.reset_index())
    with pytest.raises(FdensError, match=r"select table.*'qx': 'Durations 2\+'"):
        read(path, measure="qx")
    assert_reads_as(read(path, columns={"qx": "Durations 2+"}), **labels)
