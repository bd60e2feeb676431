"""An M7 fit against a statsmodels GLM of the same design, on the men of England and Wales."""

import numpy as np
import statsmodels.api as sm
import xarray as xr

from benchmarks._harness import report, seconds, shared
from xfdens.models import M7
from xfdens.models._actuarial.kernels.projection import project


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


def main() -> None:
    reference = xr.load_dataset(shared() / "reference" / "r_stmomo.nc").sel(population="ew_male")
    counts = reference[["deaths", "exposure"]]
    baseline = glm(counts)
    deviances = counts.fdens.diagnose("m7").deviance.item(), baseline.fit().deviance
    print("Deviance: xfdens {:.4f}, statsmodels {:.4f}".format(*deviances))
    theirs = seconds(baseline.fit)
    # Like the baseline, the first job starts from plain arrays. The others check and label too.
    arrays = [array.transpose("year", "age").to_numpy() for array in counts.data_vars.values()]
    hidden, setting = np.zeros(arrays[0].shape, dtype=bool), M7()._arguments(counts)[1]["setting"]
    jobs = {
        "An M7 fit": lambda: project(*arrays, hidden, setting, 0),
        "The whole of forecast(h=20, model='m7')": lambda: counts.fdens.forecast(20, model="m7"),
        "The whole of diagnose('m7')": lambda: counts.fdens.diagnose("m7"),
    }
    for what, job in jobs.items():
        ours, target = seconds(job, repeats=10), "at least 10" if what == "An M7 fit" else ""
        report(what, f"{ours:.4f} s", f"{theirs:.3f} s", theirs / ours, target)


if __name__ == "__main__":
    main()
