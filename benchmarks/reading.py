"""Reading state life tables and a CDC WONDER export, against pandas.read_csv, and how it grows."""

import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._harness import report, side_by_side
from benchmarks._wonder import wonder_export
from xfdens import FdensWarning, read, read_counts

YEARS = np.arange(1959, 2021)
AGES = np.arange(111)


def state_table(state: str, sex: str, rng: np.random.Generator) -> pd.DataFrame:
    """A made-up life table with the columns and rounding of the US Mortality DataBase."""
    mx = 5e-4 + 1 / (1 + np.exp(0.11 * (101 - AGES) + 0.01 * (YEARS[:, None] - YEARS[0])))
    mx *= rng.lognormal(0, 0.03, mx.shape)
    qx = np.where(AGES[-1] == AGES, 1, mx / (1 + mx / 2))
    lx = 100_000 * np.cumprod(np.insert(1 - qx[:, :-1], 0, 1, axis=1), axis=1)
    lived = lx * (1 - qx / 2)
    to_live = np.cumsum(lived[:, ::-1], axis=1)[:, ::-1]
    counts = {"lx": lx, "dx": lx * qx, "Lx": lived, "Tx": to_live}
    return pd.DataFrame(
        {
            "PopName": state,
            "Sex": sex,
            "Year": YEARS.repeat(AGES.size),
            "Age": [*map(str, AGES[:-1]), "110+"] * YEARS.size,
            "mx": mx.round(5).ravel(),
            "qx": qx.round(5).ravel(),
            "ax": 0.5,
            **{name: column.round().astype(int).ravel() for name, column in counts.items()},
            "ex": (to_live / lx).round(2).ravel(),
        }
    )


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report_growth(
    what: str, small: Callable[[], object], large: Callable[[], object], times: int = 4
) -> None:
    short, long = side_by_side(small, large)
    report(f"{what}, time", f"{long:.2f} s", f"{short:.2f} s", long / short, f"about {times}")
    low, high = peak_bytes(small) / 1e6, peak_bytes(large) / 1e6
    report(f"{what}, memory", f"{high:.0f} MB", f"{low:.0f} MB", high / low, f"about {times}")


def report_states() -> None:
    rng = np.random.default_rng(0)
    tables = {
        f"S{i:02}/S{i:02}_{sex}ltper_1x1.csv": state_table(f"S{i:02}", sex, rng)
        for i in range(51)
        for sex in "fm"
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "States")
        files = [folder / path for path in tables]
        for path, table in zip(files, tables.values(), strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            table.to_csv(path, index=False)
        ours, bare = side_by_side(
            lambda: read(folder), lambda: [pd.read_csv(path) for path in files], turns=45
        )
        baseline = f"pandas.read_csv {bare:.2f} s"
        report("read 102 state files", f"{ours:.2f} s", baseline, ours / bare, "2 or less")
        report_growth("96 files against 24", partial(read, files[:24]), partial(read, files[:96]))
        small, large = Path(name, "small.csv"), Path(name, "large.csv")
        for path, count in ((small, 10), (large, 100)):
            pd.concat(list(tables.values())[:count]).to_csv(path, index=False)
        jobs = partial(read, small), partial(read, large)
        report_growth("one file, 100 tables against 10", *jobs, times=10)


def report_wonder() -> None:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FdensWarning)
        small, large = Path(folder, "small.txt"), Path(folder, "large.txt")
        for path, counties in ((small, 207), (large, 2070)):
            path.write_bytes(wonder_export(counties).encode())
        ours, bare = side_by_side(
            partial(read_counts, large), partial(pd.read_csv, large, sep="\t", low_memory=False)
        )
        what = "read a WONDER export of a million rows"
        report(what, f"{ours:.2f} s", f"pandas.read_csv {bare:.2f} s", ours / bare, "4 or less")
        jobs = partial(read_counts, small), partial(read_counts, large)
        report_growth("a million WONDER rows against a tenth", *jobs, times=10)


def main() -> None:
    report_states()
    report_wonder()


if __name__ == "__main__":
    main()
