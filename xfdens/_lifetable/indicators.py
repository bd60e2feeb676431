"""The level and the spread of the age at death."""

from typing import Literal

import xarray as xr

from xfdens._lifetable.curves import checked_tables, stamp_output, table_ages, table_inputs
from xfdens._lifetable.kernels.indicators import counts_gini, lifetable_gini, summaries
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many

_INDICATORS = {
    "mean": "mean age at death",
    "median": "median age at death",
    "mode": "modal age at death",
    "sd": "standard deviation of the age at death",
    "iqr": "interquartile range of the age at death",
    "gini": "life-table Gini coefficient",
    "drewnowski": "Drewnowski's index",
    "e_dagger": "life expectancy lost at death",
}


def gini(panel: xr.DataArray, kind: Literal["lifetable", "counts"] = "lifetable") -> xr.DataArray:
    """The Gini coefficient of each curve.

    With `d` the shares of deaths and `x` the mean age at death in each group, the life-table
    coefficient is `sum(d[i] * d[j] * abs(x[i] - x[j])) / (2 * e)` over all pairs, where `e` is the
    life expectancy at the first age. That of the n counts, which Jiménez-Varón, Sun and Shang plot,
    is `sum((2 * i - n - 1) * d[i]) / n`, with `d` sorted and i from 1.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    kind
        "lifetable" is the inequality of the years lived from the first age, and falls as deaths
        crowd into fewer ages. "counts" is the inequality of the counts themselves, and rises.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, less `age`.

    Examples
    --------
    >>> bool((dx.fdens.gini() < dx.fdens.gini(kind="counts")).all())
    True
    """
    option.choice("kind", kind, ("lifetable", "counts"))
    array = checked_tables(panel, "gini")
    if kind == "counts":
        result = apply(counts_gini, [(array, ["age"])], [])
    else:
        result = apply(lifetable_gini, table_inputs(array), [], ages=table_ages(array))
    long_name = "Gini coefficient of the counts" if kind == "counts" else _INDICATORS["gini"]
    return stamp_output(result, array, "gini", long_name, of=kind)


def indicators(panel: xr.DataArray) -> xr.Dataset:
    """Summaries of the age at death, with the open group spread over single years of age.

    With `d` the shares of deaths and `x` the mean age at death in each group, `mean` is
    `sum(d * x)` and `sd` is `sqrt(sum(d * (x - mean) ** 2))`. The `median` and the `iqr` come from
    the ages at which survival falls to 3/4, 1/2 and 1/4. `drewnowski` is `1 - gini`, and
    `e_dagger`, the life expectancy lost at death, is `sum(d * e(x))`.

    Parameters
    ----------
    panel
        Densities with an `age` dim.

    Returns
    -------
    xarray.Dataset
        `mean`, `median`, `mode` (from age 10 up), `sd`, `iqr`, `gini`, `drewnowski` and
        `e_dagger`, each with the dims of `panel`, less `age`. Take `["mean"]` and `["median"]`
        in brackets, as a Dataset has methods of those names.

    Examples
    --------
    >>> found = dx.fdens.indicators()
    >>> bool((found["mean"] < found["median"]).all())
    True
    """
    array = checked_tables(panel, "indicators")
    results = apply_many(
        summaries, table_inputs(array), [[]] * len(_INDICATORS), ages=table_ages(array)
    )
    return xr.Dataset(
        {
            name: stamp_output(result, array, name, title)
            for (name, title), result in zip(_INDICATORS.items(), results, strict=True)
        }
    )
