"""Tables that invite a wrong number: each is read rightly, or refused with its cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_files import assert_reads_as, counts, hmd, hmd_by_sex, long, save, table

from xfdens import FdensError, FdensWarning, from_frame, read

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

WOMEN = {"states": ["North"], "sexes": ["female"]}
LABELS = ["year", "state", "sex", "age"]


def wide(across, measure="qx", **labels):
    return long(measure, **labels).set_index(LABELS)[measure].unstack(across).reset_index()


def test_states_across_beside_their_total(tmp_path):
    frame = wide("state").assign(Total=0.5)
    assert_reads_as(read(save(tmp_path, "qx.csv", frame)))
    assert_reads_as(
        read(save(tmp_path, "qx.csv", frame[frame.sex == "male"].drop(columns="sex")), sex="male"),
        sexes=["male"],
    )


def test_years_across_beside_their_total(tmp_path):
    assert_reads_as(read(save(tmp_path, "qx.csv", wide("year").assign(Total=0.5))))


def test_a_state_whose_first_cell_is_blank_does_not_vanish(tmp_path):
    frame = wide("state").sort_values("age", ascending=False)
    frame.loc[frame.index[0], "South"] = np.nan
    assert_reads_as(read(save(tmp_path, "qx.csv", frame)))


@pytest.mark.parametrize(
    "states", [["CA", "MX", "US"], ["AL", "AZ", "CA", "ID", "SD", "TX"], ["Bern", "Lower Saxony"]]
)
def test_states_across_whose_names_look_like_other_things(tmp_path, states):
    assert_reads_as(read(save(tmp_path, "qx.csv", wide("state", states=states))), states=states)


@pytest.mark.parametrize(
    "across, old, new",
    [
        ("year", 2003, "2003 (model)"),
        ("year", 2001, "first"),
        ("year", 2002, ""),
        ("year", 2003, "03"),
        ("sex", "male", "mael"),
        ("age", 100, "oldest"),
        ("age", 0, "babies"),
    ],
)
def test_a_column_of_numbers_under_an_odd_heading_is_refused(tmp_path, across, old, new):
    frame = wide(across).rename(columns={old: new})
    with pytest.raises(FdensError, match=r"column .* holds numbers"):
        read(save(tmp_path, "qx.csv", frame))


@pytest.mark.parametrize(
    "known, odd",
    [("qx_female", "qx_mael"), ("Female qx", "Mael qx"), ("Total death rate", "Ohio death rate")],
)
def test_an_odd_heading_among_named_measures_is_refused(tmp_path, known, odd):
    frame = wide("sex").rename(columns={"female": known, "male": odd})
    with pytest.raises(FdensError, match=f"column '{odd}' holds numbers"):
        read(save(tmp_path, "a.csv", frame))


@pytest.mark.parametrize("row, label", [(0, "babies"), (100, "the rest")])
def test_a_first_or_last_row_with_an_odd_age_is_refused(tmp_path, row, label):
    frame = long(years=[2001], **WOMEN)[["age", "qx"]].astype({"age": object})
    frame.loc[row, "age"] = label
    with pytest.raises(FdensError, match=f"line {row + 2}: cannot read '{label}' as the age"):
        read(save(tmp_path, "2001.csv", frame))


def test_a_last_row_with_a_marked_value_is_not_taken_for_a_note(tmp_path):
    text = long(years=[2001], **WOMEN)[["age", "qx"]][:85].to_csv(index=False)
    with pytest.raises(FdensError, match="line 87, column 'qx'"):
        read(save(tmp_path, "2001.csv", text + "85+,1.0 (closed)"))


def test_ages_across_beside_their_total_and_the_unknown(tmp_path):
    frame = wide("age", "dx").assign(**{"Not stated": 3, "All ages": 100_000})
    assert_reads_as(read(save(tmp_path, "dx.csv", frame)))


def test_notes_under_two_columns_are_no_rows(tmp_path):
    text = long(years=[2001], **WOMEN)[["age", "qx"]].to_csv(index=False) + "Source: a report,2024"
    assert_reads_as(read(save(tmp_path, "North women 2001.csv", text)), years=[2001], **WOMEN)


@pytest.mark.parametrize(
    "row",
    ["2003,Total,,,9", ",,,,1200000", "2003,South,male,Unknown,9", "All years,North,male,0,9"],
)
def test_rows_of_totals_are_passed_over(tmp_path, row):
    assert_reads_as(read(save(tmp_path, "a.csv", long("dx").to_csv(index=False) + row)))


def test_a_row_without_labels_that_is_no_sum_is_refused(tmp_path):
    with pytest.raises(FdensError, match="line 1214: the year is empty"):
        read(save(tmp_path, "a.csv", long("dx").to_csv(index=False) + ",,,,77"))


@pytest.mark.parametrize("column", ["year", "state", "sex", "age", "dx"])
def test_a_blank_cell_that_the_others_determine(tmp_path, column):
    frame = long("dx").astype({column: object})
    frame.loc[40, column] = None
    assert_reads_as(read(save(tmp_path, "a.csv", frame)), rtol=1e-8)


@pytest.mark.parametrize("order", [LABELS, ["state", "age", "sex", "year"]])
def test_labels_on_the_first_row_of_a_block(tmp_path, order):
    frame = long().sort_values(order)[[*order, "qx"]].astype(object)
    repeats = (frame[order] == frame[order].shift()).cummin(axis=1)
    frame[order] = frame[order].mask(repeats)
    assert_reads_as(read(save(tmp_path, "a.csv", frame)))
    assert_reads_as(from_frame(frame))


@pytest.mark.parametrize(
    "measure, name, factor",
    [
        ("qx", "Mortality rate (nqx)", 1),
        ("qx", "Sterbewahrscheinlichkeit [q(x)]", 1),
        ("qx", "1000qx", 1e3),
        ("qx", "Quotient de mortalité pour 100 000", 1e5),
        ("qx", "Riesgo de muerte (‰)", 1e3),
        ("mx", "Death rate (%)", 100),
        ("mx", "Deaths per 100,000 population", 1e5),
        ("mx", "rate_per_1000", 1e3),
    ],
)
def test_symbols_and_units_in_a_heading(tmp_path, measure, name, factor):
    expected = read(save(tmp_path, "a.csv", long(measure)))
    frame = long(measure)
    frame[name] = frame.pop(measure) * factor
    xr.testing.assert_allclose(read(save(tmp_path, "a.csv", frame)), expected)


def test_units_elsewhere(tmp_path):
    expected = read(save(tmp_path, "a.csv", long("mx")))
    scaled = long("mx").assign(mx=lambda f: f.mx * 1000)
    header, body = scaled.to_csv(index=False).split("\n", 1)
    across = scaled.set_index(LABELS).mx.unstack("year").to_csv()
    percents = long("mx").assign(mx=lambda f: [f"{100 * m:.12f}%" for m in f.mx])
    for content, options in (
        (scaled, {"per": 1000}),
        (f"{header}\n,,,years,per 1000\n{body}", {}),
        (f"Death rates per 1 000\n{across}", {}),
        (percents.rename(columns={"mx": "mx (%)"}), {}),
    ):
        xr.testing.assert_allclose(read(save(tmp_path, "a.csv", content), **options), expected)
    with pytest.raises(FdensError, match="per=1000"):
        read(save(tmp_path, "a.csv", scaled))


def test_a_radix_in_the_title_is_no_unit(tmp_path):
    text = "Life table per 100 000 born alive\n" + long().to_csv(index=False)
    assert_reads_as(read(save(tmp_path, "a.csv", text)))


@pytest.mark.parametrize(
    "column, name", [("deaths", "Deaths (thousands)"), ("exposure", "Population ('000)")]
)
def test_counts_in_thousands(tmp_path, column, name):
    frame = counts()
    frame[name] = frame.pop(column) / 1000
    assert_reads_as(read(save(tmp_path, "a.csv", frame)), rtol=2e-3)


@pytest.mark.parametrize("values", [1 - table().qx, table().lx / 100_000])
def test_survival_probabilities(tmp_path, values):
    frame = long().drop(columns="qx").assign(**{"Survival probability": values})
    assert_reads_as(read(save(tmp_path, "a.csv", frame)), rtol=1e-8)
    across = frame.set_index(LABELS).squeeze().unstack("year").reset_index()
    assert_reads_as(read(save(tmp_path, "survival_probabilities.csv", across)), rtol=1e-8)


@pytest.mark.parametrize(
    "frame",
    [
        long().assign(qx=lambda f: 1 - f.qx),
        long("mx").assign(mx=lambda f: f.mx / 1000),
        long("mx").assign(mx=lambda f: f.mx.mask(f.index == 30, 999)),
        counts().assign(deaths=lambda f: f.deaths / 1000),
    ],
)
def test_results_that_no_population_has_had(tmp_path, frame):
    with pytest.raises(FdensError, match=r"a\.csv, line \d+: .* population has had"):
        read(save(tmp_path, "a.csv", frame))


@pytest.mark.parametrize("names", [("dx", "exposure"), ("dx", "ex"), ("D", "N")])
def test_registered_deaths_headed_dx_at_old_ages(tmp_path, names):
    frame = counts().query("age >= 60")
    expected = read(save(tmp_path, "a.csv", frame))
    frame = frame.rename(columns=dict(zip(("deaths", "exposure"), names, strict=True)))
    xr.testing.assert_equal(read(save(tmp_path, "a.csv", frame)), expected)


def test_life_table_deaths_beside_a_population(tmp_path):
    assert_reads_as(read(save(tmp_path, "a.csv", long("dx").assign(population=5000))))


@pytest.mark.parametrize("name", ["function", "name", "col"])
@pytest.mark.parametrize("measure", [None, "qx", "lx", "dx"])
def test_rows_that_name_the_function(tmp_path, name, measure):
    frame = table().melt(LABELS, var_name=name)
    assert_reads_as(read(save(tmp_path, "a.csv", frame), measure=measure))


@pytest.mark.parametrize(
    "names",
    [
        "Jahr,Bundesland,Geschlecht,Altersjahre,Sterbefälle,Bevölkerung",
        "Année,Département,Sexe,Âge révolu,Décès,Population moyenne",
        "Año,Provincia,Sexo,Edad,Defunciones,Población",
        "ANNEE,PAYS,SEXE,AGE,DECES,POPULATION",
    ],
)
def test_german_french_and_spanish_names(tmp_path, names):
    frame = counts().set_axis(names.split(","), axis=1)
    assert_reads_as(read(save(tmp_path, "a.csv", frame)), rtol=2e-3)


@pytest.mark.parametrize("measure", ["qx", "mx", "lx", "dx", "deaths", "exposure"])
def test_measure_leaves_readable_sources_readable(tmp_path, measure):
    for name, what in (("Deaths", "deaths"), ("Exposures", "exposure")):
        save(tmp_path, f"counts/{name}_1x1.txt", hmd_by_sex(name, what))
    save(tmp_path, "tables/Mx_1x1.txt", hmd_by_sex("Death rates", "mx"))
    for sex in ("female", "male"):
        save(tmp_path, f"tables/{sex[0]}ltper_1x1.txt", hmd(sex=sex))
    lone = [
        save(tmp_path, f"{i}.txt", frame)
        for i, frame in enumerate((long(states=["North"]), counts(states=["North"])))
    ]
    for source in (tmp_path / "counts", tmp_path / "tables", *lone):
        assert_reads_as(read(source, measure=measure), rtol=2e-3, states=["North"])


def test_a_measure_that_is_absent_is_remarked_on(tmp_path):
    with pytest.warns(FdensWarning, match="There is no mx, so qx was read"):
        read(save(tmp_path, "a.csv", long()), measure="mx")


def test_the_argument_that_a_refusal_names_settles_it(tmp_path):
    coded = long().assign(sex=lambda f: f.sex.map({"male": 1, "female": 2}))
    for frame, options, labels in (
        (coded, {"sexes": {1: "M", "2": "female"}}, {}),
        (long(years=[2001]).drop(columns="year"), {"year": 2001}, {"years": [2001]}),
        (long().assign(qx=lambda f: f.qx * 100), {"per": 100}, {}),
    ):
        with pytest.raises(FdensError, match=f"{next(iter(options))}="):
            read(save(tmp_path, "a.csv", frame))
        assert_reads_as(read(tmp_path / "a.csv", **options), **labels)
        assert_reads_as(from_frame(frame, **options), **labels)


def test_year_replaces_that_of_a_name_and_otherwise_selects(tmp_path):
    frame = long(years=[2001]).drop(columns="year")
    assert_reads_as(read(save(tmp_path, "export 2024.csv", frame), year=2001), years=[2001])
    assert_reads_as(read(save(tmp_path, "a.csv", long()), year=2002), years=[2002])


@pytest.mark.parametrize(
    "cause, frame",
    [
        ("weekly", counts().assign(Week=1)),
        ("weekly", counts().assign(year=lambda f: f.year.astype(str) + "W01")),
        (
            "weekly",
            pd.concat(
                counts(years=[2001], **WOMEN).assign(year=str(day.date()))
                for day in pd.date_range("2001", periods=20, freq="W")
            ),
        ),
        ("monthly", pd.concat(counts().assign(Month=month) for month in ("May", "June"))),
        ("Lexis", counts().assign(Triangle=1)),
        ("Lexis", pd.concat(counts().assign(cohort=i, deaths=i) for i in (1, 2))),
    ],
)
def test_other_kinds_of_data_are_refused_by_name(tmp_path, cause, frame):
    with pytest.raises(FdensError, match=cause):
        read(save(tmp_path, "a.csv", frame))


def open_at_85():
    frame = table().query("age <= 85").copy()
    last = frame.age == 85
    frame.loc[last, "qx"], frame.loc[last, "dx"] = 1.0, frame.lx
    frame.loc[last, "Lx"], frame.loc[last, "mx"] = frame.lx * frame.ex, 1 / frame.ex
    return frame


@pytest.mark.parametrize("columns", ["qx ex", "qx mx", "mx", "lx Lx", "dx Lx", "qx lx Lx", "dx ex"])
def test_the_open_group_lives_as_long_as_the_source_says(tmp_path, columns):
    frame = open_at_85()[[*LABELS, *columns.split()]]
    expected = table().query("age == 85").set_index(LABELS[:3]).ex.to_xarray()
    frame.set_index(LABELS).to_xarray().to_netcdf(tmp_path / "a.nc")
    for panel in (
        read(save(tmp_path, "a.csv", frame)),
        from_frame(frame),
        read(tmp_path / "a.nc"),
        read(tmp_path / "a.nc", chunks={"state": 1}),
    ):
        np.testing.assert_allclose(panel.open_ex, expected)


def test_a_word_among_life_expectancies_matters_only_at_the_open_age(tmp_path):
    frame = open_at_85().astype({"ex": object})
    frame.loc[3, "ex"] = "see note"
    xr.testing.assert_allclose(from_frame(frame), from_frame(open_at_85()))
    frame.loc[85, "ex"] = "see note"
    with pytest.raises(FdensError, match="row 85, column 'ex'"):
        from_frame(frame)


@pytest.mark.parametrize("name, factor", [("Deaths (%)", 1e-3), ("Deaths per 100,000", 1)])
def test_life_table_deaths_that_are_headed_like_rates(name, factor):
    frame = long("dx")
    frame[name] = frame.pop("dx") * factor
    assert_reads_as(from_frame(frame))


def test_open_ex_is_attached_only_where_it_is_told_and_matters(tmp_path):
    cut = table().query("age <= 85")
    for frame in (open_at_85()[[*LABELS, "qx"]], table(), cut.drop(columns="ex")):
        assert "open_ex" not in read(save(tmp_path, "a.csv", frame)).coords


def test_open_ex_survives_a_tidy_csv_and_a_list_of_stores(tmp_path):
    panel = from_frame(open_at_85())
    xr.testing.assert_allclose(
        read(save(tmp_path, "a.csv", panel.to_dataframe().reset_index())), panel
    )
    for i in range(2):
        panel.isel(state=[i]).to_netcdf(tmp_path / f"{i}.nc")
    xr.testing.assert_allclose(read(sorted(tmp_path.glob("*.nc"))), panel)


@pytest.mark.parametrize("other", ["lx", "dx"])
def test_another_column_stands_in_for_one_with_a_blank(tmp_path, other):
    frame = long("qx", other)
    frame.loc[40, "qx"] = np.nan
    rows = frame.melt(LABELS, var_name="function")
    with pytest.warns(FdensWarning, match="another column, as qx has a blank"):
        assert_reads_as(read(save(tmp_path, "a.csv", frame)), rtol=1e-7)
    assert_reads_as(read(save(tmp_path, "b.csv", rows)), rtol=1e-7)
    assert_reads_as(from_frame(frame), rtol=1e-7)
    with pytest.raises(FdensError, match="qx is missing"):
        from_frame(frame, measure="qx")


def test_rates_stand_in_for_counts_with_a_blank():
    frame = counts().assign(mx=table().mx)
    frame.loc[40, "deaths"] = np.nan
    xr.testing.assert_allclose(from_frame(frame), from_frame(long("mx")))
    with pytest.raises(FdensError, match=r"deaths is missing.*read_counts"):
        from_frame(frame.drop(columns="mx"))


def test_a_file_with_a_blank_and_no_other_column_is_not_left_out(tmp_path):
    frame = long(states=["North"])
    frame.loc[40, "qx"] = np.nan
    save(tmp_path, "a.csv", frame)
    save(tmp_path, "b.csv", long("qx", "lx", states=["South"]))
    with pytest.raises(FdensError, match=r"a\.csv, line 42: qx is missing"):
        read(tmp_path)


@pytest.mark.parametrize("label", ["TOTAL (all ages)", "All ages combined", "All age groups"])
def test_a_total_row_with_more_words(label):
    frame = long("dx").astype({"age": object})
    frame.loc[len(frame)] = [2000, "North", "female", label, 100_000]
    assert_reads_as(from_frame(frame))


@pytest.mark.parametrize("name", ["at_risk", "Population at risk", "pyrs", "pop_size", "lives"])
def test_dx_at_old_ages_beside_exposures_under_other_names(name):
    old = counts().query("age >= 65")
    renamed = old.rename(columns={"deaths": "dx", "exposure": name})
    xr.testing.assert_allclose(from_frame(renamed), from_frame(old))


def test_deaths_in_hundreds():
    frame = counts()
    scaled = frame.assign(**{"Deaths (hundreds)": frame.deaths / 100}).drop(columns="deaths")
    xr.testing.assert_allclose(from_frame(scaled), from_frame(frame))


def test_a_provisional_year_after_the_measure():
    frame = wide("year")
    last = frame.columns[-1]
    names = {year: f"qx {year}" + " (provisional)" * (year == last) for year in frame.columns[3:]}
    assert_reads_as(from_frame(frame.rename(columns=names)))
