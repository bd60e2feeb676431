"""Birth rates by the mother's age as a panel."""

import numpy as np
import xarray as xr

from xfdens._panel.age_labels import parse_age, refuse_lost_groups
from xfdens._panel.blocks import apply, by_population, is_lazy, label_inputs, ordered_like
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import labelled, with_years
from xfdens._panel.record import CREDITS, Missing, stamp
from xfdens._panel.roles import BIRTHS, OPEN_EX
from xfdens._panel.values import FERTILITY, rules_for, with_time

from .kernels import rates as kernels

TITLE = "births per woman"


def from_fertility(rates: xr.DataArray) -> xr.DataArray:
    """Declare birth rates by the mother's age as a panel.

    `forecast`, `forecast_interval`, `simulate` and `backtest` then return such rates. They forecast
    the age pattern as a density, with any model, and multiply it by a forecast of total fertility.
    That is the sum of the rates, each times the width of its age group.

    Parameters
    ----------
    rates
        Births per woman in a year, along `age` (or `mother_age`), `year` and any dims that label
        populations. A group goes by its first age, or by a label such as "15-19", and the last
        is as wide as the one before it. A curve that is all NaN is missing, for ``errors="fill"``.

    Returns
    -------
    xarray.DataArray
        The same rates, named `asfr`, and lazy if they are.

    Examples
    --------
    >>> labels = {"year": range(2011, 2021), "age": range(15, 45, 5)}
    >>> rates = xr.DataArray([[0.01, 0.05, 0.1, 0.12, 0.06, 0.02]] * 10, labels)
    >>> future = xfdens.from_fertility(rates).fdens.forecast(h=2)
    >>> (5 * future.sum("age")).values.round(2)
    array([1.8, 1.8])
    """
    if not isinstance(rates, xr.DataArray):
        raise FdensError(
            f"from_fertility needs an xarray.DataArray of births per woman, not "
            f"{type(rates).__name__}. Pick one variable of a Dataset, or divide births by women."
        )
    if "mother_age" in rates.dims and "age" not in rates.dims:
        rates = rates.drop_vars("age", errors="ignore").rename(mother_age="age")
    credits = {key: rates.attrs[key] for key in CREDITS if key in rates.attrs}
    array = with_first_ages(with_years(rates.drop_vars(OPEN_EX, errors="ignore")), "age")
    array = labelled(stamp(array, FERTILITY, name="asfr", long_name=TITLE, roles=BIRTHS))
    history = by_population(with_time(array, BIRTHS), BIRTHS.history)
    inputs = [(history, BIRTHS.history), *label_inputs(history, BIRTHS.history)]
    rules = rules_for(array, FERTILITY, fitting=False)
    values = apply(kernels.screen, inputs, BIRTHS.history, rules=rules)
    values = ordered_like(values if "year" in array.dims else values.squeeze("year"), array)
    result = array.copy(data=values.data).assign_attrs(credits)
    missing: Missing | None = "unobserved" if is_lazy(result) or result.isnull().any() else None
    return stamp(result, FERTILITY, name="asfr", long_name=TITLE, like=result, missing=missing)


def with_first_ages(array: xr.DataArray, dim: str) -> xr.DataArray:
    """The array in order of age, with each group labelled by its first."""
    if dim not in array.indexes:
        return array
    labels = array[dim].to_numpy()
    if labels.dtype.kind not in "iuf":
        refuse_lost_groups(labels.tolist())
        ages = [parse_age(label) for label in labels.tolist()]
        if None in ages:
            raise FdensError(
                f"The {dim} label {labels.tolist()[ages.index(None)]!r} names no age. Drop totals "
                "and unknown ages, and label each group by its first age."
            )
        labels = np.array([age.start for age in ages if age])
    array = array.assign_coords({dim: labels if (labels % 1).any() else labels.astype(np.int64)})
    return array if array.indexes[dim].is_monotonic_increasing else array.sortby(dim)
