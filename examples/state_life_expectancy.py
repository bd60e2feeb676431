"""From a folder of downloaded life tables to each state's life expectancy in 2035.

python examples/state_life_expectancy.py FOLDER [--year 2035] [-o table.csv]
"""

import argparse

import xfdens

PANDEMIC = [2020, 2021]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", help="life tables, as downloaded")
    parser.add_argument("--year", type=int, default=2035)
    parser.add_argument("-o", "--output", help="also write the table as CSV")
    given = parser.parse_args()

    dx = xfdens.read(given.folder)
    last_year = int(dx["year"][-1])
    options = {"h": given.year - last_year, "model": "pooled", "exclude_years": PANDEMIC}
    central = dx.fdens.forecast(**options).sel(year=given.year).fdens.life_expectancy()
    # Life expectancy is worked out on each path, and only then are quantiles taken.
    paths = dx.fdens.simulate(**options).sel(year=given.year).fdens.life_expectancy().compute()

    table = dx.sel(year=last_year).fdens.life_expectancy().to_series().to_frame(f"e0 {last_year}")
    table[f"e0 {given.year}"] = central.to_series()
    table["lower 95%"] = paths.quantile(0.025, "draw").to_series()
    table["upper 95%"] = paths.quantile(0.975, "draw").to_series()
    print(table.round(1).to_string())
    if given.output:
        table.to_csv(given.output)


if __name__ == "__main__":
    try:
        main()
    except xfdens.FdensError as error:
        raise SystemExit(str(error)) from None
