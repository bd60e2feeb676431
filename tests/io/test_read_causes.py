"""Deaths by cause, in tables, in stores and in exports from CDC WONDER."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_files import counts, save

from xfdens import FdensError, FdensWarning, from_counts, read, read_counts, to_excel

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

LABELS = ["year", "state", "sex", "age"]
WHOLE = counts(years=[2001, 2002]).query("age <= 90").assign(deaths=lambda f: 20 * (f.deaths // 20))
ALL = WHOLE.set_index(LABELS).to_xarray()
# In twentieths of all deaths.
PARTS = {"Cancer": 5, "Heart disease": 8, "Other": 7}
LIST = {
    "Certain other intestinal infections (A04,A07-A09)": 2,
    "#Enterocolitis due to Clostridium difficile (A04.7)": 1,
    "#Malignant neoplasms (C00-C97)": 5,
    "Malignant neoplasms of trachea, bronchus and lung (C33-C34)": 2,
    "Major cardiovascular diseases (I00-I78)": 8,
    "#Diseases of heart (I00-I09,I11,I13,I20-I51)": 6,
    "Acute myocardial infarction (I21-I22)": 3,
    "#Assault (homicide) (*U01-*U02,X85-Y09,Y87.1)": 2,
    "Assault (homicide) by discharge of firearms (*U01.4,X93-X95)": 1,
    "All other diseases (Residual) ": 3,
}


def by_cause(parts=PARTS, name="Cause of death"):
    frames = (WHOLE.assign(deaths=WHOLE.deaths * n / 20, **{name: c}) for c, n in parts.items())
    return pd.concat(frames, ignore_index=True)


def assert_split(found, parts):
    assert found.deaths.dims == ("year", "state", "sex", "cause", "age")
    assert found.exposure.dims == tuple(LABELS)
    np.testing.assert_allclose(found.exposure, ALL.exposure)
    assert found.cause.values.tolist() == list(parts)
    for cause, part in parts.items():
        np.testing.assert_allclose(found.deaths.sel(cause=cause), ALL.deaths * part / 20)


def test_a_cause_column_splits_the_deaths_of_one_population(tmp_path):
    path = save(tmp_path, "a.csv", by_cause())
    assert_split(found := read_counts(path), PARTS)
    xr.testing.assert_allclose(read(path), from_counts(found.deaths, found.exposure))
    np.testing.assert_allclose(read(path).sum("cause"), from_counts(ALL.deaths, ALL.exposure))


@pytest.mark.parametrize("total", ["rows", "file"])
def test_a_total_leaves_other_and_the_people_may_be_apart(tmp_path, total):
    parts = {"Cancer": 5, "Heart disease": 8} | ({"All causes": 20} if total == "rows" else {})
    save(tmp_path, "a.csv", by_cause(parts).drop(columns="exposure"))
    save(tmp_path, "b.csv", WHOLE.drop(columns="deaths") if total == "rows" else WHOLE)
    assert_split(read_counts(tmp_path), {"Cancer": 5, "Heart disease": 8, "other": 7})


def test_causes_that_are_not_all_deaths_or_that_overlap(tmp_path):
    for parts, message in (
        ({"Cancer": 5, "Heart disease": 8}, "needs all deaths"),
        ({"One (A00-C50)": 5, "Two (C00-D48)": 8, "Other": 7}, "overlap"),
    ):
        with pytest.raises(FdensError, match=rf"a\.csv: .*{message}"):
            read(save(tmp_path, "a.csv", by_cause(parts)))


def test_a_lone_total_is_no_split(tmp_path):
    xr.testing.assert_allclose(read_counts(save(tmp_path, "a.csv", by_cause({"All": 20}))), ALL)


def test_a_tally_has_no_rows_for_no_deaths(tmp_path):
    rare = WHOLE.query("year == 2002 and age > 80").assign(deaths=1, cause="COVID-19")
    found = read_counts(save(tmp_path, "a.csv", pd.concat([by_cause(name="cause"), rare])))
    expected = (ALL.year == 2002) & (ALL.age > 80)
    assert (found.deaths.sel(cause="COVID-19") == expected).all()


@pytest.mark.slow
def test_stores_and_our_own_files(tmp_path, no_compute):
    found = read_counts(save(tmp_path, "a.csv", by_cause()))
    found.rename(cause="Cause").transpose("Cause", ...).to_netcdf(tmp_path / "a.nc")
    with no_compute():
        lazy, tables = (
            call(tmp_path / "a.nc", chunks={"state": 1}) for call in (read_counts, read)
        )
    assert_split(lazy, PARTS)
    np.testing.assert_allclose(tables, panel := read(tmp_path / "a.csv"))
    panel.to_netcdf(tmp_path / "b.nc")
    tidy = save(tmp_path, "b.csv", panel.to_dataframe().reset_index())
    for path in (tmp_path / "b.nc", tidy, to_excel(panel, tmp_path / "b.xlsx")):
        xr.testing.assert_allclose(read(path), panel)
    found.isel(state=[0]).to_netcdf(tmp_path / "0.nc")
    found.isel(state=[1]).to_netcdf(tmp_path / "1.nc")
    assert_split(read_counts([tmp_path / "0.nc", tmp_path / "1.nc"]), PARTS)


def test_portugal(shared):
    found = read_counts(shared / "data/portugal_causes.nc")
    assert (found.sizes["cause"], "cause" in found.exposure.dims) == (12, False)
    assert abs(read(shared / "data/portugal_causes.nc").sum(["cause", "age"]) - 1e5).max() < 1e-6


def wonder(tmp_path, parts, name, *limits, file="a.txt"):
    names = {"age": "Single-Year Ages", "exposure": "Population", "deaths": "Deaths"}
    frame = (by_cause(parts, name) if name else WHOLE).rename(columns=names)
    frame = frame.assign(**{f"{name} Code": frame[name].str[:3]}) if name else frame
    footer = "\n".join(f'"{line}"' for line in ("---", "Query Parameters:", *limits, "---"))
    return save(tmp_path, file, frame.to_csv(sep="\t", index=False) + footer)


def test_the_113_causes_count_each_death_once(tmp_path):
    with pytest.warns(FdensWarning, match="within others"):
        found = read_counts(wonder(tmp_path, LIST, "UCD - ICD-10 113 Cause List"))
    widest = [list(LIST)[i] for i in (0, 2, 4, 7, 9)]
    assert_split(found, {cause.strip("# "): LIST[cause] for cause in widest})
    np.testing.assert_allclose(found.deaths.sum("cause"), ALL.deaths)
    with pytest.raises(FdensError, match="several of these causes"):
        read_counts(wonder(tmp_path, LIST, "MCD - ICD-10 113 Cause List"))


def test_injury_intents_and_chapters(tmp_path):
    intents = {"Unintentional": 2, "Suicide": 1, "Non-Injury, no intent classified": 17}
    assert_split(read_counts(wonder(tmp_path, intents, "Injury Intent")), intents)
    found = read_counts(wonder(tmp_path, {"Neoplasms": 5, "": 20}, "ICD Chapter"))
    assert_split(found, {"Neoplasms": 5, "other": 15})


def test_an_export_of_some_causes_needs_one_of_all(tmp_path):
    path = wonder(tmp_path, {"Neoplasms": 5, "": 5}, "ICD Chapter", "ICD-10 Codes: C00-D48")
    with pytest.raises(FdensError, match="limited to a cause"):
        read_counts(path)
    wonder(tmp_path, None, None, file="b.txt")
    assert_split(read_counts(tmp_path), {"Neoplasms": 5, "other": 15})


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_infinite_count_among_causes_is_refused(tmp_path):
    frame = pd.concat([WHOLE.assign(cause=cause) for cause in PARTS], ignore_index=True)
    frame.loc[8, "deaths"] = np.inf
    with pytest.raises(FdensError, match="infinite"):
        read(save(tmp_path, "a.csv", frame))
