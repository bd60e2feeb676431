"""What neighbours and covariates gain and cost, and whether the intervals of a ranking hold.

Name the parts to run, of accuracy, coverage and cost. The default is all.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import xarray as xr

import xfdens
from benchmarks._harness import report, shared
from benchmarks.scaling import peak_mb

SPLITS = 8


def level_errors(
    counts: xr.Dataset, share: float, options: Callable[[int], dict[str, Any]]
) -> float:
    """In percent: smooth a `share` of the deaths, and predict each area's total of the others."""
    squares = []
    for seed in range(SPLITS):
        whole = counts.deaths.fillna(0).round().astype(int)
        kept = whole.copy(data=np.random.default_rng(seed).binomial(whole, share))
        exposure = counts.exposure.where(counts.deaths.notnull(), 0)
        tables = xr.Dataset({"deaths": kept, "exposure": share * exposure}).fdens.smooth(
            **options(seed)
        )
        found = xr.Dataset({"deaths": whole, "exposure": exposure}).fdens.actual_to_expected(tables)
        expected = found.expected.sum(["year", "sex"])
        held_out = (whole - kept).sum(["year", "sex", "age"])
        errors = np.log(held_out / expected * expected.sum() / held_out.sum())
        squares.append(float((errors**2 - 1 / held_out).mean()))
    return 100 * float(np.sqrt(np.mean(squares)))


def compare(name: str, counts: xr.Dataset, share: float, covariates: xr.Dataset | None) -> None:
    shapes = geopandas.read_file(shared() / "shapes" / f"{name}.geojson")
    counts = counts.isel(state=counts.code.isin(shapes.code).values)

    def shuffled(seed: int) -> dict[str, Any]:
        borders = shapes.geometry.sample(frac=1, random_state=seed)
        return {"neighbours": shapes.set_geometry(borders.values)}

    def random(seed: int) -> dict[str, Any]:
        values = np.random.default_rng([seed, 1]).normal(size=(counts.sizes["state"], 2))
        return {"covariates": pd.DataFrame(values, counts.state.values, ["a", "b"])}

    cases = {"neighbours": lambda _: {"neighbours": shapes}}
    if covariates is not None:
        cases["covariates"] = lambda _: {"covariates": covariates}
        cases["both"] = lambda _: {"neighbours": shapes, "covariates": covariates}
    alone = level_errors(counts, share, lambda _: {})
    for case, options in (
        cases | {"a shuffled map": shuffled, "random covariates": random}
    ).items():
        error = level_errors(counts, share, options)
        report(f"Levels, {name}, with {case}", f"{error:.2f}%", f"{alone:.2f}%", error / alone)


def accuracy() -> None:
    portugal = xr.load_dataset(shared() / "data" / "portugal_municipalities.nc")
    compare("portugal_municipalities", portugal.sel(year=slice(2015, 2019)), 0.05, None)
    # Each year holds the sums of three, so every third is taken, and numbered as the next.
    germany = xr.load_dataset(shared() / "data" / "germany_districts.nc")
    germany = germany.sel(year=range(2003, 2016, 3), age=slice(15, None))
    germany = germany.assign_coords(year=range(2011, 2016))
    covariates = germany[["long_term_unemployed"]].assign(tax=np.log(germany.tax_capacity))
    compare("germany_districts", germany, 0.003, covariates)


def lattice(
    areas: int, years: int, people: float, seed: int = 0
) -> tuple[xr.Dataset, xr.DataArray, dict[str, Any]]:
    """Counts on a square grid, their true tables, and the options that describe the places."""
    rng, side = np.random.default_rng(seed), int(np.ceil(np.sqrt(areas)))
    names, (row, column) = [f"{i:04}" for i in range(areas)], np.divmod(range(areas), side)
    neighbours = {
        name: names[i + 1 : i + 2] * int(column[i] < side - 1) + names[i + side : i + side + 1]
        for i, name in enumerate(names)
    }
    turns, phases = rng.normal(0, 0.3, (2, 30)), rng.uniform(0, 2 * np.pi, 30)
    field = np.cos(np.column_stack([row, column]) @ turns + phases).sum(axis=1) / np.sqrt(15)
    poverty, own = rng.normal(size=(2, areas))
    level = 0.08 * field + 0.06 * poverty + 0.04 * own
    level = level + rng.normal(0, 0.008, (years, areas)).cumsum(axis=0)
    nation = xfdens.datasets.simulated_counts(1, years=years, people=1e10, seed=seed)
    nation = nation.squeeze("state", drop=True).fdens.regroup(open_age=100)
    level = xr.DataArray(level, {"year": nation.year, "state": names})
    # Areas differ by age as those of `simulated_counts` do.
    young = xr.DataArray(rng.normal(0, 0.15, areas), {"state": names})
    gap = level * (1.3 - nation.age / 90).clip(0.1, 1)
    gap = gap + young * np.exp(-(((nation.age - 25) / 15) ** 2))
    rates = nation.deaths / nation.exposure * np.exp(gap)
    sizes = xr.DataArray(people * rng.lognormal(0, 0.7, areas), {"state": names})
    exposure = (nation.exposure / 1e10 * sizes).transpose(*rates.dims)
    deaths = rates.copy(data=rng.poisson(rates * exposure).astype(float))
    options = {"neighbours": neighbours, "covariates": pd.DataFrame({"poverty": poverty}, names)}
    return xr.Dataset({"deaths": deaths, "exposure": exposure}), xfdens.from_mx(rates), options


def coverage() -> None:
    for name in ("alone", "with neighbours and a covariate"):
        held = []
        for seed in range(4):
            counts, truth, options = lattice(144, 6, 3000, seed)
            draws = counts.fdens.smooth(200, **({} if name == "alone" else options))
            table, truth = draws.fdens.ranking(counts.exposure), truth.isel(year=-1)
            lives = truth.fdens.life_expectancy()
            gaps = lives - truth.fdens.aggregate(counts.exposure).fdens.life_expectancy()
            lives, gaps = (one.transpose("state", "sex").to_series() for one in (lives, gaps))
            true = {"": lives, "gap_": gaps, "rank_": lives.groupby("sex").rank(ascending=False)}
            held.append(
                [v.between(table[f"{k}lower"], table[f"{k}upper"]).mean() for k, v in true.items()]
                + [(table.upper - table.lower).mean()]
            )
        level, gap, rank, width = np.mean(held, axis=0)
        print(
            f"95% intervals, {name}: levels {level:.1%}, gaps {gap:.1%}, ranks {rank:.1%}; "
            f"{width:.2f} years wide"
        )


def cost() -> None:
    counts, _, options = lattice(3143, 20, 20_000)
    counts, times = counts.fdens.regroup(groups=[0, 1, *range(5, 90, 5)]), []
    counts.isel(state=[0, 1]).fdens.smooth()
    for own in ({}, options):
        start = time.process_time()
        eager = counts.fdens.smooth(**own)
        times.append(time.process_time() - start)
    ours, plain = times[::-1]
    report("3,143 areas, CPU time", f"{ours:.1f} s", f"{plain:.1f} s", ours / plain, "at most 1.5")

    from distributed import Client

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        lazy = counts.chunk(state=400).fdens.smooth(**options).compute()
        peak = max(client.run(peak_mb).values())
    apart = float(abs(lazy / eager - 1).max())
    print(f"On two workers: within {apart:.0e} of the eager result, and {peak:.0f} MB a worker")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfdens.FdensWarning)
    parts = {"accuracy": accuracy, "coverage": coverage, "cost": cost}
    for part in sys.argv[1:] or parts:
        parts[part]()
