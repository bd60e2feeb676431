"""How often intervals and paths cover what happened, and the memory that many paths take."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
import xarray as xr

import xfdens
from benchmarks._harness import real_panel, report

MODELS = ("pooled", "fm")
HORIZON = 10
LEVELS = (80, 95)
THREADS = 2


def panels() -> dict[str, xr.DataArray]:
    us = real_panel("us_states")
    return {
        "US to 2019": us.sel(year=slice(None, 2019)),
        "Japan": real_panel("japan_prefectures"),
        "8 countries": real_panel("hmd_countries"),
        "US to 2020": us,
    }


def coverage_row(panel: xr.DataArray, model: str) -> dict[str, str]:
    """Percentages covered, as female / male."""
    pointwise = xfdens.coverage(xfdens.backtest(panel, HORIZON, models=model, level=LEVELS))
    bands = xfdens.coverage(xfdens.backtest(panel, HORIZON, models=model, level=95, kind="uniform"))
    expectancy = expectancy_coverage(panel, model)
    shares = {
        **{f"pointwise {one}": pointwise["coverage"].xs(one, level="level") for one in LEVELS},
        "uniform 95": bands["coverage"],
        **{f"e0 {one}": expectancy.sel(level=one).to_series() for one in LEVELS},
    }
    return {name: " / ".join(f"{100 * x:.1f}" for x in share) for name, share in shares.items()}


def expectancy_coverage(panel: xr.DataArray, model: str) -> xr.DataArray:
    """By level and sex, how often the paths' central range held the observed life expectancy.

    The origins, the rolling windows and the averaging are those of a backtest.
    """
    observed = xfdens.life_expectancy(panel)
    tail = (1 - xr.DataArray(list(LEVELS), {"level": list(LEVELS)}) / 100) / 2
    covered = []
    for step in range(HORIZON):
        window = panel.isel(year=slice(step, step - HORIZON))
        paths = xfdens.simulate(window, HORIZON - step, model=model, draws=400, noise=True)
        drawn = xfdens.life_expectancy(paths).compute()
        rank = (drawn < observed.sel(year=drawn["year"])).mean("draw")
        inside = ((tail <= rank) & (rank <= 1 - tail)).mean("state")
        covered.append(inside.swap_dims(year="horizon").drop_vars("year"))
    return xr.concat(covered, "origin", join="outer").mean("origin").mean("horizon")


def peak_bytes(of_expectancy: bool) -> tuple[int, int]:
    """This process's peak memory in reducing the US paths to quantiles, and the paths' size."""
    paths = xfdens.simulate(real_panel("us_states"), 50, model="pooled", draws=1000)
    values = xfdens.life_expectancy(paths) if of_expectancy else paths
    values.quantile([0.025, 0.5, 0.975], "draw").compute(num_workers=THREADS)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit, paths.nbytes


def main() -> None:
    # These come first and run in fresh processes, so that each peak is its own.
    for what, of_expectancy in (("life expectancy", True), ("deaths by age", False)):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            peak, whole = process.submit(peak_bytes, of_expectancy).result()
        report(
            f"Peak memory, 1,000 US paths of 50 years to quantiles of {what} on {THREADS} threads",
            f"{peak / 1e9:.2f} GB",
            f"{whole / 1e9:.2f} GB to hold the paths",
            peak / whole,
            "2 GB",
        )
    rows = {
        (name, model): coverage_row(panel, model)
        for name, panel in panels().items()
        for model in MODELS
    }
    print(f"\nCoverage in percent, female / male, over {HORIZON} horizons")
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())


if __name__ == "__main__":
    main()
