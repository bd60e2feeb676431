"""Forecasts by cause against no change in Portugal, and their time against all deaths alone."""

import warnings

import numpy as np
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
    for level, covered in tested.fdens.coverage().groupby("level")["coverage"].mean().items():
        print(f"The {level}% bounds by cause cover {covered:.0%}")


def print_times() -> None:
    whole = xfdens.datasets.simulated_counts(51, years=30, people=1_000_000)
    rng = np.random.default_rng(0)
    drawn = rng.multinomial(whole["deaths"].astype(int), rng.dirichlet(np.full(20, 3)))
    labels = {**whole.coords, "cause": [f"cause {number}" for number in range(20)]}
    deaths = xr.DataArray(drawn, labels, [*whole["deaths"].dims, "cause"])
    counts = whole.assign(deaths=deaths.transpose(..., "cause", "age").astype(float, order="C"))
    tables = xfdens.from_counts(counts["deaths"], counts["exposure"])
    for name, panel in (("counts", counts), ("tables", tables)):
        ours, alone = seconds(panel.fdens.forecast), seconds(panel.sum("cause").fdens.forecast)
        what = f"Forecast of 51 areas by 20 causes, from {name}"
        report(what, f"{ours:.2f} s", f"all deaths {alone:.2f} s", ours / alone, "at most 5")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfdens.FdensWarning)
    print_portugal()
    print_times()
