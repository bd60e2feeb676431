import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, *arguments):
    command = [sys.executable, EXAMPLES / name, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def numbers(line):
    return [float(word) for word in re.findall(r"\d+\.\d+", line)]


def test_replicate_paper(shared):
    published = shared / "reference" / "published_tables.csv"
    text = run("replicate_paper.py", shared / "data" / "us_states.nc", "--published", published)
    means = [numbers(line) for line in text.splitlines() if line.startswith("mean")]
    assert len(means) == 9
    for row in means[:4]:
        assert row[1::2] == pytest.approx(row[::2], abs=0.015)
    in_the_paper = pd.read_csv(published).groupby(["model", "sex"])[["kld", "jsd"]].mean()
    for model, row in zip(re.findall(r"^(\w+)$", text, re.MULTILINE), means, strict=True):
        assert row[::2] == pytest.approx(in_the_paper.loc[model].values.ravel(), abs=0.0051)


def test_state_life_expectancy(shared, tmp_path):
    folder = shared / "life_tables" / "usmdb" / "States"
    run("state_life_expectancy.py", folder, "-o", tmp_path / "e0.csv")
    table = pd.read_csv(tmp_path / "e0.csv", index_col=["state", "sex"])
    assert table.loc[("CA", "female"), "e0 2017"] == pytest.approx(83.55, abs=0.05)
    assert table["e0 2035"].between(table["lower 95%"], table["upper 95%"]).all()
    width = table["upper 95%"] - table["lower 95%"]
    assert width[["CA", "VT"]].between(1, 15).all()
    # The District's life expectancy has swung far more than any state's.
    assert (width["DC"] > width["CA"]).all()


def test_annuity_risk():
    female, male = map(numbers, run("annuity_risk.py").splitlines()[-2:])
    frozen, price, low, high, _ = female
    assert male[1] < price
    assert frozen < price
    assert 10 < low < price < high < 20


def test_counties_on_a_cluster(tmp_path):
    text = run("counties_on_a_cluster.py", "-o", tmp_path, "--counties", 12)
    assert re.search(r"State 02 +female +NaN", text)
    assert "pooled" in text
    lost = xr.load_dataarray(tmp_path / "forecast.nc").isnull().any(["year", "sex", "age"])
    assert lost.state[lost].values.tolist() == ["State 02"]
