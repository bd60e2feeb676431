"""Statistical offices' and users' own files, against the figures that they print."""

import json

import pandas as pd
import pytest

from xfdens import FdensError, FdensWarning
from xfdens._io import reader

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

CASES = {"downloads": 19, "more_downloads": 14}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "downloads"


@pytest.mark.slow
@pytest.mark.parametrize("name, number", [(n, i) for n in CASES for i in range(CASES[n])])
def test_expected_results(shared, name, number):
    cases = pd.read_csv(shared / name / "expected.csv")
    assert len(cases) == CASES[name]
    case = cases.iloc[number]
    call, arguments = getattr(reader, case.call), json.loads(case.arguments)
    if case.outcome != "read":
        with pytest.raises(FdensError, match=case.message):
            call(shared / name / case.source, **arguments)
        if case.message != "measure=":
            return
        arguments["measure"] = "qx"
    result, where = call(shared / name / case.source, **arguments), json.loads(case["where"])
    age = where.pop("age")
    curve = result.sel(where)
    if case.call == "read_counts":
        found = curve.deaths / curve.exposure
    else:
        found = curve.fdens.life_table()[case.kind]
    assert found.sel(age=age).item() == pytest.approx(case.value, abs=case.tolerance, nan_ok=True)
    for dim, label in json.loads(case.dropna().get("absent", "{}")).items():
        assert label not in result[dim].values.tolist()


def test_wonder_says_what_it_did_with_unfinished_years(folder):
    with pytest.warns(FdensWarning, match="Left out 2022.* partial.* 2021 are provisional"):
        panel = reader.read(folder / "wonder/provisional.txt")
    assert panel.year.values.tolist() == [2018, 2019, 2020, 2021]
    assert panel.age[-1] == 85


def test_absent_rows_of_counties_are_suppressed(folder):
    with pytest.warns(FdensWarning, match="rows are absent"):
        counts = reader.read_counts(folder / "wonder/california_counties.csv")
    assert counts.sizes["state"] == 57
    assert counts.suppressed.equals(counts.deaths.isnull())
    assert counts.deaths.min() == 10
