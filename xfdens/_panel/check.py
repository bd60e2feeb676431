"""List what is wrong with a panel, in place of refusing it."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from xfdens._panel.blocks import apply_many, by_population
from xfdens._panel.counts import all_causes, count_inputs, is_counts, labelled_counts
from xfdens._panel.kernels import count_faults, curve_faults
from xfdens._panel.labels import labelled
from xfdens._panel.record import recorded, roles_of
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.values import require_densities, rules_for, with_time


def check(panel: xr.DataArray | xr.Dataset) -> pd.DataFrame:
    """List the populations that fitting would refuse, or skip. Computed at once.

    Parameters
    ----------
    panel
        Densities, their clr, or counts.

    Returns
    -------
    pandas.DataFrame
        A row for each faulty population: its labels, the `cause` and the `remedy`.
        A sound panel gives no rows.

    Examples
    --------
    >>> broken = dx.copy()
    >>> broken[0, 1, 0, 40] = -1
    >>> broken.fdens.check().cause.item()
    'Negative values in year 2001 at age 40'
    """
    kernel: Callable[..., Any]
    panel = all_causes(panel)
    if is_counts(panel):
        kernel, (inputs, rules) = count_faults.describe, count_inputs(labelled_counts(panel))
    else:
        array, kind = labelled(panel), "clr"
        if recorded(array).kind != "clr":
            array, kind = require_densities(array), "density"
        roles = roles_of(array)
        inputs = [(by_population(with_time(array, roles), roles.history), roles.history)]
        kernel, rules = curve_faults.describe, rules_for(array, kind, True)._replace(may_lack=None)
    cause, remedy = apply_many(kernel, inputs, [[], []], dtypes=[object] * 2, rules=rules)
    found = xr.Dataset({"cause": cause, "remedy": remedy}).drop_vars(OPEN_EX, errors="ignore")
    found = found.compute()
    scalars = [name for name, coordinate in found.coords.items() if coordinate.ndim == 0]
    table = found.expand_dims("row").to_dataframe()
    # A stacked dim stands in the table as its levels, which older xarrays repeat as columns.
    table = table.drop(columns=list(table.index.names), errors="ignore").reset_index()
    labels = [name for dim in cause.dims for name in found.get_index(dim).names]
    columns = [*scalars, *labels, "cause", "remedy"]
    return table.loc[table["cause"] != "", columns].reset_index(drop=True)
