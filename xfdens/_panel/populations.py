"""What a population's labels give: its place in order, its name and its key."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.roles import OPEN_EX, Roles


def label_order(array: xr.DataArray, dim: str) -> NDArray[np.intp]:
    """The positions that sort a dim by label, for results that ignore the input's order."""
    labels = array[dim].to_numpy()
    sortable = np.array([*map(str, labels)]) if labels.dtype == object else labels
    return np.argsort(sortable, kind="stable")


def names_where(mask: xr.DataArray, roles: Roles) -> list[str]:
    """The populations at which a mask is true, such as "Utah male"."""
    dims = roles.populations(mask)
    cells = np.argwhere(mask.transpose(*dims, ...).to_numpy())[:, : len(dims)]
    return [" ".join(str(mask[d].item(i)) for d, i in zip(dims, c, strict=True)) for c in cells]


def population_keys(array: xr.DataArray, roles: Roles) -> xr.DataArray:
    """A number for each population's labels, the same in any order, selection and process."""
    keys = xr.Variable((), np.uint64(0))
    scalars = [str(name) for name, coordinate in array.coords.items() if not coordinate.ndim]
    for name in {*roles.populations(array), *scalars} - {OPEN_EX}:
        labels = array[name].to_numpy()
        hashes = pd.util.hash_array(np.array([f"{name}={one}" for one in labels.flat], object))
        keys = keys ^ xr.Variable(array[name].dims, hashes.reshape(labels.shape))
    return xr.DataArray(keys)
