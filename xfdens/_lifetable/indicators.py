"""The level and the spread of the age at death."""

from typing import Literal

import xarray as xr

from xfdens._lifetable.curves import table_ages
from xfdens._lifetable.kernels.indicators import counts_gini, lifetable_gini, summaries
from xfdens._panel import option
from xfdens._panel.blocks import apply, apply_many, ordered_like
from xfdens._panel.record import stamp
from xfdens._panel.sexes import male_share
from xfdens._panel.values import densities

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
    array = densities(panel, radix=None)
    if kind == "counts":
        result = apply(counts_gini, [(array, ["age"])], [])
    else:
        inputs = [(array, ["age"]), (male_share(array), [])]
        result = apply(lifetable_gini, inputs, [], ages=table_ages(array))
    long_name = "Gini coefficient of the counts" if kind == "counts" else _INDICATORS["gini"]
    result = ordered_like(result, array)
    return stamp(result, "gini", name="gini", long_name=long_name, like=array, of=kind)


def indicators(panel: xr.DataArray) -> xr.Dataset:
    """Summaries of the age at death, with the open group spread by its extrapolated rates.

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
    array = densities(panel, radix=None)
    inputs = [(array, ["age"]), (male_share(array), [])]
    results = apply_many(summaries, inputs, [[]] * len(_INDICATORS), ages=table_ages(array))
    return xr.Dataset(
        {
            name: stamp(ordered_like(result, array), name, name=name, long_name=title, like=array)
            for (name, title), result in zip(_INDICATORS.items(), results, strict=True)
        }
    )
