"""3,143 made-up counties from NetCDF, on local worker processes and on threads. Linux only.

Name the jobs to run, of polish, backtest and smooth. The default is all.
"""

import logging
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
import xarray as xr
from distributed import Client

import xfdens
from benchmarks._harness import report
from xfdens._cli.running import keeping_freed_memory

COUNTIES = 3143
MEMORY_LIMIT = "1.5GB"
TURNS = 3

Panel = xr.DataArray | xr.Dataset


class Job(NamedTuple):
    """What makes a panel of so many counties, what is done with it, and a chunk's counties."""

    panel: Callable[[int], Panel]
    run: Callable[[Panel], np.ndarray]
    chunk: int | None


def counts(counties: int) -> xr.Dataset:
    return xfdens.datasets.simulated_counts(counties, years=22, people=20_000)


def polish_and_forecast(dx: Panel) -> np.ndarray:
    fit = dx.fdens.clr().fdens.anova(method="median")
    return fit.fdens.forecast(components=6).transpose("state", ...).to_numpy()


def pooled_backtest(dx: Panel) -> np.ndarray:
    return dx.fdens.backtest(models="pooled").fdens.summary().to_numpy()


def smoothed(panel: Panel) -> np.ndarray:
    return panel.fdens.smooth().fdens.life_expectancy().transpose("state", ...).to_numpy()


# Chunks of 7 to 9 MB, near the size that the manual advises.
JOBS = {
    "polish": Job(xfdens.datasets.simulated, polish_and_forecast, 80),
    "backtest": Job(xfdens.datasets.simulated, pooled_backtest, 80),
    "smooth": Job(counts, smoothed, 200),
}


class Run(NamedTuple):
    result: np.ndarray
    seconds: float
    peak_mb: float = 0
    # On new workers, which have yet to grow their heaps and to connect to each other.
    first_seconds: float = 0


def peak_mb() -> float:
    # getrusage would report the peak of the parent that started this process.
    return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def warm_up() -> None:
    """Imports and the compile cache are paid for once in a process, not for each job."""
    with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="sync"):
        for name, job in JOBS.items():
            job.panel(2).to_netcdf(path := Path(folder, name))
            timed(job, path)


@contextmanager
def workers(count: int) -> Iterator[Client]:
    options = {"threads_per_worker": 1, "memory_limit": MEMORY_LIMIT}
    options |= {"silence_logs": logging.ERROR}
    with (
        keeping_freed_memory(),
        Client(n_workers=count, dashboard_address="127.0.0.1:0", **options) as client,
    ):
        client.run(warm_up)
        yield client


def timed(job: Job, path: Path) -> Run:
    start = time.perf_counter()
    with xr.open_dataset(path, chunks=job.chunk and {"state": job.chunk}) as stored:
        panel = stored if "exposure" in stored else next(iter(stored.data_vars.values()))
        return Run(job.run(panel), time.perf_counter() - start)


def on_workers(job: Job, path: Path, count: int, kill_after: float | None = None) -> Run:
    with workers(count) as client:
        pids = set(client.run(os.getpid).values())
        if kill_after is not None:
            threading.Timer(kill_after, os.kill, (min(pids), signal.SIGKILL)).start()
        run = timed(job, path)
        peak = max(client.run(peak_mb).values())
        warm = timed(job, path) if kill_after is None else run
        survivors = pids & set(client.run(os.getpid).values())
        if len(survivors) != count - (kill_after is not None):
            raise SystemExit(f"{count - len(survivors)} of {count} workers died.")
        return Run(run.result, warm.seconds, peak, run.seconds)


def on_threads(job: Job, path: Path, count: int) -> Run:
    with dask.config.set(scheduler="threads", num_workers=count):
        return timed(job, path)


def in_turns(run: Callable[[int], Run]) -> list[Run]:
    """The shortest time and the highest peak with two and with one. A machine's speed drifts."""
    turns = [run(count) for count in (2, 1) * TURNS]
    return [
        min(runs, key=lambda one: one.seconds)._replace(
            peak_mb=max(one.peak_mb for one in runs),
            first_seconds=min(one.first_seconds for one in runs),
        )
        for runs in (turns[::2], turns[1::2])
    ]


def agreement(ours: np.ndarray, expected: np.ndarray) -> float:
    """The share of rows, which are states or lines of a summary, that are equal to rounding."""
    equal = np.isclose(ours, expected, rtol=1e-9, atol=0).reshape(len(ours), -1)
    return equal.all(axis=1).mean()


def measure(name: str, job: Job, large: Path, small: Path) -> None:
    print(f"\n{name}, {COUNTIES} counties, {MEMORY_LIMIT} a worker")
    expected = timed(job._replace(chunk=None), large).result
    two, one = in_turns(lambda count: on_workers(job, large, count))
    threads = in_turns(lambda count: on_threads(job, large, count))
    tenth = on_workers(job, small, 2)
    killed = on_workers(job, large, 2, kill_after=two.seconds / 2)

    for what, run in (("Two workers", two), ("One killed in mid-run", killed)):
        share = agreement(run.result, expected)
        report(what, f"{share:.1%} of rows equal", "in memory", share, "0.98 or more")
    for what, (fast, slow) in (("Two workers", (two, one)), ("Two threads", threads)):
        times = f"{fast.seconds:.1f} s", f"one {slow.seconds:.1f} s"
        report(what, *times, slow.seconds / fast.seconds, "1.7 or more")
    times = f"{two.first_seconds:.1f} s", f"one {one.first_seconds:.1f} s"
    report("Two new workers", *times, one.first_seconds / two.first_seconds)
    times = f"{two.seconds:.1f} s", f"a tenth of the counties {tenth.seconds:.1f} s"
    report("Time", *times, two.seconds / tenth.seconds, "at most 12")
    peaks = f"{two.peak_mb:.0f} MB", f"a tenth of the counties {tenth.peak_mb:.0f} MB"
    report("A worker's peak", *peaks, two.peak_mb / tenth.peak_mb, "under 2")
    report("A lone worker's peak", f"{one.peak_mb:.0f} MB", "limit 1430 MB", one.peak_mb / 1430)


def main() -> None:
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.nc"), Path(folder, "small.nc")
        for name in sys.argv[1:] or JOBS:
            JOBS[name].panel(COUNTIES).to_netcdf(large)
            JOBS[name].panel(COUNTIES // 10).to_netcdf(small)
            measure(name, JOBS[name], large, small)


if __name__ == "__main__":
    main()
