"""How often intervals and paths cover what happened, how steady a tail is, and their memory.

Name some of memory, clean, widths, small, other, tails and usual to run only those.
"""

import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import xfdens
from benchmarks._harness import real_panel, report, shared
from benchmarks.defaults import (
    complete_countries,
    during,
    e0,
    histories,
    real_counts,
    tables_of,
    windows,
)

MODELS = ("pooled", "fm")
HORIZON = 10
LEVELS = (80, 95)
THREADS = 2
DRAWS = 400
SEEDS = 20
GROUPS = [0, 1, *range(5, 90, 5)]


def show(title: str, rows: dict) -> None:
    print(f"\n{title}\n{pd.DataFrame.from_dict(rows, orient='index').to_string()}", flush=True)


def clean() -> None:
    us = real_panel("us_states")
    panels = {
        "US to 2019": us.sel(year=slice(None, 2019)),
        "Japan": real_panel("japan_prefectures"),
        "8 countries": real_panel("hmd_countries"),
        "US to 2020": us,
    }
    rows = {(name, m): coverage_row(panel, m) for name, panel in panels.items() for m in MODELS}
    show(f"Coverage in percent, female / male, over {HORIZON} horizons", rows)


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
        paths = xfdens.simulate(window, HORIZON - step, model=model, draws=DRAWS, noise=True)
        drawn = xfdens.life_expectancy(paths).compute()
        rank = (drawn < observed.sel(year=drawn["year"])).mean("draw")
        inside = ((tail <= rank) & (rank <= 1 - tail)).mean("state")
        covered.append(inside.swap_dims(year="horizon").drop_vars("year"))
    return xr.concat(covered, "origin", join="outer").mean("origin").mean("horizon")


def widths() -> None:
    long = {name: histories()[name] for name in ("US", "Japan")}
    long["8 countries"] = real_panel("hmd_countries")
    rows = {("all years", name): held(panel) for name, panel in long.items()}
    for years in (12, 7):
        rows |= {(f"{years} years", name): held(one, years) for name, one in histories().items()}
    table = pd.DataFrame(rows).T
    show("Coverage of e0 in percent, up to ten years ahead", table.round(1).to_dict("index"))
    print(table.groupby(level=0).mean().round(1).to_string())
    for name, values in short_widths().items():
        print(f"{name}: {values.min():.2f} to {values.max():.2f}")


def held(panel, years: int | None = None) -> dict[str, float]:
    """How often the paths held e0, in all populations and in the third that is narrowest.

    The origins are those of `windows`, and without `years` the history starts with the panel.
    """
    observed, rows = e0(tables_of(panel)), []
    for window in windows(panel, years or 25):
        past = window if years else during(panel, None, window.year.item(-1))
        drawn = e0(past.fdens.simulate(HORIZON, draws=DRAWS, noise=True)).compute()
        rank = 100 * (drawn < observed).mean("draw")
        found = {str(level): 100 * (abs(rank - 50) <= level / 2) for level in LEVELS}
        width = central_width(drawn).mean("year")
        found["is_narrow"] = width <= width.quantile(1 / 3)
        rows.append(xr.Dataset(found).reset_coords(drop=True).to_dataframe())
    table = pd.concat(rows)
    is_narrow = table.pop("is_narrow")
    return table.mean().to_dict() | table[is_narrow].mean().add_prefix("narrowest ").to_dict()


def short_widths() -> dict[str, xr.DataArray]:
    """The widths of 95% intervals of e0 ten years ahead, in years or as ratios."""
    california = xfdens.read_counts(shared() / "downloads" / "wonder" / "california_counties.csv")
    panels = {
        "Portugal, 2018-2024": during(real_counts("portugal"), 2018, None),
        "Countries, 2018-2023": complete_countries(2018, 2023),
        "California's counties": california,
    }
    found = {
        name: central_width(e0(panel.fdens.simulate(HORIZON)).isel(year=-1).compute())
        for name, panel in panels.items()
    }
    counties = found["California's counties"]
    return found | {"Over Los Angeles's": counties / counties.sel(state="Los Angeles County, CA")}


