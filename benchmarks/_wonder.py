"""Made-up exports in the layout of CDC WONDER."""

import csv

import numpy as np
import pandas as pd

_STARTS = np.array([0, 1, *range(5, 86, 10)])
_CODES = ["1", "1-4", *(f"{age}-{age + 9}" for age in _STARTS[2:-1]), "85+"]
_YEARS = np.arange(1999, 2021)
ROWS_PER_COUNTY = _YEARS.size * 2 * _STARTS.size
_FOOTER = (
    '"---"\n"Dataset: Made up"\n"Query Parameters:"\n"Show Totals: False"\n'
    '"Show Zero Values: True"\n"Show Suppressed: True"\n"---"\n'
)


def wonder_export(counties: int, seed: int = 0) -> str:
    """Deaths by county, sex, ten-year age group and year, with small counts suppressed."""
    rng = np.random.default_rng(seed)
    shape = (counties, 2, _STARTS.size, _YEARS.size)
    county, sex, age, year = np.indices(shape).reshape(4, -1)
    shares = np.diff(_STARTS, append=90)[age] / 90
    people = (
        rng.lognormal(10, 1.3, counties)[county] * shares + rng.integers(10, 99, age.size)
    ) // 1
    deaths = rng.poisson(people * (0.0005 + 0.00003 * np.exp(0.095 * (_STARTS[age] + 4))))
    is_hidden = (deaths > 0) & (deaths < 10)
    rates = np.where(deaths < 20, "Unreliable", (1e5 * deaths / people).round(1).astype(str))

    def quoted(labels: list[str], codes: np.ndarray) -> pd.Categorical:
        return pd.Categorical.from_codes(codes, pd.Index([f'"{label}"' for label in labels]))

    ages = ["< 1 year", *(f"{code} years" for code in _CODES[1:])]
    columns = {
        '"Notes"': "",
        '"County"': quoted([f"Number {i} County, XX" for i in range(counties)], county),
        '"County Code"': quoted([f"{i:05}" for i in range(counties)], county),
        '"Gender"': quoted(["Female", "Male"], sex),
        '"Gender Code"': quoted(["F", "M"], sex),
        '"Ten-Year Age Groups"': quoted(ages, age),
        '"Ten-Year Age Groups Code"': quoted(_CODES, age),
        '"Year"': quoted(list(map(str, _YEARS)), year),
        '"Year Code"': quoted(list(map(str, _YEARS)), year),
        "Deaths": np.where(is_hidden, "Suppressed", deaths.astype(str)),
        "Population": people.astype(int),
        "Crude Rate": np.where(is_hidden, "Suppressed", rates),
    }
    table = pd.DataFrame(columns)
    return (
        table.to_csv(sep="\t", index=False, quoting=csv.QUOTE_NONE, lineterminator="\n") + _FOOTER
    )
