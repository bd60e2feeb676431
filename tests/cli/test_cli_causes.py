"""Deaths by cause, from a file to a file."""

import pandas as pd
import pytest
import xarray as xr
from made_up_causes import counts_by_cause, with_total

import xfdens
from xfdens._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")


@pytest.fixture(scope="module")
def counts():
    return counts_by_cause(states=2, years=8)


@pytest.fixture
def source(counts, tmp_path):
    deaths = with_total(counts.deaths).drop_sel(cause="other")
    table = xr.Dataset({"deaths": deaths, "population": counts.exposure}).to_dataframe()
    table.to_csv(tmp_path / "deaths.csv")
    return str(tmp_path / "deaths.csv")


def test_a_forecast_with_a_cause_scaled(counts, source, tmp_path):
    flags = ["--horizon", "2", "--scale-rates", "cancer=0.8,injury=0"]
    assert not main(["forecast", source, *flags, "-o", str(tmp_path / "out.nc")])
    expected = counts.fdens.forecast(h=2).fdens.scale_rates({"cancer": 0.8, "injury": 0})
    found = xfdens.read(tmp_path / "out.nc").sel(cause=expected.cause)
    xr.testing.assert_allclose(found.variable, expected.variable)


def test_a_workbook_has_a_row_for_each_cause(source, tmp_path):
    flags = ["--smooth", "--write", "mx", "ex", "--total", "--draws", "20"]
    assert not main(["convert", source, *flags, "-o", str(tmp_path / "out.xlsx")])
    sheets = pd.read_excel(tmp_path / "out.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["mx"].columns[:4].tolist() == ["state", "sex", "cause", "age"]
    assert len(sheets["mx"]) == 4 * len(sheets["ex"])


def test_a_backtest_is_printed_and_explored(source, tmp_path, capsys):
    page = tmp_path / "out.html"
    assert not main(["backtest", source, "--horizon", "1", "--level", "80", "--report", str(page)])
    assert "heart" in capsys.readouterr().out
    assert "causes of death are taken together" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("factor", ["cancer", "cancer=half", "cancer=1,heart"])
def test_a_factor_that_cannot_be_read_is_refused(source, tmp_path, capsys, factor):
    assert main(["convert", source, "--scale-rates", factor, "-o", str(tmp_path / "out.nc")])
    assert "--scale-rates takes a number" in capsys.readouterr().err
