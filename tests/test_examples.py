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


def test_counties_on_a_cluster(tmp_path):
    text = run("counties_on_a_cluster.py", "-o", tmp_path, "--counties", 12)
    assert re.search(r"State 02 +female +NaN", text)
    assert "pooled" in text
    lost = xr.load_dataarray(tmp_path / "forecast.nc").isnull().any(["year", "sex", "age"])
    assert lost.state[lost].values.tolist() == ["State 02"]


def test_the_readme_runs(capsys):
    readme = (EXAMPLES.parent / "README.md").read_text(encoding="utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", readme, re.DOTALL):
        exec(block, names)
    scores = numbers(capsys.readouterr().out.splitlines()[0])
    assert len(scores) == 2
    assert 0 < min(scores) <= max(scores) < 0.1
    assert names["ranks"]["chance_below"].between(0, 1).sum() == 24
    assert 3 < names["gap"].sum() < 9
    assert ((names["gain"] > 0.3) & (names["gain"] < 1.5)).all()
    assert 5e4 < names["old"].median() < 3e5
