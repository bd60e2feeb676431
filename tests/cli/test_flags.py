"""Each flag gives what its option gives in Python."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens._cli import main
from xfdens.models import CBD, Pooled


def run(line):
    assert main([*line.split(), "-q"]) == 0


@pytest.fixture
def counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = xfdens.datasets.simulated_counts(3, years=12, people=50_000)
    given = given.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])
    given.to_dataframe().to_csv("counts.csv")
    return given


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--model pooled --long-term-rate 0.02 --years-to-long-term 2 --shock-years 2020 "
            "--shock-half-life 2",
            {"model": Pooled(long_term_rate=0.02, years_to_long_term=2), "shock_years": 2020}
            | {"shock_half_life": 2},
        ),
        (
            "--model pooled --long-term-rate 60=0.02,90=0 --shock-years auto",
            {"model": Pooled(long_term_rate={60: 0.02, 90: 0}), "shock_years": "auto"},
        ),
        (
            "--model cbd --ages 60-84 --jump-off observed",
            {"model": CBD(ages=(60, 84), jump_off="observed")},
        ),
        ("--transform alpha --alpha 0.3", {"transform": "alpha", "alpha": 0.3}),
    ],
)
def test_counts_are_forecast_with_each_option(counts, flags, options):
    run(f"forecast counts.csv --horizon 3 {flags} -o out.nc")
    xr.testing.assert_allclose(xr.load_dataarray("out.nc"), counts.fdens.forecast(3, **options))


def test_counts_convert_to_raw_tables_smoothed_ones_or_counts(counts):
    for flag, name in (("", "raw"), ("--smooth", "smoothed"), ("--counts", "counts")):
        run(f"convert counts.csv {flag} -o {name}.nc")
    raw = xfdens.read("counts.csv")
    xr.testing.assert_allclose(xr.load_dataarray("raw.nc"), raw)
    xr.testing.assert_allclose(xr.load_dataarray("smoothed.nc"), counts.fdens.smooth())
    xr.testing.assert_allclose(xr.load_dataset("counts.nc"), counts)
    run("forecast raw.nc --model naive --shock-years none -o out.nc")
    np.testing.assert_allclose(xr.load_dataarray("out.nc")[0], raw[-1])


def test_smoothed_columns_get_bounds_from_draws(counts):
    run("convert counts.csv --smooth --write ex --level 90 --draws 40 -o out.nc")
    drawn = counts.fdens.smooth(40).fdens.life_expectancy().compute()
    found = xr.load_dataset("out.nc").sel(age=0, level=90)
    np.testing.assert_allclose(found.ex_lower, drawn.quantile(0.05, "draw"))


def test_columns_and_a_total_get_bounds_from_paths(counts):
    flags = "--model pooled --horizon 2 --write qx ex --total --level 80,95 --draws 50 --seed 3"
    run(f"forecast counts.csv {flags} -o out.nc")
    found = xr.load_dataset("out.nc")
    assert list(found) == ["qx", "ex", "qx_lower", "qx_upper", "ex_lower", "ex_upper"]
    assert found.state.values.tolist() == ["State 01", "State 02", "State 03", "Total"]
    people = counts.exposure.sel(year=2020, drop=True)
    total = counts.fdens.forecast(2, model="pooled").fdens.aggregate(people)
    np.testing.assert_allclose(found.qx.sel(state="Total"), total.fdens.life_table().qx)
    paths = counts.fdens.simulate(2, model="pooled", draws=50, seed=3).fdens.aggregate(people)
    upper = paths.fdens.life_expectancy().compute().quantile(0.975, "draw")
    np.testing.assert_allclose(found.ex_upper.sel(state="Total", age=0, level=95), upper)


def test_a_basis_goes_to_a_workbook(counts):
    flags = "--model pooled --horizon 2 --ungroup 100 --scale-rates 0.9 --write qx"
    run(f"forecast counts.csv {flags} -o out.xlsx")
    basis = counts.fdens.forecast(2, model="pooled").fdens.ungroup(100).fdens.scale_rates(0.9)
    sheet = pd.read_excel("out.xlsx", "qx", index_col=[0, 1, 2], engine="openpyxl")
    expected = basis.fdens.life_table().qx.sel(state="State 02", sex="male", age=70)
    np.testing.assert_allclose(sheet.loc["State 02", "male", 70], expected)
    about = dict(openpyxl.load_workbook("out.xlsx")["About"].values)
    assert about["model"] == "pooled"


def test_a_backtest_prints_metrics_and_tests(counts, capsys):
    flags = "--models cbd:ages=(60,84),naive --horizon 1 --origins 2015-2019 --window expanding"
    run(f"backtest counts.csv {flags} --metrics e0_mae deviance --compare naive -o out.nc")
    result, printed = xr.load_dataset("out.nc"), capsys.readouterr().out
    assert f"{result.fdens.summary(metrics='e0_mae').e0_mae.iloc[0]:.2f}" in printed
    assert f"{result.fdens.compare('naive', metric='e0_mae').p_value.iloc[0]:.3f}" in printed


def test_a_blank_year_can_be_excluded(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    holed = panel[-8:, :2].where((panel.year != 2017) | (panel.state == "State 01"))
    holed.to_series().to_csv("holed.csv")
    line = "forecast holed.csv --model naive --shock-years none"
    run(f"{line} --exclude-years 2017 -o out.nc")
    run(f"{line} --join outer --errors fill -o filled.nc")
    for name in ("out.nc", "filled.nc"):
        np.testing.assert_allclose(xr.load_dataarray(name)[0], panel[-1, :2])


def test_warnings_about_values_reach_the_shell(panel, tmp_path, capsys):
    panel.fdens.scale_rates(xr.where(panel.year == 2015, 1.6, 1)).to_netcdf(tmp_path / "in.nc")
    run(f"forecast {tmp_path}/in.nc -o {tmp_path}/out.nc")
    assert capsys.readouterr().err.count("2015 (too many deaths)") == 1


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("forecast in.nc -o out.nc", 1),
        ("forecast in.nc --write ex --level 80 --draws 20 -o out.nc", 1),
        ("forecast in.nc --ungroup --scale-rates 0.9 -o out.nc", 1),
        ("forecast in.nc --shock-years none -o out.nc", 0),
        ("forecast in.nc --years 1995-2019 -o out.nc", 0),
        ("backtest in.nc --horizon 2", 1),
        ("backtest in.nc --horizon 2 --origins 2019", 0),
    ],
)
def test_the_shell_says_when_the_pandemic_is_taken_as_a_shock(
    panel, tmp_path, monkeypatch, capsys, line, count
):
    monkeypatch.chdir(tmp_path)
    panel.assign_coords(year=panel.year + 1).to_netcdf("in.nc")
    run(line)
    assert capsys.readouterr().err.count("The pandemic (2020") == count


def test_a_stored_panel_of_other_densities(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid, months = np.linspace(-3, 3, 21), pd.date_range("2020-01", periods=18, freq="MS")
    values = np.exp(-((grid - 0.03 * np.arange(18)[:, None]) ** 2))
    panel = xr.DataArray(values, {"month": months, "change": grid})
    panel = xfdens.from_densities(panel, time="month", support="change")
    panel.to_netcdf("in.nc")
    run("forecast in.nc --model naive --horizon 1 --exclude-years 2021-06 -o out.csv")
    table = pd.read_csv("out.csv")
    assert table.month.unique().tolist() == ["2021-07-01"]
    np.testing.assert_allclose(table.density, panel[-2])
    run("backtest in.nc --model naive --horizon 2 --origins 2021Q1 --metrics wasserstein")
    assert "wasserstein" in capsys.readouterr().out


@pytest.mark.slow
def test_one_command_goes_from_counts_to_a_briefing(counts, tmp_path):
    run("forecast counts.csv --model pooled --draws 20 --report briefing.html")
    page = (tmp_path / "briefing.html").read_text(encoding="utf-8")
    assert all(word in page for word in ("State 03", "counts.csv", "smoothed"))


def test_counts_with_holes_point_to_smoothing(counts, capsys):
    counts.deaths[3, 1, 0, 5] = np.nan
    counts.to_dataframe().to_csv("holed.csv")
    assert main(["convert", "holed.csv", "-o", "out.nc"]) == 1
    assert "convert --smooth" in capsys.readouterr().err
    run("convert holed.csv --smooth -o out.nc")
