"""Statistical offices' and users' own files, against the figures that they print."""

import json

import pandas as pd
import pytest

from xfdens import FdensError, FdensWarning
from xfdens._io import reader

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

CASES = 19


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "downloads"


@pytest.mark.parametrize("number", range(CASES))
def test_expected_results(folder, number):
    cases = pd.read_csv(folder / "expected.csv")
    assert len(cases) == CASES
    case = cases.iloc[number]
    call, arguments = getattr(reader, case.call), json.loads(case.arguments)
    if case.outcome != "read":
        with pytest.raises(FdensError, match=case.message):
            call(folder / case.source, **arguments)
        if case.outcome == "refuse":
            return
        arguments["measure"] = "qx"
    result, where = call(folder / case.source, **arguments), json.loads(case["where"])
    age = where.pop("age")
    curve = result.sel(where)
    if case.call == "read_counts":
        found = curve.deaths / curve.exposure
    else:
        found = curve.fdens.life_table()[case.kind]
    assert found.sel(age=age).item() == pytest.approx(case.value, abs=case.tolerance)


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
