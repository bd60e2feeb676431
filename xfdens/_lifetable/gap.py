"""The gap between two life expectancies, split by age."""

import xarray as xr

from xfdens._lifetable.curves import (
    age_positions,
    checked_tables,
    require_same_ages,
    stamp_output,
    table_ages,
    table_inputs,
)
from xfdens._lifetable.kernels import changes
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel.blocks import apply
from xfdens._panel.relabel import select_like


def life_expectancy_gap(
    panel: xr.DataArray, other: xr.DataArray, *, age: float | None = None
) -> xr.DataArray:
    """What each age group adds to this life expectancy less `other`'s, in years.

    A group from x to y adds `l(x) * g(x) - l(y) * g(y)`, where `g` is the gap in life expectancy
    and `l` is the mean of the two tables' survival from `age`. That is Arriaga's (1984) method,
    averaged over both directions, so swapping the panels changes only the sign.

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
    array, other = (checked_tables(one, "life_expectancy_gap") for one in (panel, other))
    require_same_ages(array, other, "other")
    start = 0 if age is None else age_positions(array, [age])[0]
    for dim in set(array.dims) & set(other.dims) - {"age"}:
        is_lone = other.sizes[dim] == 1
        other = other.squeeze(dim) if is_lone else select_like(other, array, str(dim), "other")
    # A label such as sex="female" is not true of a gap to another sex.
    differing = [
        name
        for name, ours in without_open_ex(array).coords.items()
        if name in other.coords and not ours.ndim and not ours.variable.equals(other[name].variable)
    ]
    (ours, _), *our_rest = table_inputs(array)
    (theirs, _), *their_rest = table_inputs(other)
    deaths = ours.drop_vars(differing), theirs.reset_coords(drop=True)
    inputs = [(deaths[0], ["age"]), *our_rest, (deaths[1], ["age"]), *their_rest]
    ages, sizes = table_ages(array), {"age": array.sizes["age"] - start}
    result = apply(changes.gap, inputs, ["age"], sizes=sizes, ages=ages, start=start)
    result = result.assign_coords(age=array["age"].to_numpy()[start:])
    title = "contribution to the gap in life expectancy"
    return stamp_output(result, array, "life_expectancy_gap", title)
