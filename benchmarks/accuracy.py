"""Every model on every real panel, as the Markdown tables of the manual."""

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks._harness import real_panel, shared
from xfdens.models import M7, FunctionalAnova, LeeCarter, Naive, PoissonLeeCarter

NAIVE = [Naive(years=years) for years in (1, 3, 5)]
MODELS = [
    "pooled",
    "fm",
    FunctionalAnova(components=6),
    "fmp",
    "factor_model",
    "two_stage_fpca",
    "max_entropy",
    "lee_carter",
    LeeCarter(jump_off="observed"),
    "li_lee",
    *NAIVE,
]
ON_COUNTS = [
    "pooled",
    "poisson_lee_carter",
    PoissonLeeCarter(jump_off="observed"),
    "apc",
    "cbd",
    "m7",
    M7(jump_off="observed"),
    "plat",
    "li_lee",
    "lee_carter",
    "naive",
]


def panels() -> dict[str, xr.DataArray]:
    us = real_panel("us_states")
    ends = {f"US to {year}": us.sel(year=slice(None, year)) for year in (2020, 2010, 2000)}
    return ends | {
        "Japan": real_panel("japan_prefectures"),
        "8 countries": real_panel("hmd_countries"),
    }


def real_counts() -> dict[str, xr.Dataset]:
    """Counts up to 2019, and of the countries those that have every year from 1970."""
    hmd, australia, portugal = (
        xr.load_dataset(shared() / "data" / f"{name}_counts.nc").sel(year=slice(1970, 2019))
        for name in ("hmd", "australia", "portugal")
    )
    hmd = hmd.sel(state=hmd["deaths"].sel(age=0, drop=True).notnull().all(["year", "sex"]))
    return {f"{hmd.sizes['state']} countries": hmd, "Australia": australia, "Portugal": portugal}


def print_count_tables() -> None:
    tables = {
        name: counts.fdens.backtest(models=ON_COUNTS).fdens.summary(metrics=["kld", "e0_mae"])
        for name, counts in real_counts().items()
    }
    titles = {"kld": "Mean KLD x 100", "e0_mae": "Mean absolute error in e0"}
    for metric, title in titles.items():
        columns = {name: table[metric].unstack(sort=False) for name, table in tables.items()}
        table = pd.concat(columns, axis=1) * (100 if metric == "kld" else 1)
        print(f"{title}, from counts, ten origins, up to ten years ahead (female / male)\n")
        print_table(table.rename(index="`{}`".format))


def print_table(table: pd.DataFrame) -> None:
    """A table whose columns are (heading, sex), as Markdown cells of female / male."""
    headings = table.columns.unique(0)
    print("| |", " | ".join(map(str, headings)), "|\n|" + " --- |" * (len(headings) + 1))
    for label, row in table.iterrows():
        cells = (" / ".join(f"{value:.2f}" for value in row[heading]) for heading in headings)
        print(f"| {label} |", " | ".join(cells), "|")
    print(flush=True)


def main() -> None:
    scores = {
        name: 100 * panel.fdens.backtest(models=MODELS).fdens.summary()["kld"].unstack(sort=False)
        for name, panel in panels().items()
    }
    table = pd.concat(scores, axis=1)
    ratios = table.loc["pooled"] / table[table.index.str.startswith("naive")].min()
    table.index = [f"`{label}`" for label in table.index]
    table.loc["Pooled over the best naive"] = ratios
    print("Mean KLD x 100, ten origins, up to ten years ahead (female / male)\n")
    print_table(table)
    mean = np.exp(np.log(ratios).mean())
    print(f"Geometric mean of the ratios {mean:.3f} (target: at most 0.58)")
    print(f"Largest ratio {ratios.max():.3f} (target: at most 1.05)\n")

    # The same ten origins at every horizon, so that the columns compare.
    countries, models = (
        real_panel("hmd_countries"),
        ["pooled", "li_lee", "lee_carter", "fm", "naive"],
    )
    result = countries.fdens.backtest(h=30, origins=range(1979, 1989), models=models)
    by_horizon = 100 * result.fdens.summary(by_horizon=True)["kld"]
    columns = {f"{h} years": by_horizon.xs(h, level="horizon") for h in (10, 20, 30)}
    columns["1 to 30"] = 100 * result.fdens.summary()["kld"]
    print("Mean KLD x 100, eight countries, origins 1979 to 1988 (female / male)\n")
    table = pd.concat({name: kld.unstack(sort=False) for name, kld in columns.items()}, axis=1)
    print_table(table.rename(index="`{}`".format))
    print_count_tables()


if __name__ == "__main__":
    main()
