"""Shapes and covariates from the shell, and the ranking in a workbook."""

import geopandas
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import xfdens
from xfdens._cli import main

FLAGS = "--shapes borders.geojson --covariates income.csv"


def run(line):
    return main([*line.split(), "-q"])


@pytest.fixture
def given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts = xfdens.datasets.simulated_counts(4, years=6).fdens.regroup(groups=range(0, 90, 5))
    counts.to_dataframe().to_csv("counts.csv")
    names, boxes = counts.state.values, shapely.box(range(4), 0, range(1, 5), 1)
    geopandas.GeoDataFrame({"name": names}, geometry=boxes, crs=4326).to_file("borders.geojson")
    income = pd.DataFrame({"county": names, "income": [3.0, 1.5, 4.0, 2.0]})
    income.to_csv("income.csv", index=False)
    return xfdens.read_counts("counts.csv"), {"neighbours": "borders.geojson", "covariates": income}


def test_the_flags_are_the_options(given):
    counts, options = given
    assert run(f"convert counts.csv --smooth {FLAGS} -o smooth.nc") == 0
    assert_allclose(xr.load_dataarray("smooth.nc"), counts.fdens.smooth(**options))
    assert run(f"backtest counts.csv --models pooled naive --horizon 1 {FLAGS} -o test.nc") == 0
    labels = xr.load_dataset("test.nc").model.values.tolist()
    assert labels == ["pooled(neighbours=shapes, covariates=table)", "naive"]


def test_a_workbook_holds_the_ranking_without_the_total(given):
    counts, options = given
    assert run(f"forecast counts.csv --horizon 2 --draws 20 --total {FLAGS} -o out.xlsx") == 0
    sheet = pd.read_excel("out.xlsx", "ranking", index_col=[0, 1]).dropna()
    table = counts.fdens.simulate(h=2, draws=20, **options).fdens.ranking(counts.exposure)
    pd.testing.assert_frame_equal(sheet, table, check_dtype=False, check_index_type=False)


def test_flags_that_would_do_nothing_are_refused(given, capsys):
    for line, message in [
        (f"convert counts.csv {FLAGS} -o raw.nc", "need --smooth"),
        ("forecast counts.csv --model naive --shapes borders.geojson -o a.nc", "--shapes is not"),
        (f"convert counts.csv --smooth {FLAGS} -o income.csv", "would overwrite"),
    ]:
        assert run(line) == 1
        assert message in capsys.readouterr().err
