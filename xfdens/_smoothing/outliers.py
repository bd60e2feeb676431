"""Find the years and cells of a panel that no other year should rest on, and name them."""

from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.blocks import Input, apply_many, is_lazy
from xfdens._panel.counts import BELOW, all_causes, checked_counts, is_counts, template_of
from xfdens._panel.errors import listing, warn
from xfdens._panel.fittable import require_fittable
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import as_array, require_dim
from xfdens._panel.populations import names_where
from xfdens._panel.record import roles_of
from xfdens._panel.roles import MORTALITY
from xfdens._panel.values import Errors, densities, require_mortality

from .kernels import outliers as kernels
from .kernels.outliers import SET_ASIDE, Calendar

# Private names, since any other dim of the panel may label populations.
_PAIRS = ("year", "_band", "_pair")
_CAUSES = ("too few deaths", "too many deaths", "an impossible count")

Data = TypeVar("Data", bound=xr.DataArray | xr.Dataset)


def outliers(panel: xr.DataArray | xr.Dataset, *, errors: Errors = "raise") -> pd.DataFrame:
    """List the years and cells that `smooth` and the default forecast set aside. Computed at once.

    A year is set aside if its deaths, at all ages or among the young, lie some five standard
    deviations from both the years before and the years after it, in one population or in all
    together. A count is if it cannot be, beside its exposure and the ages and years around it.

    Parameters
    ----------
    panel
        Counts, or life-table deaths.
    errors
        "skip" leaves out a faulty population in place of raising.

    Returns
    -------
    pandas.DataFrame
        A row for each: the population's labels, the `year`, the `age` of a cell or NaN for a
        whole year, and the `cause`.

    Examples
    --------
    >>> reported = xr.where((counts.year == 2015) & (counts.state == "State 02"), 0.5, 1)
    >>> counts.assign(deaths=counts.deaths * reported).fdens.outliers()
          state     sex  year  age           cause
    0  State 02  female  2015  NaN  too few deaths
    1  State 02    male  2015  NaN  too few deaths
    """
    data: xr.DataArray | xr.Dataset
    panel = all_causes(panel)
    if is_counts(panel):
        data = checked_counts(panel, errors=errors, may_be_empty=True)
    else:
        require_mortality(roles_of(as_array(panel)), "outliers")
        data = densities(panel, errors=errors, fitting=True, ragged=True)
    require_dim(template_of(data), "year")
    require_fittable(template_of(data))
    return _listed(data)


def without_outliers(data: Data, years: Sequence[int] | None = None) -> Data:
    """The counts or tables, unknown where they are set aside in these years, or in any."""
    found = _screened(data)
    is_sound = (found["weight"] >= 0.5) & ~found["is_impossible"]
    if years is not None:
        is_sound |= ~found["year"].isin(years)
    array = data["exposure"] if isinstance(data, xr.Dataset) else data
    array = array.copy(deep=False, data=array.variable.where(is_sound.variable).data)
    result: Any = data.assign(exposure=array) if isinstance(data, xr.Dataset) else array
    return cast(Data, result)


def _screened(data: xr.DataArray | xr.Dataset, *, alone: bool = False) -> xr.Dataset:
    """Each year's `weight` and whether it `is_rise`, and whether each cell `is_impossible`."""
    template, history = template_of(data), MORTALITY.history
    options: dict[str, Any] = {"when": Calendar.of(template["year"].to_numpy())}
    arrays = list(data.data_vars.values()) if isinstance(data, xr.Dataset) else [data]
    inputs: list[Input] = [(xr.DataArray(array.variable), history) for array in arrays]
    weight, is_rise, pairs, is_impossible = apply_many(
        _own,
        inputs,
        [["year"], ["year"], _PAIRS, history],
        sizes=dict.fromkeys(_PAIRS[1:], 2),
        dtypes=[np.float64, bool, np.float64, bool],
        batched=True,
        ages=template["age"].to_numpy().astype(np.float64),
        below=arrays[-1].attrs.get("below", BELOW),
        **options,
    )
    pairs = pairs.sum(MORTALITY.places(template), skipna=False)
    shared, rises = apply_many(
        _together, [(pairs, _PAIRS)], [["year"]] * 2, dtypes=[np.float64, bool], **options
    )
    found = {"weight": weight if alone else np.minimum(weight, shared)}
    found["is_impossible"] = is_impossible
    found["is_rise"] = is_rise.where(weight < 1, rises)
    return xr.Dataset(found, {dim: template[dim].variable for dim in template.dims})


