"""What the benchmarks share: the real panels, a timer and one line format."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import xarray as xr


def shared() -> Path:
    """The folder of real data and reference results."""
    folder = Path(os.environ.get("XFDENS_SHARED", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        raise SystemExit(f"The real data is not at {folder}. Set XFDENS_SHARED to its folder.")
    return folder


def real_panel(name: str) -> xr.DataArray:
    """One of us_states, japan_prefectures and hmd_countries, in memory."""
    return xr.load_dataarray(shared() / "data" / f"{name}.nc")


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(*jobs: Callable[[], object], turns: int = 15) -> list[float]:
    """Each job's shortest wall time. They run in turns, since a machine's speed drifts."""
    times = [[seconds(job, 1) for job in jobs] for _ in range(turns)]
    return [min(own) for own in zip(*times, strict=True)]


def report(what: str, ours: str, baseline: str, ratio: float, target: str = "") -> None:
    """Print a figure beside its baseline from the same run."""
    goal = f" (target: {target})" if target else ""
    print(f"{what}: {ours}; baseline {baseline}; ratio {ratio:,.2f}{goal}", flush=True)
