"""The accuracy of small areas from counts, against known tables."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import xfdens
from benchmarks._harness import real_panel, report, shared

GROUPS = [0, 1, *range(5, 90, 5)]
TRAINING = {"year": slice(None, 2009)}


@cache
def truth() -> xr.DataArray:
    return real_panel("us_states").sel(year=slice(1980, 2019))


def town(people: float, seed: int = 0, factor: float = 1.0) -> xr.Dataset:
    """Each state as so many people of each sex, who die at `factor` times its true rates."""
    table = truth().fdens.life_table()
    weights = table.Lx * np.exp(-0.006 * table.age)
    exposure = people * weights / weights.sum("age")
    deaths = np.random.default_rng(seed).poisson(exposure * table.mx * factor)
    return xr.Dataset({"deaths": exposure.copy(data=deaths), "exposure": exposure}).drop_attrs()


def grouped(counts: xr.Dataset) -> xr.Dataset:
    sums = {name: (v.dims, np.add.reduceat(v.data, GROUPS, axis=-1)) for name, v in counts.items()}
    return xr.Dataset(sums, counts.isel(age=GROUPS).coords)


def grouped_and_suppressed(counts: xr.Dataset) -> xr.Dataset:
    counts = grouped(counts)
    hidden = (counts.deaths > 0) & (counts.deaths < 10)
    return counts.assign(deaths=counts.deaths.where(~hidden), suppressed=hidden)


def real_counts(name: str) -> xr.Dataset:
    return xr.load_dataset(shared() / "data" / f"{name}_counts.nc")


def raw(counts: xr.Dataset) -> xr.DataArray:
    return xfdens.from_counts(counts.deaths, counts.exposure)


def e0(tables: xr.DataArray) -> xr.DataArray:
    return tables.fdens.life_expectancy()


def rmse(tables: xr.DataArray) -> float:
    """Of life expectancy, against the true tables of the same years."""
    return float(np.sqrt(((e0(tables) - e0(truth())) ** 2).mean(skipna=False)))


def kld(forecast: xr.DataArray) -> float:
    return 100 * float(forecast.fdens.kld(truth()).mean(skipna=False))


def coverage(seed: int = 0) -> float:
    """How often the 95% interval from 100 draws holds the true life expectancy."""
    lower, upper = e0(town(5000, seed).fdens.smooth(100)).compute().quantile([0.025, 0.975], "draw")
    return float(((lower <= e0(truth())) & (e0(truth()) <= upper)).mean())


def pooled(panel: xr.Dataset | xr.DataArray) -> xr.DataArray:
    return panel.sel(TRAINING).fdens.forecast(h=10, model="pooled")


def fm_bias(panel: xr.Dataset | xr.DataArray) -> float:
    forecast = panel.sel(TRAINING).fdens.forecast(h=1, model="fm")
    return float((e0(forecast) - e0(truth())).mean(skipna=False))


def group_gap() -> tuple[float, float]:
    """The forecast and the true gap in life expectancy between a large group and a small one."""
    groups = xr.concat([town(4500, 1), town(500, 2, 1.5)], pd.Index(["a", "b"], name="group"))
    forecast = e0(pooled(groups))
    rates = truth().sel(year=forecast.year.values).fdens.life_table().mx
    true_gap = e0(xfdens.from_mx(rates)) - e0(xfdens.from_mx(1.5 * rates))
    return float((forecast.sel(group="a") - forecast.sel(group="b")).mean()), float(true_gap.mean())


def thinned_portugal(seed: int = 0) -> tuple[float, float]:
    """The median error in life expectancy of smoothed and of raw tables, from 2% of the deaths."""
    whole = real_counts("portugal")
    kept = np.random.default_rng(seed).binomial(whole.deaths.astype(int), 0.02)
    thinned = xr.Dataset(
        {"deaths": whole.deaths.copy(data=kept), "exposure": 0.02 * whole.exposure}
    )
    errors = (abs(e0(one) - e0(raw(whole))) for one in (thinned.fdens.smooth(), raw(thinned)))
    smoothed, unsmoothed = (float(error.median()) for error in errors)
    return smoothed, unsmoothed


def ragged_us(model: str) -> tuple[float, float]:
    """The KLD of 2010-2019 from a panel with late starters and early leavers, and a whole one."""
    whole = real_panel("us_states").sel(TRAINING)
    rank = whole.state.copy(data=np.random.default_rng(0).permutation(whole.sizes["state"]))
    lacks = ((rank < 25) & (whole.year < 1994)) | ((rank >= 41) & (whole.year > 2007))
    filled = whole.where(~lacks).fdens.forecast(h=10, model=model, errors="fill")
    return kld(filled), kld(whole.fdens.forecast(h=10, model=model))


def forecast_range(name: str, model: str) -> tuple[float, float]:
    """The lowest and highest life expectancy five years ahead. NaN if a population has none."""
    path = shared() / "downloads" / "wonder" / "california_counties.csv"
    counts = xfdens.read_counts(path) if name == "california" else real_counts(name)
    years = e0(counts.fdens.forecast(h=5, model=model))
    return float(years.min(skipna=False)), float(years.max(skipna=False))


def compared(what: str, ours: float, baseline: float, target: str = "", to: str = "raw") -> None:
    report(what, f"{ours:.3f}", f"{to} {baseline:.3f}", ours / baseline, target)


def accuracy() -> None:
    for people, target in ((1000, 0.95), (5000, 0.60), (25_000, 0.40)):
        counts = town(people)
        what, baseline = f"RMSE of e0, {people:,} people", rmse(raw(counts))
        compared(what, rmse(counts.fdens.smooth()), baseline, f"at most {target}")
        compared(f"{what}, from their raw tables", rmse(raw(counts).fdens.smooth()), baseline)
    counts = town(5000)
    hidden, plain = rmse(grouped_and_suppressed(counts).fdens.smooth()), rmse(counts.fdens.smooth())
    compared("RMSE of e0, grouped and suppressed", hidden, plain, "at most 0.80", "single ages")
    compared("Coverage of 95% intervals", coverage(), 0.95, "0.88 to 0.99", "nominal")
    for seed in range(5):
        ours, theirs = pooled(town(5000, seed)), pooled(raw(town(5000, seed)))
        compared(f"Pooled, seed {seed}, RMSE of e0", rmse(ours), rmse(theirs), "at most 1.0")
        compared(f"Pooled, seed {seed}, KLD x 100", kld(ours), kld(theirs), "at most 1.2")
    compared(
        "fm a year ahead, mean error in e0", fm_bias(counts), fm_bias(raw(counts)), "within 0.7"
    )
    compared("Forecast gap between two groups", *group_gap(), "at least 4.4", "true")
    compared("Thinned Portugal, median error in e0", *thinned_portugal(), "ratio at most 0.30")
    for model in ("pooled", "fm"):
        compared(f"Ragged US, {model}, KLD", *ragged_us(model), "ratio at most 1.03", "whole")
        for name in ("hmd", "california"):
            lowest, highest = forecast_range(name, model)
            print(f"e0 of {name}, {model}: {lowest:.1f} to {highest:.1f} (target: 60 to 92)")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xfdens.FdensWarning)
    accuracy()
