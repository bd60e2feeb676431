"""Exports from CDC WONDER, made up in its layout."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_files import save, save_workbook

from xfdens import FdensError, FdensWarning, from_frame, read, read_counts

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

STARTS = [0, 1, *range(5, 101, 5)]
AGES = ["< 1 year", "1-4 years", *(f"{a}-{a + 4} years" for a in STARTS[2:-1]), "100+ years"]
FOOTER = ["---", "Query Parameters:", "States: Utah (49)", "Show Totals: True", "---"]


def export(years=("2019", "2020 "), **factors):
    """Rows by any factors, year and age. Each count is 20 and more, and says where it is."""
    index = pd.MultiIndex.from_product([*factors.values(), years, range(len(AGES))])
    frame = index.to_frame(index=False, name=[*factors, "Year", "age"])
    ages = frame.pop("age")
    columns = {"Notes": ""}
    for name in frame:
        columns |= {name: frame[name], f"{name} Code": frame[name].str[:4]}
    columns["Five-Year Age Groups"] = [AGES[i] for i in ages]
    columns["Five-Year Age Groups Code"] = ["1" if i == 0 else AGES[i].split()[0] for i in ages]
    columns["Deaths"] = (20 + 3 * np.exp(0.45 * ages)).astype(int).astype(object)
    columns["Population"] = [100_000 if STARTS[i] < 85 else "Not Applicable" for i in ages]
    return pd.DataFrame(columns | {"Crude Rate": "Unreliable"})


def text(frame, footer=FOOTER):
    return frame.to_csv(sep="\t", index=False, quoting=2) + "".join(
        f'"{line}"\n' for line in footer
    )


def with_rows(frame, *rows):
    return pd.concat([frame, pd.DataFrame([frame.iloc[0].to_dict() | row for row in rows])])


def test_old_ages_without_a_population_are_one_open_group(tmp_path):
    frame = export()
    path = save(tmp_path, "a.txt", text(frame))
    counts = read_counts(path).sel(year=2019, state="Utah", sex="total")
    assert counts.age.values.tolist() == STARTS[:19]
    assert counts.deaths.values.tolist() == [*frame.Deaths[:18], frame.Deaths[18:22].sum()]
    assert counts.exposure.isnull().values.tolist() == [False] * 18 + [True]
    assert "open_ex" not in read(path).coords


def test_rows_that_are_no_part_of_the_table(tmp_path):
    frame = export(Gender=["Female", "Male"], Race=["Asian", "White"])
    clean = read_counts(save(tmp_path, "a.txt", text(frame)))
    assert clean.deaths.dims == ("year", "state", "race", "sex", "age")
    noisy = with_rows(
        frame,
        {"Notes": "Total", "Year": "", "Year Code": "", "Deaths": 7777},
        {"Notes": "Total", "Race": "", "Race Code": "", "Deaths": 7777},
        {"Five-Year Age Groups": "Not Stated", "Population": "Not Applicable"},
        {"Race": "Not Available", "Population": "Not Applicable"},
        {"Year": "2021 (provisional and partial)", "Year Code": "2021"},
    ).replace("2020 ", "2020 (provisional)")
    with pytest.warns(FdensWarning, match="Left out 2021.*2020 are provisional.*not stated"):
        xr.testing.assert_equal(read_counts(save(tmp_path, "a.txt", text(noisy))), clean)
    resaved = [
        save(tmp_path, "f.csv", noisy.iloc[:, ::-1]),
        save(tmp_path, "a.txt", text(noisy).replace("\n", "\n\n", 5)),
        save(tmp_path, "b.csv", noisy.drop(columns="Notes")),
        save(
            tmp_path,
            "c.csv",
            noisy.rename(columns=lambda name: name.replace(" ", ".").replace("-", ".")),
        ),
        save(tmp_path, "d.csv", noisy.to_csv(sep=";", index=False)),
        save_workbook(tmp_path / "e.xlsx", {"Sheet1": [noisy.columns, *noisy.values]}),
    ]
    for path in resaved:
        xr.testing.assert_equal(read_counts(path, state="Utah"), clean)


def test_a_frame_is_read_as_its_file(tmp_path):
    path = save(tmp_path, "a.txt", text(export(Gender=["Female", "Male"])))
    xr.testing.assert_equal(from_frame(pd.read_csv(path, sep="\t")), read(path))


def test_counties_are_the_states(tmp_path):
    frame = export(State=["Utah"], County=["Cache County, UT", "Davis County, UT"])
    counts = read_counts(save(tmp_path, "a.txt", text(frame)))
    assert counts.state.values.tolist() == ["Cache County, UT", "Davis County, UT"]
    frame["County Code"] = np.where(frame.County.str.startswith("Cache"), "01005", "01011")
    for path in (
        save(tmp_path, "a.txt", text(frame)),
        save(tmp_path, "b.csv", frame.replace("01005", 1005)),
    ):
        assert read_counts(path).code.values.tolist() == ["01005", "01011"]
        assert read(path).code.dims == ("state",)


def test_words_in_place_of_numbers(tmp_path):
    frame = export()
    frame.loc[2, "Deaths"], frame.loc[3, ["Deaths", "Population"]] = "Suppressed", "Missing"
    counts = read_counts(save(tmp_path, "a.txt", text(frame))).isel(year=0).squeeze()
    assert counts.age[counts.suppressed].values.tolist() == [5]
    assert counts.age[counts.deaths.isnull()].values.tolist() == [5, 10]
    assert counts.exposure.sel(age=5) == 100_000
    with pytest.raises(FdensError, match=r"line 4: .* suppressed.*read_counts"):
        read(tmp_path / "a.txt")


@pytest.mark.parametrize(
    "settings, deaths, is_hidden",
    [
        ([], np.nan, True),
        (["Show Suppressed: True"], 0, False),
        (["Show Suppressed: True", "Show Zero Values: True"], np.nan, False),
    ],
)
def test_absent_rows_mean_what_the_query_hid(tmp_path, settings, deaths, is_hidden):
    path = save(tmp_path, "a.txt", text(export().drop(2), [*FOOTER, *settings]))
    with pytest.warns(FdensWarning, match="absent"):
        cell = read_counts(path).sel(year=2019, age=5).squeeze()
    np.testing.assert_equal([cell.deaths.item(), cell.exposure.item()], [deaths, np.nan])
    assert bool(cell.get("suppressed", False)) == is_hidden
    if deaths == 0:
        assert read(path).sel(year=2019, age=5) == 0


def test_an_age_group_with_no_row_at_all_is_hidden(tmp_path):
    frame = export()
    path = save(tmp_path, "a.txt", text(frame[frame["Five-Year Age Groups"] != "5-9 years"]))
    assert read_counts(path).suppressed.sel(age=5).all()


def test_age_codes_in_place_of_the_ages(tmp_path):
    expected = read_counts(save(tmp_path, "a.txt", text(export())))
    codes = save(tmp_path, "b.txt", text(export().drop(columns="Five-Year Age Groups")))
    xr.testing.assert_equal(read_counts(codes), expected)
    named = {"age": "Five-Year Age Groups Code"}
    xr.testing.assert_equal(read_counts(tmp_path / "a.txt", columns=named), expected)


def test_the_query_labels_what_no_column_does(tmp_path):
    frame = export(years=["2019"]).drop(columns=["Year", "Year Code"])
    footer = ["---", "Query Parameters:", "Sex: Female", "Year/Month: 2019", "---"]
    panel = read(save(tmp_path, "a.txt", text(frame, footer)))
    assert [panel[dim].item() for dim in panel.dims[:3]] == [2019, "United States", "female"]


def limited(tmp_path, name, *limits, frame=None):
    footer = ["---", "Query Parameters:", *limits, "Show Totals: False", "---"]
    return save(tmp_path, name, text(export() if frame is None else frame, footer))


def test_a_year_that_only_the_footer_calls_partial(tmp_path):
    years = "Year/Month: 2019; 2020 (provisional and partial)"
    with pytest.warns(FdensWarning, match="Left out 2020"):
        assert read(limited(tmp_path, "a.txt", years)).year.values.tolist() == [2019]
    frame = export(years=["2020"]).drop(columns=["Year", "Year Code"])
    for limit in ("2020 (provisional and partial)", "Jan., 2020; Feb., 2020"):
        with pytest.raises(FdensError, match="partial year"):
            read(limited(tmp_path, "a.txt", f"Year/Month: {limit}", frame=frame))


def test_limits_of_the_query_tell_exports_apart(tmp_path):
    origin = "Hispanic Origin: Not Hispanic or Latino"
    limited(tmp_path, "a.txt", "States: All", "2013 Urbanization: All", "Race: White", origin)
    limited(tmp_path, "b.txt", "Single Race 6: Black or African", "American", origin)
    with pytest.warns(FdensWarning, match="limited to Not Hispanic"):
        panel = read(tmp_path)
    assert panel.dims == ("year", "state", "race", "sex", "age")
    assert panel.race.values.tolist() == ["White", "Black or African American"]
    assert panel.state.item() == "United States"


@pytest.mark.parametrize("limit", ["ICD-10 Codes: I00-I99 (Circulatory)", "Injury Intent: Suicide"])
def test_one_cause_alone_is_no_life_table(tmp_path, limit):
    with pytest.raises(FdensError, match="cause"):
        read(limited(tmp_path, "a.txt", limit))
