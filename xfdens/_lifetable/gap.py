"""The gap between two life expectancies, split by age and by cause."""

from typing import Any

import xarray as xr

from xfdens._lifetable.curves import (
    age_positions,
    require_same_ages,
    stamp_output,
    table_ages,
    table_inputs,
    tables_and_shares,
)
from xfdens._lifetable.kernels import changes
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel.blocks import apply, ordered_like
from xfdens._panel.causes import CURVE, same_causes
from xfdens._panel.relabel import select_like


def life_expectancy_gap(
    panel: xr.DataArray, other: xr.DataArray, *, age: float | None = None
) -> xr.DataArray:
    """What each age group adds to this life expectancy less `other`'s, in years.

    A group from x to y adds `l(x) * g(x) - l(y) * g(y)`, where `g` is the gap in life expectancy
    and `l` is the mean of the two tables' survival from `age`. That is Arriaga's (1984) method,
    averaged over both directions, so swapping the panels changes only the sign. If both are split
    by cause, each age's part is shared among the causes by the differences in their rates.

    Parameters
    ----------
    panel, other
        Densities at the same ages. Dims that both have are matched by label, and `other` may
        hold more labels, or just one that all are compared with. Other dims are broadcast.
    age
        The age of the life expectancies. None is the first.

    Returns
    -------
    xarray.DataArray
        With the dims of both panels, and the ages from `age` on. It sums over them to the gap.

    Examples
    --------
    >>> women, men = dx.sel(sex="female"), dx.sel(sex="male")
    >>> gap = women.fdens.life_expectancy() - men.fdens.life_expectancy()
    >>> bool(abs(women.fdens.life_expectancy_gap(men).sum("age") - gap).max() < 1e-9)
    True
    """
    array, shares = tables_and_shares(panel, "life_expectancy_gap")
    other, others = tables_and_shares(other, "life_expectancy_gap")
    require_same_ages(array, other, "other")
    start = 0 if age is None else age_positions(array, [age])[0]
    if others is not None:
        others = others.assign_coords(without_open_ex(other).coords)
    matched = _matched(other if others is None else others, array)
    matched = same_causes(matched, array if shares is None else shares, "other")
    other = _matched(other, array)
    # A label such as sex="female" is not true of a gap to another sex.
    differing = [
        name
        for name, ours in without_open_ex(array).coords.items()
        if name in other.coords and not ours.ndim and not ours.variable.equals(other[name].variable)
    ]
    (ours, _), *our_rest = table_inputs(array)
    (theirs, _), *their_rest = table_inputs(other)
    first = [(ours.drop_vars(differing), ["age"]), *our_rest]
    second = [(theirs.reset_coords(drop=True), ["age"]), *their_rest]
    sizes = {"age": array.sizes["age"] - start}
    options: dict[str, Any] = {"sizes": sizes, "ages": table_ages(array), "start": start}
    if shares is None:
        result = apply(changes.gap, [*first, *second], ["age"], **options)
    else:
        inputs = [*first, (shares, CURVE), *second, (xr.DataArray(matched.variable), CURVE)]
        result = apply(changes.gap_by_cause, inputs, CURVE, **options)
    result = result.assign_coords(age=array["age"].to_numpy()[start:])
    title = "contribution to the gap in life expectancy"
    result = stamp_output(result, array, "life_expectancy_gap", title)
    return result if shares is None else ordered_like(result, shares)


def _matched(other: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """`other` at the labels of the dims that both have."""
    for dim in set(array.dims) & set(other.dims) - {"age"}:
        is_lone = other.sizes[dim] == 1
        other = other.squeeze(dim) if is_lone else select_like(other, array, str(dim), "other")
    return other
