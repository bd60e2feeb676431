"""The level and the spread of the age at death."""

from typing import Literal

import xarray as xr

from xfdens._lifetable.curves import checked_tables, stamp_output, table_ages, table_inputs
from xfdens._lifetable.kernels import indicators as kernels
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, apply_many
from xfdens._panel.kernels import Floats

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
        result = apply(kernels.counts_gini, [(array, ["age"])], [])
    else:
        result = apply(kernels.lifetable_gini, table_inputs(array), [], ages=table_ages(array))
    long_name = "Gini coefficient of the counts" if kind == "counts" else _INDICATORS["gini"]
    return stamp_output(result, array, "gini", long_name, of=kind)


def indicators(array: xr.DataArray) -> dict[str, tuple[xr.DataArray, str]]:
    """Each indicator of checked tables by name, with its title."""
    results = apply_many(
        kernels.summaries, table_inputs(array), [[]] * len(_INDICATORS), ages=table_ages(array)
    )
    return dict(zip(_INDICATORS, zip(results, _INDICATORS.values(), strict=True), strict=True))


def quantiles(array: xr.DataArray, q: Floats) -> xr.DataArray:
    """The ages by which these shares have died, along a last dim `quantile`."""
    inputs, sizes = table_inputs(array), {"quantile": q.size}
    return apply(kernels.quantiles, inputs, ["quantile"], sizes=sizes, ages=table_ages(array), q=q)


def shares_up_to(array: xr.DataArray, at: Input) -> xr.DataArray:
    """The shares that have died by these ages."""
    inputs = [*table_inputs(array), at]
    return apply(kernels.shares_up_to, inputs, at[1], batched=True, ages=table_ages(array))
