"""The time of smoothing counts: beside R's `mgcv::bam`, and as the panel grows.

The peer needs `Rscript` and its mgcv package, and is left out without them.
"""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

import xfdens
from benchmarks._harness import report, seconds
from benchmarks.small_areas import e0, grouped, rmse, town
from xfdens.datasets import simulated_counts


def beside_mgcv() -> None:
    """On 51 areas of 5,000 people in five-year groups, 2000-2019."""
    counts = grouped(town(5000).sel(year=slice(2000, None)))
    ours, error = seconds(counts.fdens.smooth, 10), rmse(counts.fdens.smooth())
    if not shutil.which("Rscript"):
        print(f"smooth(): {ours:.3f} s, and an error in e0 of {error:.3f}. R is not installed.")
        return
    with tempfile.TemporaryDirectory() as folder:
        cells, path = counts.to_dataframe(), Path(folder, "counts.csv")
        cells.to_csv(path)
        command = ["Rscript", str(Path(__file__).parent / "peers" / "bam.R"), str(path)]
        theirs = float(subprocess.check_output(command, text=True))
        cells["deaths"] = np.loadtxt(f"{path}.rates") * cells["exposure"]
    fitted = cells.to_xarray()
    their_error = rmse(xfdens.from_counts(fitted["deaths"], fitted["exposure"]))
    report("smooth()", f"{ours:.3f} s", f"mgcv::bam {theirs:.2f} s", theirs / ours)
    report("Its RMSE of e0", f"{error:.3f}", f"mgcv::bam {their_error:.3f}", error / their_error)


def growth() -> None:
    def smoothing(counts: xr.Dataset) -> Callable[[], object]:
        return counts.fdens.smooth

    def drawing(draws: int) -> Callable[[], object]:
        counts = town(5000)
        return lambda: e0(counts.fdens.smooth(draws)).compute()

    jobs = {
        "3,143 areas": lambda part: smoothing(simulated_counts(3143 // part, years=22, people=2e4)),
        "200 years": lambda part: smoothing(simulated_counts(314, years=200 // part, people=2e4)),
        "1,000 draws to life expectancy": lambda part: drawing(1000 // part),
    }
    for name, job in jobs.items():
        tenth, whole = seconds(job(10), 4), seconds(job(1), 2)
        report(name, f"{whole:.2f} s", f"a tenth {tenth:.2f} s", whole / tenth, "at most 12")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfdens.FdensWarning)
    beside_mgcv()
    growth()
