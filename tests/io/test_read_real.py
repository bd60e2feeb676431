"""Publishers' own files, against the figures that they print."""

import re

import pandas as pd
import pytest

from xfdens import FdensError, read
from xfdens._lifetable.table import life_expectancy

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "life_tables"


@pytest.fixture(scope="module")
def expected(folder):
    return pd.read_csv(folder / "expected.csv")


def test_files_that_must_be_read(folder, expected):
    for row in expected[expected.outcome == "read"].itertuples():
        panel = read(folder / row.file)
        assert panel.sex.values.tolist() == (["female", "male"] if row.sex == "both" else [row.sex])
        assert panel.year.values.tolist() == list(range(row.first_year, row.last_year + 1))
        assert (panel.age.size, panel.age[-1]) == (row.n_ages, row.last_age)
        assert abs(panel.sum("age") - 100_000).max() < 1e-6
        if pd.notna(row.published_e0):
            curve = panel.sel(year=row.check_year).isel(state=0, sex=0)
            assert curve[0] == pytest.approx(100_000 * row.published_q0), row.file
            margin = 0.15 if row.n_ages < 30 else 0.05
            assert life_expectancy(curve).item() == pytest.approx(row.published_e0, abs=margin)


def test_files_that_must_be_refused(folder, expected):
    causes = {
        "x5": "multi-year",
        "Popul": "population counts",
        "coh": "cohort",
        "demo": "expectancy",
    }
    for name in expected.file[expected.outcome == "refuse"]:
        (cause,) = (cause for part, cause in causes.items() if part in name)
        with pytest.raises(FdensError, match=f"{re.escape(name.split('/')[-1])}.*{cause}"):
            read(folder / name)


def test_australia_from_counts_matches_its_life_table_in_every_year(folder):
    ours = life_expectancy(read(folder / "hmd/australia", sex="female")).squeeze().to_series()
    printed = pd.read_csv(folder / "hmd/AUS_lt_female_death.txt", sep=r"\s+")
    assert (ours - printed[printed.Age == "0"].set_index("Year").ex[ours.index]).abs().max() < 0.1


def test_statistics_canada_needs_a_choice_of_region(folder):
    path = folder / "statcan/2016-2018_Tbl-eng.xlsx"
    with pytest.raises(FdensError, match="ages do not line up"):
        read(path)
    # Its ex has one decimal, so the figure to match is its Tx at birth over the radix.
    printed = pd.read_excel(path, "Canada - Females", header=3, engine="openpyxl").Tx[1] / 100_000
    ours = life_expectancy(read(path, state="Canada", sex="female")).sel(year=2017).item()
    assert ours == pytest.approx(printed, abs=0.05)


@pytest.mark.parametrize(
    "name, margin", [("usmdb/States/VT/VT_mltper_1x1.csv", 0.05), ("hmd/usa/fltper_5x1.txt", 0.15)]
)
@pytest.mark.parametrize("measure", ["qx", "mx", "lx", "dx"])
def test_every_column_gives_the_printed_life_expectancy(folder, name, margin, measure):
    layout = {"sep": r"\s+", "skiprows": 2} if name.endswith(".txt") else {}
    printed = pd.read_csv(folder / name, **layout).query("Age == '0'").ex
    ours = life_expectancy(read(folder / name, measure=measure)).squeeze().to_numpy()
    assert abs(ours - printed).max() < margin
