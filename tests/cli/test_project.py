"""`xfdens project` gives from files what Python gives from their history."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens._cli import main

FILES = "people.csv deaths.csv births.csv"


@pytest.fixture
def history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    history = xfdens.datasets.simulated_population(states=2, years=8)
    for name, file in zip(history, FILES.split(), strict=True):
        history[name].to_series().dropna().to_csv(file)
    return history


def run(line):
    return main(["project", *line.split()])


def test_three_files_give_a_workbook_with_bounds(history):
    assert run(f"{FILES} --horizon 3 --level 80 --draws 40 -o out.xlsx") == 0
    sheets = pd.read_excel("out.xlsx", sheet_name=None, engine="openpyxl")
    totals = history.fdens.project(h=3).population.sum(["sex", "age"])
    np.testing.assert_allclose(sheets["total"][2023], totals[-1])
    paths = history.fdens.project(h=3, draws=40).population.sum(["state", "sex", "age"])
    np.testing.assert_allclose(sheets["all_areas_upper"][2023], paths[:, -1].quantile(0.9))


def test_scenarios_and_paths_come_from_one_store(history):
    history.to_netcdf("history.nc")
    flags = "--horizon 2 --draws 4 --fertility 1.2 --migration 0 --scale-rates 0.8"
    assert run(f"history.nc {flags} -o out.nc") == 0
    exposure = (history.population + history.population.shift(year=-1)) / 2
    counts = history.assign(exposure=exposure).isel(year=slice(-1))
    stressed = counts.fdens.simulate(h=2, draws=4).fdens.scale_rates(0.8)
    expected = history.fdens.project(h=2, mortality=stressed, fertility=1.2, migration=0)
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected)


def test_people_of_31_december_start_the_next_year(history, capsys):
    late = history.population.assign_coords(year=history.year - 1)
    late.to_series().to_csv("people.csv")
    assert run(f"{FILES} -o out.csv") == 1
    assert "--december" in capsys.readouterr().err
    assert run(f"{FILES} --december --horizon 1 -o out.csv") == 0
    table = pd.read_csv("out.csv").groupby("year")[["population", "births"]].sum()
    expected = history.fdens.project(h=1)
    np.testing.assert_allclose(table.population, expected.population.sum(["state", "sex", "age"]))
    assert table.births[2020] == pytest.approx(expected.births.sum().item())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("people.csv deaths.csv -o out.nc", "three sources"),
        ("deaths.csv people.csv births.csv -o out.nc", "population"),
        (f"{FILES} -o births.csv", "overwrite"),
        (FILES, "Say where"),
    ],
)
def test_mistakes_are_named(history, capsys, line, message):
    assert run(line) == 1
    assert message in capsys.readouterr().err


def test_converting_fertility_keeps_its_size(history):
    rates = history.births.sum("sex").isel(year=slice(-1)) / 1000
    xfdens.from_fertility(rates).to_netcdf("rates.nc")
    assert main(["convert", "rates.nc", "-o", "again.nc"]) == 0
    np.testing.assert_allclose(xr.load_dataarray("again.nc"), rates)
