"""Death rates of a standard population."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.curves import stamp_output, table_ages, table_inputs, tables_and_shares
from xfdens._lifetable.weights import with_age_starts
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, ordered_like
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.record import stamp
from xfdens._places.kernels import standards

Standard: TypeAlias = "str | xr.DataArray | pd.Series[Any]"

_NAME, _TITLE = "standardised_rate", "standardised death rate per 100,000"


def standardised_rate(
    panel: xr.DataArray | xr.Dataset, standard: Standard = "esp2013"
) -> xr.DataArray:
    """The deaths a year among 100,000 people with the ages of a standard population.

    That is `100,000 * sum(weight * rate) / sum(weight)` over the standard's age groups. A group's
    rate is its deaths over its person-years. Where the panel's groups are the wider ones, the
    weights are summed. A panel that starts at a later age gets the rate of those ages alone.

    Parameters
    ----------
    panel
        Densities with an `age` dim. Draws or paths give a rate in each, and so an interval.
        Counts give the rate that an office would publish, from the raw rates; the smoother stands
        in only for deaths that are unknown or suppressed, and for ages with no people.
    standard
        `"esp2013"`, the European Standard Population of 2013; `"who"`, the WHO's for 2000-2025;
        `"us2000"`; or weights along `age`, whose last group is open. For deaths under 75, end the
        weights with a zero at 75.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, less `age`. The rates of any causes add up to that of all deaths.

    References
    ----------
    Eurostat (2013), Revision of the European Standard Population. Ahmad and others (2001), Age
    standardization of rates: a new WHO standard. Anderson and Rosenberg (1998), Age
    standardization of death rates: implementation of the year 2000 standard.

    Examples
    --------
    >>> rate = dx.fdens.standardised_rate()
    >>> rate.dims, bool((dx.fdens.standardised_rate("who") < rate).all())
    (('year', 'state', 'sex'), True)
    """
    array, shares = tables_and_shares(panel, _NAME)
    ages = table_ages(array)
    options: dict[str, Any] = {"ages": ages, "standard": _checked(standard, ages)}
    rate = apply(standards.of_tables, _inputs(array, shares), [], batched=True, **options)
    rate = stamp_output(rate, array, _NAME, _TITLE, standard=_named(standard))
    return rate if shares is None else ordered_like(rate, shares)


def observed_rate(
    counts: xr.Dataset, tables: xr.DataArray | None, standard: Standard
) -> xr.DataArray:
    """The rate of checked counts. Their smoothed `tables` stand in where they have holes."""
    deaths = counts["deaths"]
    ages = deaths["age"].to_numpy().astype(np.float64)
    inputs = [(counts[name], ["age"]) for name in ("deaths", "exposure")]
    options: dict[str, Any] = {"ages": ages, "standard": _checked(standard, ages)}
    smoothed = [] if tables is None else _inputs(*tables_and_shares(tables, _NAME))
    rate = ordered_like(apply(standards.of_counts, [*inputs, *smoothed], [], **options), deaths)
    return stamp(rate, _NAME, name=_NAME, long_name=_TITLE, like=deaths, standard=_named(standard))


def _inputs(tables: xr.DataArray, shares: xr.DataArray | None) -> list[Input]:
    share = (xr.DataArray([1.0], dims="_one"), ["_one"]) if shares is None else (shares, ["age"])
    return [*table_inputs(tables), share]


def _named(standard: Standard) -> str:
    return standard if isinstance(standard, str) else "own"


def _checked(standard: Standard, ages: Floats) -> standards.Standard:
    if isinstance(standard, pd.Series):
        standard = xr.DataArray(standard.rename_axis("age"))
    if not isinstance(standard, xr.DataArray):
        option.choice("standard", standard, standards.NAMED)
        return standards.NAMED[standard]
    if standard.dims != ("age",) or "age" not in standard.coords or not standard.size:
        raise FdensError(
            "The weights of a standard need one dim, 'age', labelled with the age at which each "
            "group starts. Select or sum over any other dim."
        )
    standard = with_age_starts(standard)
    starts, weights = standard["age"].to_numpy().astype(np.float64), standard.to_numpy()
    is_used = np.append(starts[1:], np.inf) > ages[0]
    is_sound = weights.dtype.kind in "iuf" and np.all(np.isfinite(weights) & (weights >= 0))
    if not is_sound or not weights[is_used].any():
        raise FdensError(
            "The weights of a standard must be numbers of people, none negative or NaN, and not "
            f"all zero from the panel's first age, {ages[0]:g}."
        )
    return standards.Standard(starts, weights.astype(np.float64))