def central_width(drawn: xr.DataArray) -> xr.DataArray:
    return drawn.quantile(0.975, "draw") - drawn.quantile(0.025, "draw")


def usual() -> None:
    """The errors in e0 behind the constants of the usual error, as scales of Student's t."""
    counts = complete_countries(1960, 2009)
    counts = counts.sel(state=counts.exposure.sum(["age", "sex"]).min("year") > 3e6)
    tables = tables_of(counts.drop_sel(state=["BGR", "BLR", "CZE", "HUN", "POL", "RUS", "SVK"]))
    errors = [
        abs(e0(during(one, origin - 9, origin).fdens.forecast(HORIZON)) - e0(one)).values.squeeze()
        for origin in range(1969, 2000, 3)
        for one in (
            tables.sel(state=[state]).transpose(..., "year", "age") for state in tables.state.values
        )
    ]
    errors = np.concatenate(errors)
    rows = {"root mean square": np.sqrt((errors**2).mean(axis=0))}
    for level in LEVELS:
        multiple = stats.t(4).ppf(0.5 + level / 200)
        rows[f"scale from {level}%"] = np.percentile(errors, level, axis=0) / multiple
    show("Errors in e0 in years, by years ahead less one", {k: v.round(2) for k, v in rows.items()})


def small() -> None:
    """The US states of 1980-2019 as the truth, and Poisson deaths among a few people in each."""
    truth = real_panel("us_states").sel(year=slice(1980, 2019))
    tiny, town = sampled_counts(truth, 2500), sampled_counts(truth, 5000)
    grouped = xfdens.regroup(town, groups=GROUPS)
    is_hidden = (grouped.deaths > 0) & (grouped.deaths < 10)
    hidden = grouped.assign(deaths=grouped.deaths.where(~is_hidden), suppressed=is_hidden)
    rank = xr.DataArray(np.arange(truth.sizes["state"]), dims="state")
    is_late, is_early = rank % 4 == 0, rank % 4 == 1
    ragged = truth.where(~(is_late & (truth.year < 2005) | is_early & (truth.year > 2006)))
    rows = {
        "tables, 2,500 people": small_row(raw_tables(tiny), truth, raw_tables(tiny)),
        "counts, 5,000 people": small_row(town, truth, raw_tables(town)),
        "grouped and suppressed": small_row(
            hidden, xfdens.regroup(truth, groups=GROUPS), raw_tables(grouped)
        ),
        "only the last 5 years": small_row(ragged, truth.isel(state=is_late), truth),
        "without the last 3": small_row(ragged, truth.isel(state=is_early), truth),
    }
    show("The pooled model from 2009: 95% intervals for 2010-2019", rows)


def sampled_counts(truth: xr.DataArray, people: int) -> xr.Dataset:
    table = xfdens.life_table(truth)
    exposure = table.Lx * np.exp(-0.006 * table.age)
    exposure = people * exposure / exposure.sum("age")
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * table.mx))
    return xr.Dataset({"deaths": deaths, "exposure": exposure}).drop_attrs()


def raw_tables(counts: xr.Dataset) -> xr.DataArray:
    return xfdens.from_counts(counts.deaths, counts.exposure)


def small_row(data, truth: xr.DataArray, observed: xr.DataArray) -> dict[str, str]:
    """Coverage in the states of `truth`."""
    options = {"model": "pooled", "errors": "fill"}
    past, states = data.sel(year=slice(None, 2009)), {"state": truth["state"]}
    noisy, quiet = (
        xfdens.forecast_interval(past, level=95, noise=noise, **options).sel(states)
        for noise in (True, False)
    )
    drawn = xfdens.life_expectancy(xfdens.simulate(past, draws=DRAWS, **options)).sel(states)
    centre = xfdens.life_expectancy(quiet.forecast)
    row = figure_row(drawn.compute(), centre, xfdens.life_expectancy(truth))
    row |= {"true dx": percent(quiet, truth), "smoothed": percent(quiet, xfdens.smooth(truth))}
    return row | {"observed dx": percent(noisy, observed)}


