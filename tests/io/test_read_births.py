"""Birth rates, births and women, and the three files of a population history."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_files import long, save

from xfdens import FdensError, datasets, from_fertility, from_frame, net_migration, read
from xfdens._io.reader import load_history
from xfdens._io.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

LABELS = {"year": [2001, 2002], "state": ["NOR", "SWE"], "age": np.arange(12, 56)}
SHAPE = np.exp(-(((LABELS["age"] - 30) / 7) ** 2)) / 8
RATES = xr.DataArray((np.array([[1, 1.1], [0.9, 1.2]])[..., None] * SHAPE).round(5), LABELS)


def rows(array, name):
    return array.to_series().rename(name).reset_index()


def hfd(title, frame):
    ages = frame.age.astype(str).replace({"12": "12-", "55": "55+"})
    frame = frame.assign(age=ages).rename(columns={"state": "Code", "year": "Year", "age": "Age"})
    grid = "by calendar year and age (Lexis squares, age in completed years (ACY))"
    return f"{title} {grid}\nLast modified: 14/11/2023\n{frame.to_string(index=False)}\n"


def test_the_files_of_the_human_fertility_database(tmp_path):
    ragged = rows(RATES, "ASFR").query("year > 2001 or state == 'NOR'")
    found = read(save(tmp_path, "all/asfrRR.txt", hfd("Period fertility rates", ragged)))
    xr.testing.assert_allclose(found, RATES.where((RATES.year > 2001) | (RATES.state == "NOR")))
    assert found.name == "asfr"
    one = RATES.sel(state="NOR", drop=True)
    for name, title, frame in (
        ("asfrRR", "Period fertility rates", rows(one, "ASFR")),
        ("cpfrRR", "Cumulative period fertility rates", rows(one.cumsum("age"), "CPFR")),
        ("birthsRR", "Live births", rows(1000 * one, "Total")),
        ("exposRR", "Female population exposure", rows(0 * one + 1000, "Exposure")),
    ):
        text = hfd(f"Norway, {title}", frame)
        save(tmp_path, f"NOR/NOR{name}.txt", text.replace("12-", "12") if "exp" in name else text)
    for measure in (None, "births"):
        found = read(tmp_path / "NOR", measure=measure)
        xr.testing.assert_allclose(found.sel(state="Norway", drop=True), one)


@pytest.mark.parametrize("women", ["women", "Female population", "exposure"])
def test_births_and_women_in_one_table(women):
    frame = rows(500 * RATES, "births").assign(**{women: 500})
    xr.testing.assert_allclose(from_frame(frame), from_fertility(RATES))


def test_births_in_groups_and_by_sex_beside_a_whole_population(tmp_path):
    groups = ["Under 20", "20-24", "25-29", "30-34", "35-39", "40+"]
    births = xr.DataArray([1, 10, 25, 30, 15, 3], {"Age of mother": groups})
    births = births.expand_dims(year=[2001], sex=["Boys", "Girls"])
    save(tmp_path, "births.csv", rows(births, "births"))
    with pytest.raises(FdensError, match="no column of the population"):
        read(tmp_path)
    people = xr.DataArray([100, 999], {"sex": ["F", "M"]}).expand_dims(year=[2001], age=range(90))
    save(tmp_path, "people.csv", rows(people, "population"))
    found = read(tmp_path).squeeze().to_series().to_dict()
    assert found == {15: 0.004, 20: 0.04, 25: 0.1, 30: 0.12, 35: 0.06, 40: 0.012}


def test_rates_are_not_taken_for_deaths(tmp_path):
    text = "Fertility rates per 1,000 women\n" + rows(1000 * RATES, "Rate").to_csv(index=False)
    xr.testing.assert_allclose(read(save(tmp_path, "a.csv", text), per=1000), RATES)
    xr.testing.assert_allclose(from_frame(rows(RATES, "rate"), measure="asfr"), RATES)
    xr.testing.assert_allclose(from_frame(rows(1000 * RATES, "Births per 1,000 women")), RATES)
    RATES.rename("asfr").to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(read(tmp_path / "a.nc"), from_fertility(RATES))
    save(tmp_path, "b.csv", long())
    assert read(tmp_path, per=1).name == "dx"


@pytest.mark.parametrize("day", ["january", "titled", "told"])
def test_a_history_from_three_files(tmp_path, day):
    history = datasets.simulated_population(states=2, years=4)
    people = rows(history.population, "count")
    people["year"] -= day != "january"
    title = "Population on 31 December\n" * (day == "titled")
    paths = [save(tmp_path, "people.csv", title + people.to_csv(index=False))]
    paths += [
        save(tmp_path, f"{n}.csv", rows(history[n], n).dropna()) for n in ("deaths", "births")
    ]
    found = load_history(paths, Request.checked(), is_december=day != "january").data
    xr.testing.assert_allclose(net_migration(found), net_migration(history))
    save(tmp_path, "births.csv", pd.read_csv(paths[2]).replace(history.state.item(0), "Elsewhere"))
    with pytest.raises(FdensError, match="the births has the area Elsewhere"):
        load_history(paths, Request.checked())
