"""This code beside the last release, in one run: the same results, and the time they take."""

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

import xfdens
from benchmarks._harness import real_panel, report, seconds, shared
from xfdens.models import FunctionalAnova

RELEASE = "43e2b28"
# The two are timed in turns, since a machine's speed drifts.
TURNS = 3
PROJECT = Path(__file__).parents[1]
MODELS = ("fm", "fmp", "factor_model", "two_stage_fpca", "max_entropy", "lee_carter", "naive")
MODELS += ("pooled",)
SOURCES = ("usmdb/States", "hmd/australia", "hmd/norway/Mx_1x1.txt", "hmd/usa/fltper_5x1.txt")


def results() -> dict[str, np.ndarray]:
    """Point results, each with the populations along its first axis."""
    found: dict[str, xr.DataArray] = {}
    for name in ("us_states", "japan_prefectures", "hmd_countries"):
        dx = real_panel(name)
        for model in MODELS:
            found[f"{name}, {model}"] = dx.fdens.forecast(model=model)
            found[f"{name}, {model}, years excluded"] = dx.fdens.forecast(
                model=model, exclude_years=[2000, dx.year.item(-1)]
            )
        for method in ("mean", "median"):
            found[f"{name}, {method} ANOVA"] = dx.fdens.anova(method).residual
        backtest = dx.fdens.backtest(models=["fm", "pooled", "lee_carter"])
        found[f"{name}, backtest"] = backtest.fdens.kld()
        found[f"{name}, life table"] = dx.fdens.life_table().to_dataarray()
    for source in SOURCES:
        found[f"read {source}"] = xfdens.read(shared() / "life_tables" / source)
    return {name: array.transpose("state", ...).to_numpy() for name, array in found.items()}


def timings() -> dict[str, float]:
    us, six = real_panel("us_states"), FunctionalAnova(components=6)
    jobs: dict[str, Callable[[], object]] = {
        "Pooled forecast": lambda: us.fdens.forecast(model="pooled"),
        "Pooled backtest with intervals": lambda: us.fdens.backtest(
            models=["pooled"], level=(80, 95)
        ),
        "K = 6 backtest": lambda: us.fdens.backtest(models=six),
        "1,000 pooled paths to life expectancy": lambda: (
            us.fdens.simulate(model="pooled").fdens.life_expectancy().compute()
        ),
        "Reading the state files": lambda: xfdens.read(shared() / "life_tables" / SOURCES[0]),
    }
    # The first run warms up, and the shortest counts.
    return {name: seconds(job, 4) for name, job in jobs.items()}


def tasks() -> dict[str, int]:
    us = real_panel("us_states").chunk(state=13)
    return {
        model: len(us.fdens.backtest(models=model, level=95).__dask_graph__())
        for model in ("pooled", "fmp")
    }


def measured(part: str, code: Path, folder: Path) -> dict:
    """What one of the functions above returns in a new process, with the package in `code`."""
    output = folder / "output.pickle"
    paths = {"PYTHONPATH": f"{code}{os.pathsep}{PROJECT}", "XFDENS_SHARED": str(shared())}
    command = [sys.executable, "-P", __file__, "--child", part, output]
    subprocess.run(command, env=os.environ | paths, check=True)
    return pickle.loads(output.read_bytes())


def least(turns: list[dict]) -> dict:
    return {name: min(turn[name] for turn in turns) for name in turns[0]}


def main(parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE, "xfdens"], cwd=PROJECT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for part in parts:
            codes = (folder, PROJECT) * (TURNS if part == "timings" else 1)
            found = [measured(part, code, folder) for code in codes]
            REPORTS[part](*(least(found[first::2]) for first in (0, 1)))


def report_results(old: dict, new: dict) -> None:
    equal = 0
    for name, values in old.items():
        close = np.isclose(new[name], values, rtol=1e-5, atol=1e-9, equal_nan=True)
        share = close.reshape(len(values), -1).all(axis=1).mean()
        equal += share == 1
        if share < 1:
            report(name, f"{share:.1%} of the states equal to 1e-5", RELEASE, share)
    report("Results", f"{equal} of {len(old)} wholly equal to 1e-5", RELEASE, equal / len(old))


def report_timings(old: dict, new: dict) -> None:
    for name, before in old.items():
        report(name, f"{new[name]:.3f} s", f"{RELEASE} {before:.3f} s", before / new[name])


def report_tasks(old: dict, new: dict) -> None:
    for model, before in old.items():
        what = f"Tasks in the lazy {model} backtest with intervals"
        report(what, f"{new[model]:,}", f"{RELEASE} {before:,}", new[model] / before)


REPORTS = {"results": report_results, "timings": report_timings, "tasks": report_tasks}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        warnings.simplefilter("ignore")
        Path(sys.argv[3]).write_bytes(pickle.dumps(globals()[sys.argv[2]]()))
    else:
        main(sys.argv[1:] or list(REPORTS))