def figure_row(drawn: xr.DataArray, centre: xr.DataArray, true: xr.DataArray) -> dict[str, str]:
    """The paths' 95% range of one figure. Its width is over that of 1.96 RMSE either way."""
    lower, middle, upper = drawn.quantile([0.025, 0.5, 0.975], "draw")
    error = np.sqrt(((centre - true) ** 2).mean())
    return {
        "covered": f"{100 * ((lower <= true) & (true <= upper)).mean():.1f}",
        "width": f"{(upper - lower).mean() / (2 * 1.96 * error):.2f}",
        "median less forecast": f"{(middle - centre).mean():.2f}",
    }


def percent(interval: xr.Dataset, curves: xr.DataArray) -> str:
    inside = (interval.lower <= curves) & (curves <= interval.upper)
    by_level = inside.mean([dim for dim in inside.dims if dim != "level"])
    return " / ".join(f"{100 * share:.1f}" for share in by_level.values)


def other() -> None:
    """Densities that are not of deaths: the last ten steps from the one before them."""
    rates = xr.load_dataset(shared() / "data" / "hfd_fertility.nc").asfr
    rates = rates.sel(year=slice(1976, 2019), age=slice(15, 49)).dropna("country")
    rng, grid = np.random.default_rng(0), np.sinh(np.linspace(-2.2, 2.2, 60))
    centre = rng.normal(0.015, 0.03, (72, 30, 1)).cumsum(axis=0) - 0.7
    width = 0.8 * np.exp(rng.normal(0, 0.01, (72, 30, 1)).cumsum(axis=0))
    labels = {"step": range(72), "market": range(30), "change": grid}
    normal = xr.DataArray(np.exp(-0.5 * ((grid - centre) / width) ** 2), labels)
    rows = {}
    for name, curves, time, support in [
        ("fertility", rates, "year", "age"),
        ("drifting normals", normal, "step", "change"),
    ]:
        panel = xfdens.from_densities(curves, time=time, support=support)
        moments = panel[support] * np.gradient(panel[support])
        past = panel.isel({time: slice(-HORIZON)})
        for model in MODELS:
            interval = xfdens.forecast_interval(past, model=model)
            paths = xfdens.simulate(past, model=model, draws=DRAWS, noise=True).compute()
            means = ((one * moments).sum(support) for one in (paths, interval.forecast, panel))
            rows[name, model] = {"heights": percent(interval, panel)} | figure_row(*means)
    show("Other densities: 80% / 95% intervals for heights, and 95% ones for the mean", rows)


def tails() -> None:
    """The 99.5% stress on an annuity at 65 for US men, at 3%, as a percentage of its price."""
    usa = real_panel("hmd_countries").sel(state="USA")
    price = xfdens.annuity(xfdens.forecast(usa, 50, model="pooled"), age=65, rate=0.03)
    rows = {}
    for draws in (200, 1000, 10_000):
        stresses = []
        for seed in range(SEEDS):
            paths = xfdens.simulate(usa, 50, model="pooled", draws=draws, seed=seed)
            values = xfdens.annuity(paths.sel(sex="male"), age=65, rate=0.03).compute()
            stresses.append(100 * float(values.quantile(0.995) / price.sel(sex="male") - 1))
        rows[draws] = pd.Series(stresses).agg(["mean", "std", "min", "max"]).round(2)
    show(f"The stress over {SEEDS} seeds, by the number of draws", rows)


def memory() -> None:
    # These run in fresh processes, so that each peak is its own.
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


def peak_bytes(of_expectancy: bool) -> tuple[int, int]:
    """This process's peak memory in reducing the US paths to quantiles, and the paths' size."""
    us = real_panel("us_states").sel(year=slice(None, 2019))
    paths = xfdens.simulate(us, 50, model="pooled", draws=1000)
    values = xfdens.life_expectancy(paths) if of_expectancy else paths
    values.quantile([0.025, 0.5, 0.975], "draw").compute(num_workers=THREADS)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit, paths.nbytes


def main(names: tuple[str, ...] = ()) -> None:
    with warnings.catch_warnings():
        # Earthquakes, tiny populations and the pandemic are all here on purpose.
        warnings.simplefilter("ignore", xfdens.FdensWarning)
        for part in (memory, clean, widths, small, other, tails, usual):
            if not names or part.__name__ in names:
                part()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