def name_outliers(data: xr.DataArray | xr.Dataset, *, alone: bool = False) -> None:
    """Say what was set aside, perhaps in each population `alone`, unless the values are lazy."""
    if is_lazy(template_of(data)) or (found := _listed(data, alone=alone)).empty:
        return
    dims, parts = MORTALITY.populations(template_of(data)), []
    for (year, age, cause), rows in found.groupby(["year", "age", "cause"], dropna=False):
        names = [" ".join(map(str, labels)) for labels in rows[dims].to_numpy()]
        when = f"{year}" if rows["age"].isna().all() else f"{year} at age {age:g}"
        parts.append(f"{when} ({cause}{_among(names, data)})")
    warn(
        f"Set aside, so that no other year rests on them: {listing(parts[::-1])}. "
        ".fdens.outliers() lists them all."
    )


def name_empty_years(data: xr.DataArray | xr.Dataset) -> None:
    """Say in which years a population that has some data has none, unless the values are lazy."""
    if is_lazy(values := template_of(data)):
        return
    is_known = values.notnull()
    if isinstance(data, xr.Dataset):
        is_known = (is_known & (data["exposure"] > 0)) | data.get("suppressed", False)
    is_known = is_known.any("age")
    is_empty = ~is_known & is_known.any("year")
    years = is_empty["year"].to_numpy()[is_empty.any(MORTALITY.populations(values)).to_numpy()]
    parts = [
        f"{year} (none{_among(names_where(is_empty.sel(year=year), MORTALITY), data)})"
        for year in years[::-1]
    ]
    if parts:
        warn(f"Filled in from the other years and areas, for lack of data: {listing(parts)}.")


def _among(names: list[str], data: xr.DataArray | xr.Dataset) -> str:
    template = template_of(data)
    is_all = len(names) * template.sizes["year"] * template.sizes["age"] == template.size
    return "" if is_all else f" in {listing(names, 4)}"


def _listed(data: xr.DataArray | xr.Dataset, *, alone: bool = False) -> pd.DataFrame:
    template = template_of(data)
    dims = [*MORTALITY.populations(template), "year"]
    found = _screened(data, alone=alone).transpose(*dims, "age").compute()
    years = np.argwhere(found["weight"].to_numpy() < SET_ASIDE)
    cells = np.argwhere(found["is_impossible"].to_numpy())
    at = np.concatenate([years, cells[:, :-1]]).T
    table = pd.DataFrame({dim: template[dim].to_numpy()[at[i]] for i, dim in enumerate(dims)})
    table["age"] = np.append(np.full(len(years), np.nan), template["age"].to_numpy()[cells[:, -1]])
    causes = np.append(found["is_rise"].to_numpy()[tuple(years.T)], np.full(len(cells), 2))
    return table.assign(cause=np.take(_CAUSES, causes))


def _own(
    values: Floats, *counts: Any, ages: Floats, below: int, when: Calendar
) -> tuple[NDArray[Any], ...]:
    if counts:
        hidden = counts[1] > 0 if counts[1:] else None
        screen = kernels.of_counts(values, counts[0], hidden, below, ages, when)
    else:
        screen = kernels.Tables(values, ages, when).screen(slice(0, when.years.size))
    cells = np.zeros(values.shape, dtype=bool) if screen.cells is None else screen.cells
    return screen.verdict.weight, screen.verdict.is_rise, screen.pairs, cells


def _together(pairs: Floats, *, when: Calendar) -> tuple[NDArray[Any], ...]:
    verdict = kernels.together(pairs, when)
    return verdict.weight, verdict.is_rise
