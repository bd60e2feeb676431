"""The actuaries' models fifty years ahead, and the time of an M7 fit against a statsmodels GLM."""

import warnings
from collections.abc import Iterator

import numpy as np
import statsmodels.api as sm
import xarray as xr

import xfdens
from benchmarks._harness import report, seconds, shared
from xfdens.models import M7
from xfdens.models._actuarial.kernels.projection import project

MODELS = ("poisson_lee_carter", "apc", "cbd", "m7", "plat", "lee_carter", "li_lee")
LAST_YEARS = {"hmd": (1990, 2000, 2010, 2019), "australia": (2005, 2019), "portugal": (2012, 2019)}


def long_histories() -> Iterator[xr.Dataset]:
    """Each panel from its start to several last years, with the populations that reach those."""
    for name, last_years in LAST_YEARS.items():
        counts = xr.load_dataset(shared() / "data" / f"{name}_counts.nc")
        for last in last_years:
            reach = counts["deaths"].sel(year=last, age=65, drop=True).notnull().all("sex")
            yield counts.sel(year=slice(last), state=reach)


def gains(model: str, *, restrain: bool) -> np.ndarray:
    """Every history's gain in e65, from its last year's raw table to fifty years later."""
    found = []
    for counts in long_histories():
        last = counts.isel(year=[-1])
        today = xfdens.from_counts(last["deaths"], last["exposure"]).squeeze("year", drop=True)
        ahead = counts.fdens.forecast(50, model=model, restrain=restrain).isel(year=-1, drop=True)
        gain = ahead.fdens.life_expectancy(65) - today.fdens.life_expectancy(65)
        found.append(gain.to_numpy().ravel())
    return np.concatenate(found)


def print_gains() -> None:
    print("The gain in e65 over fifty years (target: from -1 to 10)\n")
    print("| Model | Gain | Median | Changed | Gain with `restrain=False` |\n|" + " --- |" * 5)
    for model in MODELS:
        with warnings.catch_warnings(action="ignore"):
            ours, free = (gains(model, restrain=restrain) for restrain in (True, False))
        print(
            f'| `"{model}"` | {ours.min():.1f} to {ours.max():.1f} | {np.median(ours):.1f} | '
            f"{np.mean(abs(ours - free) > 1e-6):.0%} | {free.min():.1f} to {free.max():.1f} |"
        )
    print(f"\n{ours.size} histories\n", flush=True)


def glm(counts: xr.Dataset) -> sm.GLM:
    """M7 with a dense design of full rank: three cohorts are left out in place of constraints."""
    cells = counts.sel(age=slice(55, 89)).to_dataframe().reset_index()
    cells = cells.assign(z=cells.age - cells.age.mean(), cohort=cells.year - cells.age)
    loadings = [1, cells.z, cells.z**2 - (cells.z**2).mean()]
    cohorts = np.unique(cells.cohort)[3:-3]
    columns = [(cells.year == year) * x for year in cells.year.unique() for x in loadings]
    columns += [cells.cohort == cohort for cohort in np.delete(cohorts, [0, cohorts.size // 2, -1])]
    outcomes = np.column_stack([cells.deaths, cells.exposure - cells.deaths / 2])
    kept = cells.cohort.isin(cohorts).to_numpy()
    return sm.GLM(outcomes[kept], np.column_stack(columns)[kept], sm.families.Binomial())


def print_times() -> None:
    """On the men of England and Wales."""
    reference = xr.load_dataset(shared() / "reference" / "r_stmomo.nc").sel(population="ew_male")
    counts = reference[["deaths", "exposure"]]
    baseline = glm(counts)
    deviances = counts.fdens.diagnose("m7").deviance.item(), baseline.fit().deviance
    print("Deviance: xfdens {:.4f}, statsmodels {:.4f}".format(*deviances))
    theirs = seconds(baseline.fit)
    # Like the baseline, the first job starts from plain arrays. The others check and label too.
    arrays = [array.transpose("year", "age").to_numpy() for array in counts.data_vars.values()]
    hidden, setting = np.zeros(arrays[0].shape, bool), M7(restrain=False)._arguments(counts)[1]
    jobs = {
        "An M7 fit": lambda: project([(*arrays, hidden, setting)], setting, 0),
        "The whole of forecast(h=20, model='m7')": lambda: counts.fdens.forecast(20, model="m7"),
        "The whole of diagnose('m7')": lambda: counts.fdens.diagnose("m7"),
    }
    for what, job in jobs.items():
        ours, target = seconds(job, repeats=10), "at least 10" if what == "An M7 fit" else ""
        report(what, f"{ours:.4f} s", f"{theirs:.3f} s", theirs / ours, target)


def main() -> None:
    print_gains()
    print_times()


if __name__ == "__main__":
    main()
