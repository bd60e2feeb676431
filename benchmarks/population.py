"""Fertility and population projection: accuracy on real histories, speed and memory."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from distributed import Client

import xfdens
from benchmarks._harness import report, shared
from benchmarks.scaling import COUNTIES, MEMORY_LIMIT, peak_mb
from xfdens._cli.running import keeping_freed_memory

FIVE_YEARS = [*range(0, 90, 5)]
ORIGINS = {"norway": (1982, 1992, 2002, 2012), "sweden_counties": (1979, 1982, 1986)}


def history(name: str) -> xr.Dataset:
    return xr.load_dataset(shared() / "data" / f"{name}_population.nc")


def grouped(counts: xr.DataArray, starts: Iterable[int] = FIVE_YEARS) -> xr.DataArray:
    dim = "age" if "age" in counts.dims else "mother_age"
    starts = np.array(starts)
    labels = starts[np.maximum(np.searchsorted(starts, counts[dim], "right") - 1, 0)]
    return counts.groupby(counts[dim].copy(data=labels).rename("group")).sum().rename(group=dim)


def in_groups(past: xr.Dataset) -> xr.Dataset:
    births = grouped(past.births, range(15, 50, 5))
    return past[["population", "deaths"]].map(grouped).assign(births=births)


def hamilton_perry(earlier: xr.DataArray, now: xr.DataArray) -> xr.DataArray:
    """Ten years on, by cohort change ratios, and for children by their ratios to women."""

    def ten_years_on(people: xr.DataArray) -> xr.DataArray:
        return people.shift(age=2).where(
            people.age < 85, people.sel(age=slice(75, None)).sum("age")
        )

    def women(people: xr.DataArray, first: int) -> xr.DataArray:
        return people.sel(sex="female", age=slice(first, first + 25), drop=True).sum("age")

    later = ten_years_on(now) * now / ten_years_on(earlier)
    for age, first in ((0, 15), (5, 20)):
        children = now.sel(age=age, drop=True) * women(later, first) / women(now, first)
        later = later.where(later.age != age, children)
    return later


def fertility() -> None:
    rates = xr.load_dataset(shared() / "data" / "hfd_fertility.nc").asfr
    errors, inside = [], []
    for origin in range(1975, 2012):
        known = rates.sel(year=slice(origin - 14, origin + 10)).dropna("country")
        past, truth = xfdens.from_fertility(known[:15]), known[-1].sum("age")
        future = past.fdens.forecast()[-1].sum("age")
        errors.append(abs(np.array([future - truth, past[-1].sum("age") - truth])))
        paths = past.fdens.simulate(draws=200, seed=origin).isel(year=-1).sum("age")
        lower, upper = np.quantile(paths, [0.1, 0.9], axis=0)
        inside.append((lower <= truth) & (truth <= upper))
    ours, held = np.concatenate(errors, axis=1).mean(axis=1)
    what = "Total fertility ten years ahead"
    report(what, f"{ours:.3f}", f"no change {held:.3f}", ours / held, "at most 0.92")
    print(f"Its 80% intervals cover {np.concatenate(inside).mean():.1%} (target: 70-90%)")
    recent = xfdens.from_fertility(rates.sel(year=slice(1990, 2019)))
    totals = recent.fdens.forecast(h=50, errors="fill").sum("age")
    print(f"Over fifty years it runs from {totals.min():.2f} to {totals.max():.2f} (0.7 to 3.5)")


def accuracy() -> None:
    for name, origins in ORIGINS.items():
        whole = history(name)
        people = grouped(whole.population)
        for ages, prepared in (("single ages", whole), ("groups to 85+", in_groups(whole))):
            rows = []
            for origin in origins:
                truth = people.sel(year=origin + 10)
                ours = prepared.sel(year=slice(None, origin)).fdens.project().population
                theirs = hamilton_perry(*(people.sel(year=origin - n, drop=True) for n in (10, 0)))
                ours = grouped(ours.isel(year=-1))
                cells = ["sex", "age"]
                errors = [abs(one - truth).sum(cells) / truth.sum(cells) for one in (ours, theirs)]
                oldest = ours.sel(age=85).sum("sex") / truth.sel(age=85).sum("sex") - 1
                rows.append([float(one.mean()) for one in (*errors, abs(oldest), oldest)])
            ours, theirs, oldest, bias = np.mean(rows, axis=0)
            figures = f"{ours:.2%}, and at 85+ {oldest:.1%} with a bias of {bias:+.1%}"
            report(f"{name}, {ages}", figures, f"Hamilton-Perry {theirs:.2%}", ours / theirs)


def coverage() -> None:
    bands = {"totals": (0, None), "0-14": (0, 14), "15-64": (15, 64), "65+": (65, None)}
    bands["85+"] = (85, None)
    for name, origins in ORIGINS.items():
        whole, inside = history(name), []

        def sums(people: xr.DataArray) -> xr.DataArray:
            parts = [people.sel(age=slice(*ages)).sum(["sex", "age"]) for ages in bands.values()]
            return xr.concat(parts, "band").transpose(..., "state", "band")

        for origin in origins:
            paths = whole.sel(year=slice(None, origin)).fdens.project(draws=400).population
            lower, upper = np.quantile(sums(paths.isel(year=-1)), [0.025, 0.975], axis=0)
            truth = sums(whole.population.sel(year=origin + 10)).to_numpy()
            inside += list((lower <= truth) & (truth <= upper))
        shares = zip(bands, np.mean(inside, axis=0), strict=True)
        print(f"{name}, 95% intervals cover", ", ".join(f"{b} {share:.0%}" for b, share in shares))


def processor_seconds(job: Callable[[], object]) -> float:
    with dask.config.set(scheduler="sync", num_workers=1):
        start = time.process_time()
        job()
        return time.process_time() - start


def speed() -> None:
    past = history("sweden_counties")
    exposure = (past.population + past.population.shift(year=-1)) / 2
    counts = xr.Dataset({"deaths": past.deaths, "exposure": exposure}).isel(year=slice(-1))
    past.isel(state=[0]).fdens.project(h=1, draws=2).compute()
    ours, theirs = (
        min(processor_seconds(lambda make=make: make().sum("age").compute()) for _ in range(2))
        for make in (
            lambda: past.fdens.project(h=30, draws=1000).population,
            lambda: counts.fdens.simulate(h=30, draws=1000),
        )
    )
    times = f"{ours:.1f} s", f"mortality alone {theirs:.1f} s"
    report("21 counties, 1,000 paths, 30 years", *times, ours / theirs, "at most 3")


def memory(counties: int = COUNTIES) -> None:
    options = {"threads_per_worker": 1, "memory_limit": MEMORY_LIMIT, "host": "127.0.0.1"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.nc")
        xfdens.datasets.simulated_population(counties, years=20, people=30_000).to_netcdf(path)
        with (
            keeping_freed_memory(),
            Client(n_workers=2, dashboard_address="127.0.0.1:0", **options) as client,
            xr.open_dataset(path, chunks={"state": 80}) as past,
        ):
            start = time.perf_counter()
            past.fdens.project(draws=200).population.sum(["sex", "age"]).compute()
            seconds, peak = time.perf_counter() - start, max(client.run(peak_mb).values())
    what = f"A worker's peak for {counties:,} areas and 200 paths, in {seconds:.0f} s"
    report(what, f"{peak:.0f} MB", "limit 1430 MB", peak / 1430, "under 1")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfdens.FdensWarning)
    for measure in (fertility, accuracy, coverage, speed, memory):
        measure()
