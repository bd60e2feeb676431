"""Automatic ARIMA beside pmdarima, R and statsforecast, in CPU time on the same series.

R needs `Rscript` and its forecast package. statsforecast needs an environment of its own, whose
interpreter is named by XFDENS_STATSFORECAST_PYTHON. A peer that is not installed is left out.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks._harness import report, shared
from xfdens import auto_arima
from xfdens._timeseries.engines import extrapolate

PEERS = Path(__file__).parent / "peers"
# Every tenth reference series keeps the slowest peer under half a minute.
EVERY = 10

FIRST_USE = """
import time
from xfdens._timeseries.kernels.arima.loading import kernel
start = time.process_time()
kernel()
print(time.process_time() - start)
"""


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def printed_seconds(command: list[str], **environment: str) -> float:
    """The number that a program prints, run on one thread."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | environment
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if run.returncode:
        raise SystemExit(f"{command[0]} failed:\n{run.stderr}")
    return float(run.stdout)


def has_r() -> bool:
    probe = ["Rscript", "-e", "library(forecast)"]
    return bool(shutil.which("Rscript")) and (
        subprocess.run(probe, capture_output=True, check=False).returncode == 0
    )


def agreement(reference: xr.Dataset) -> None:
    fit = auto_arima(reference["y"], dim="time")
    order = ["p", "d", "q", "constant"]
    is_same = (fit[order] == reference[order]).to_dataarray().all("variable")
    gap = abs(fit["forecast"] - reference["forecast"]).max("horizon") / reference["y"].std("time")
    agreed, count = int((is_same & (gap < 0.01)).sum()), gap.size
    report("Series with R's model and forecast", f"{agreed}", f"{count}", agreed / count, "0.98")


def speed(y: xr.DataArray, folder: Path) -> None:
    rows, count = y.to_numpy(), y.sizes["series"]
    ours = min(cpu_seconds(lambda: auto_arima(y, dim="time")) for _ in range(5)) / count

    def compare(peer: str, theirs: float, target: str = "") -> None:
        what = f"auto_arima beside {peer}, a series"
        report(what, f"{ours * 1e3:.3f} ms", f"{theirs * 1e3:.1f} ms", theirs / ours, target)

    extrapolate(rows[0], 10, "pmdarima")
    with threadpool_limits(1):
        spent = cpu_seconds(lambda: extrapolate(rows, 10, "pmdarima"))
    compare("pmdarima", spent / count, "300 or more")

    table = str(folder / "series.txt")
    np.savetxt(table, rows)
    if has_r():
        compare("R", printed_seconds(["Rscript", str(PEERS / "auto_arima.R"), table]), "80 or more")
    else:
        print("R with its forecast package is not installed; left out.")
    if python := os.environ.get("XFDENS_STATSFORECAST_PYTHON"):
        script = str(PEERS / "statsforecast_arima.py")
        compare("statsforecast", printed_seconds([python, script, table]))
    else:
        print("XFDENS_STATSFORECAST_PYTHON is not set; statsforecast is left out.")


def first_use(cache: Path) -> None:
    command = [sys.executable, "-c", FIRST_USE]
    cold, warm = (printed_seconds(command, NUMBA_CACHE_DIR=str(cache)) for _ in range(2))
    what = "First use, from the cache beside compiling"
    report(what, f"{warm:.2f} s", f"{cold:.1f} s", cold / warm, "compiling in 30 s or less")


def main() -> None:
    reference = xr.load_dataset(shared() / "reference" / "r_auto_arima.nc")
    agreement(reference)
    with tempfile.TemporaryDirectory() as folder:
        speed(reference["y"].isel(series=slice(None, None, EVERY)), Path(folder))
        first_use(Path(folder) / "cache")


if __name__ == "__main__":
    main()
