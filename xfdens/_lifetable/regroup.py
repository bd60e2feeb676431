"""Other age groups for the same densities or counts."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable.curves import (
    Ages,
    age_positions,
    stamp_tables,
    table_ages,
    table_inputs,
    tables_and_shares,
)
from xfdens._lifetable.kernels import groups as kernels
from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.open_ex import with_open_ex, without_open_ex
from xfdens._lifetable.waves import may_be_closed
from xfdens._panel import option
from xfdens._panel.age_labels import lost_ages, marked_open
from xfdens._panel.blocks import apply, apply_many, is_lazy, ordered_like
from xfdens._panel.causes import shares_of, with_shares
from xfdens._panel.counts import checked_counts, is_counts, summed_counts
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.kernels import RADIX
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.values import close

# Nobody is known to have lived past 122.
_OLDEST = 130


def regroup(
    panel: xr.DataArray | xr.Dataset,
    first_age: float | None = None,
    *,
    open_age: float | None = None,
    groups: Ages | None = None,
) -> Any:
    """Start the curves at a later age, fold the top ages into the open group, or widen the groups.

    Parameters
    ----------
    panel
        Densities with an `age` dim, or counts.
    first_age
        Younger ages are dropped, so each curve is conditional on reaching this one.
    open_age
        The new last age, which takes the deaths of all older ones.
    groups
        The ages at which the new groups start, each one of the panel's. The last is open.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        With the dims of `panel` and fewer ages. Each curve sums to 100,000, and if ages are merged
        the coordinate `open_ex` keeps the life expectancy of an open group that starts under 100,
        or under 110 after wide groups. Counts are summed; a sum with an unknown or a suppressed
        part is unknown.

    Examples
    --------
    >>> dx.fdens.regroup(first_age=60, open_age=100).sizes["age"]
    41
    >>> abridged = dx.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])
    >>> abridged.sizes["age"], abridged.open_ex.dims
    (19, ('year', 'state', 'sex'))
    """
    if is_counts(panel):
        counts = checked_counts(panel, may_be_empty=True)
        return _regrouped_counts(counts, _starts(counts["deaths"], first_age, open_age, groups))
    array, shares = tables_and_shares(panel, "regroup", radix=RADIX)
    ages, starts = array["age"].to_numpy(), _starts(array, first_age, open_age, groups)
    is_merged = len(starts) < ages.size - starts[0]
    is_told = open_group.matters(ages[starts]) if is_merged else OPEN_EX in array.coords
    deaths, open_ex = apply_many(
        kernels.folded,
        table_inputs(array),
        [["age"], []],
        sizes={"age": len(starts)},
        ages=ages.astype(np.float64),
        starts=starts,
    )
    deaths = with_open_ex(deaths.assign_coords(age=ages[starts]), open_ex if is_told else None)
    if shares is not None:
        shares = shares_of(_in_groups(with_shares(array, shares), starts))
    return stamp_tables(close(stamp_tables(deaths, array)), array, shares)


def ungroup(panel: xr.DataArray, open_age: int = kernels.TOP_AGE) -> xr.DataArray:
    """Split age groups into single years of age, and spread the open group up to `open_age`.

    The hazards are a standard age pattern times a smooth curve, set so that each group keeps its
    deaths exactly. The open group follows Kannisto's logistic, and keeps its life expectancy.
    Each year of age has its group's shares of any causes.

    Parameters
    ----------
    panel
        Densities with an `age` dim of whole years.
    open_age
        The last age of the result, at most 130.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel`, and every age from its first to `open_age`.

    Examples
    --------
    >>> abridged = dx.fdens.regroup(groups=[0, 1, *range(5, 90, 5)])
    >>> single = abridged.fdens.ungroup()
    >>> bool(abs(single.fdens.life_expectancy() - dx.fdens.life_expectancy()).max() < 0.05)
    True
    """
    array, shares = tables_and_shares(panel, "ungroup", radix=RADIX)
    ages = table_ages(array)
    if (ages % 1).any():
        raise FdensError(
            f"ungroup needs groups that start at whole ages, not at {listing(ages[ages % 1 > 0])}. "
            "Merge those first with .fdens.regroup(groups=...)."
        )
    open_age = option.whole("open_age", open_age, int(ages[0]) + 1, most=_OLDEST)
    single = np.arange(int(ages[0]), max(open_age, int(ages[-1])) + 1)
    grouped, _, told = table_inputs(array)
    deaths, open_ex = apply_many(
        kernels.split,
        [grouped, told],
        [["age"], []],
        sizes={"age": single.size},
        ages=ages,
        top=single[-1],
    )
    is_told = open_group.matters(single) and (OPEN_EX in array.coords or open_age > ages[-1])
    deaths = with_open_ex(deaths.assign_coords(age=single), open_ex if is_told else None)
    if shares is not None:
        shares = shares.isel(age=np.searchsorted(ages, single, side="right") - 1)
    result = stamp_tables(deaths, array, shares)
    return result if open_age == single[-1] else regroup(result, open_age=open_age)


def _starts(
    array: xr.DataArray, first_age: float | None, open_age: float | None, groups: Ages | None
) -> list[int]:
    """The positions among the panel's ages at which the new groups start."""
    ages = array["age"].to_numpy()
    starts = list(range(ages.size)) if groups is None else age_positions(array, groups, "groups")
    first = min(starts) if first_age is None else age_positions(array, [first_age], "first_age")[0]
    last = max(starts) if open_age is None else age_positions(array, [open_age], "open_age")[0]
    if first >= last:
        raise FdensError(
            f"first_age ({ages[first]}) must be below open_age ({ages[last]}), which leaves two "
            "groups or more."
        )
    starts = [first, *sorted(start for start in starts if first < start < last), last]
    if groups is not None:
        _require_no_gap(ages[starts])
    return starts


def _require_no_gap(ages: NDArray[Any]) -> None:
    if (wide := lost_ages(ages)).size:
        raise FdensError(
            f"Groups that start at {listing(ages, 30)} could not be told from a table that has "
            f"lost an age after {ages[wide[0]]}, since the groups around that one are all equally "
            "wide. Split it like those."
        )


def _regrouped_counts(counts: xr.Dataset, starts: list[int]) -> xr.Dataset:
    sums, is_spoilt = summed_counts(counts, lambda terms: terms.map(_in_groups, args=[starts]))
    if not is_lazy(is_spoilt) and is_spoilt.any():
        warn(
            f"{int(is_spoilt.sum()):,} of the new groups hold a suppressed count beside other "
            "deaths, so their deaths are unknown (NaN). Smoothing and forecasts make better use of "
            "the counts as they are: apply those first, and regroup their result."
        )
    sums = sums.assign_coords(age=counts["age"].variable[starts])
    return sums if may_be_closed(counts) else marked_open(sums)


def _in_groups(array: xr.DataArray, starts: list[int]) -> xr.DataArray:
    """The sums over the groups that start at these positions, along an `age` without labels."""
    options: dict[str, Any] = {"indices": starts, "axis": -1, "dtype": np.float64}
    inputs, sizes = [(without_open_ex(array), ["age"])], {"age": len(starts)}
    return ordered_like(apply(np.add.reduceat, inputs, ["age"], sizes=sizes, **options), array)
