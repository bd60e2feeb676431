"""Other age groups for the same densities."""

import numpy as np
import xarray as xr

from xfdens._lifetable.curves import age_positions
from xfdens._panel.blocks import apply, ordered_like
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.values import close, densities, stamp_densities


def regroup(
    panel: xr.DataArray, first_age: float | None = None, *, open_age: float | None = None
) -> xr.DataArray:
    """Start the curves at a later age, or fold the top ages into the open group.

    Parameters
    ----------
    panel
        Densities with an `age` dim.
    first_age
        Younger ages are dropped, so each curve is conditional on reaching this one.
    open_age
        The new last age, which takes the deaths of all older ones.

    Returns
    -------
    xarray.DataArray
        With the dims of `panel` and fewer ages. Each curve sums to 100,000.

    Examples
    --------
    >>> dx.fdens.regroup(first_age=60, open_age=100).sizes["age"]
    41
    """
    array = densities(panel)
    ages = array["age"].to_numpy()
    start = 0 if first_age is None else age_positions(array, [first_age], "first_age")[0]
    stop = ages.size - 1 if open_age is None else age_positions(array, [open_age], "open_age")[0]
    if start >= stop:
        raise FdensError(f"first_age ({ages[start]}) must be below open_age ({ages[stop]}).")
    sizes = {"age": stop - start + 1}
    folded = apply(_fold, [(array, ["age"])], ["age"], sizes=sizes, start=start, stop=stop)
    folded = ordered_like(folded.assign_coords(age=ages[start : stop + 1]), array)
    return close(stamp_densities(folded, like=array))


def _fold(curves: Floats, *, start: int, stop: int) -> Floats:
    open_group = curves[..., stop:].sum(axis=-1, keepdims=True)
    return np.concatenate([curves[..., start:stop], open_group], axis=-1)
