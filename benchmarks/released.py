"""This code beside that of any commit, in one run: results, their time, and dask's tasks.

python -m benchmarks.released [--against COMMIT] [results] [timings] [tasks]
"""

import argparse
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
from benchmarks.small_areas import grouped_and_suppressed, town
from xfdens.models import FunctionalAnova
from xfdens.models._lookup import NAMED

RELEASE = "cd04420"
# The two are timed in turns, since a machine's speed drifts.
TURNS = 3
PROJECT = Path(__file__).parents[1]
PANELS = ("us_states", "japan_prefectures", "hmd_countries")
# These refuse life tables.
COUNT_MODELS = ("poisson_lee_carter", "apc", "cbd", "m7", "plat")
SOURCES = ("usmdb/States", "hmd/australia", "hmd/norway/Mx_1x1.txt", "hmd/usa/fltper_5x1.txt")


def counts() -> dict[str, xr.Dataset]:
    """Real counts in age groups, and made-up ones by single ages that are small and end in 2020."""
    return {
        "portugal_counts": xr.load_dataset(shared() / "data" / "portugal_counts.nc"),
        "simulated_counts": xfdens.datasets.simulated_counts(8, years=30, people=50_000),
    }


def results() -> dict[str, np.ndarray]:
    """Point results, each with the populations along its first axis."""
    found: dict[str, xr.DataArray] = {}
    tables = {name: real_panel(name) for name in PANELS}
    for name, data in (tables | counts()).items():
        for model in NAMED:
            if name in tables and model in COUNT_MODELS:
                continue
            found[f"{name}, {model}"] = data.fdens.forecast(model=model)
            found[f"{name}, {model}, years excluded"] = data.fdens.forecast(
                model=model, exclude_years=[2000, data.year.item(-1)]
            )
        backtest = data.fdens.backtest(models=["fm", "pooled", "lee_carter"])
        found[f"{name}, backtest"] = backtest.fdens.kld()
        found[f"{name}, life table"] = data.fdens.life_table().to_dataarray()
    for name, dx in tables.items():
        for method in ("mean", "median"):
            found[f"{name}, {method} ANOVA"] = dx.fdens.anova(method).residual
    for source in SOURCES:
        found[f"read {source}"] = xfdens.read(shared() / "life_tables" / source)
    return {name: array.transpose("state", ...).to_numpy() for name, array in found.items()}


def timings() -> dict[str, float]:
    us, six = real_panel("us_states"), FunctionalAnova(components=6)
    small, areas = town(5000), xfdens.datasets.simulated_counts(3143, years=22, people=20_000)
    hidden = grouped_and_suppressed(small)
    on_counts: dict[str, Callable[[], object]] = {
        "Pooled backtest with intervals on counts": lambda: small.fdens.backtest(
            models="pooled", level=(80, 95)
        ),
        "200 draws to life expectancy": lambda: draws_to_life_expectancy(small),
        "The same from grouped and suppressed counts": lambda: draws_to_life_expectancy(hidden),
        "Smoothing 3,143 areas": areas.fdens.smooth,
    }
    on_tables: dict[str, Callable[[], object]] = {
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
    found = {name: seconds(job, 4) for name, job in on_tables.items()}
    return found | {name: seconds(job, 2) for name, job in on_counts.items()}


def draws_to_life_expectancy(counts: xr.Dataset) -> xr.DataArray:
    return counts.fdens.smooth(draws=200).fdens.life_expectancy().compute()


def tasks() -> dict[str, int]:
    us, small = real_panel("us_states").chunk(state=13), counts()["simulated_counts"].chunk(state=2)
    backtests = {
        "pooled backtest with intervals": us.fdens.backtest(models="pooled", level=95),
        "fmp backtest with intervals": us.fdens.backtest(models="fmp", level=95),
        "pooled backtest on counts": small.fdens.backtest(models="pooled"),
        "pooled backtest on counts with intervals": small.fdens.backtest(models="pooled", level=95),
    }
    return {name: len(backtest.__dask_graph__()) for name, backtest in backtests.items()}


def measured(part: str, code: Path, folder: Path) -> dict:
    """What one of the functions above returns in a new process, with the package in `code`."""
    output = folder / "output.pickle"
    paths = {"PYTHONPATH": f"{code}{os.pathsep}{PROJECT}", "XFDENS_SHARED": str(shared())}
    command = [sys.executable, "-P", __file__, "--child", part, output]
    subprocess.run(command, env=os.environ | paths, check=True)
    return pickle.loads(output.read_bytes())


def least(turns: list[dict]) -> dict:
    return {name: min(turn[name] for turn in turns) for name in turns[0]}


def compare(commit: str, parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", commit, "xfdens"], cwd=PROJECT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for part in parts:
            codes = (folder, PROJECT) * (TURNS if part == "timings" else 1)
            found = [measured(part, code, folder) for code in codes]
            REPORTS[part](commit, least(found[0::2]), least(found[1::2]))


def report_results(commit: str, old: dict, new: dict) -> None:
    equal = 0
    for name, values in old.items():
        if name not in new or new[name].shape != values.shape:
            report(name, "gone, or of another shape", commit, 0)
            continue
        close = np.isclose(new[name], values, rtol=1e-5, atol=1e-9, equal_nan=True)
        share = close.reshape(len(values), -1).all(axis=1).mean()
        equal += share == 1
        if share < 1:
            report(name, f"{share:.1%} of the states equal to 1e-5", commit, share)
    report("Results", f"{equal} of {len(old)} wholly equal to 1e-5", commit, equal / len(old))
    if added := new.keys() - old.keys():
        print(f"{len(added)} more results are of models that {commit} lacks.")


def report_timings(commit: str, old: dict, new: dict) -> None:
    for name, before in old.items():
        report(name, f"{new[name]:.3f} s", f"{commit} {before:.3f} s", before / new[name])


def report_tasks(commit: str, old: dict, new: dict) -> None:
    for name, before in old.items():
        what = f"Tasks in the lazy {name}"
        report(what, f"{new[name]:,}", f"{commit} {before:,}", new[name] / before)


REPORTS = {"results": report_results, "timings": report_timings, "tasks": report_tasks}


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare this code with that of a commit.")
    parser.add_argument("parts", nargs="*", help=f"among {', '.join(REPORTS)} (default: all)")
    parser.add_argument(
        "--against", default=RELEASE, metavar="COMMIT", help="(default: the last release)"
    )
    given = parser.parse_args()
    if unknown := sorted(set(given.parts) - set(REPORTS)):
        parser.error(f"there is no part {unknown[0]}; a commit goes after --against")
    compare(given.against, given.parts or list(REPORTS))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        warnings.simplefilter("ignore")
        Path(sys.argv[3]).write_bytes(pickle.dumps(globals()[sys.argv[2]]()))
    else:
        main()
