"""Forecasts by cause: their error against no change, their coverage, and their time."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import xfdens
from benchmarks._harness import report, seconds, shared

ORIGINS, LAST_TARGET = [2005, 2009, 2012], 2019


def print_portugal() -> None:
    counts = xr.load_dataset(shared() / "data" / "portugal_causes.nc").sel(year=slice(LAST_TARGET))
    h = LAST_TARGET - ORIGINS[0]
    tested = counts.fdens.backtest(h, origins=ORIGINS, window="expanding", level=(80, 95))
    raw = xfdens.from_counts(counts["deaths"], counts["exposure"]).drop_vars("open_ex")
    last = raw.sel(year=tested["origin"]).drop_vars("year").broadcast_like(tested["forecast"])
    unchanged = tested.assign(forecast=tested["forecast"].copy(data=last.data))
    ours, theirs = (100 * float(one.fdens.kld().mean()) for one in (tested, unchanged))
    what = "KLD x 100 over cause and age"
    report(what, f"{ours:.2f}", f"no change {theirs:.2f}", ours / theirs, "at most 0.88")
    print_coverage("Portugal", [tested])


def print_simulated() -> None:
    """Ten causes, each with a trend, a random walk, and a step of new coding every 25 years."""
    tests, shape = [], (29, 10)
    for seed in range(20):
        whole = xfdens.datasets.simulated_counts(1, years=shape[0], people=5e6, seed=seed)
        whole, rng = whole.fdens.regroup(groups=range(0, 90, 5)), np.random.default_rng(seed)
        changes = rng.normal(0, 0.015, shape[1]) + rng.normal(0, 0.02, shape)
        changes += (rng.random(shape) < 1 / 25) * rng.normal(0, 0.3, shape)
        weights = np.exp(rng.normal(size=shape[1]) + changes.cumsum(axis=0))
        counts = with_causes(whole, weights[:, None, None, None], rng)
        tests.append(counts.fdens.backtest(13, origins=2006, window="expanding", level=(80, 95)))
    print_coverage("Simulated", tests)


def with_causes(whole: xr.Dataset, weights: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
    drawn = rng.multinomial(whole["deaths"].astype(int), weights / weights.sum(-1, keepdims=True))
    labels = {**whole.coords, "cause": [f"cause {number}" for number in range(drawn.shape[-1])]}
    deaths = xr.DataArray(drawn, labels, [*whole["deaths"].dims, "cause"])
    return whole.assign(deaths=deaths.transpose(..., "cause", "age").astype(float, order="C"))


def print_coverage(name: str, tests: list[xr.Dataset]) -> None:
    table = pd.concat([tested.fdens.coverage() for tested in tests])
    for level, covered in table.groupby("level")["coverage"].mean().items():
        print(f"{name}: the {level}% bounds by cause cover {covered:.0%}")


def print_times() -> None:
    whole = xfdens.datasets.simulated_counts(51, years=30, people=1_000_000)
    rng = np.random.default_rng(0)
    counts = with_causes(whole, rng.dirichlet(np.full(20, 3)), rng)
    tables = xfdens.from_counts(counts["deaths"], counts["exposure"])
    for name, panel in (("counts", counts), ("tables", tables)):
        ours, alone = seconds(panel.fdens.forecast), seconds(panel.sum("cause").fdens.forecast)
        what = f"Forecast of 51 areas by 20 causes, from {name}"
        report(what, f"{ours:.2f} s", f"all deaths {alone:.2f} s", ours / alone, "at most 5")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfdens.FdensWarning)
    print_portugal()
    print_simulated()
    print_times()
