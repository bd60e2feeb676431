"""What a panel's labels must be like before a model can be fitted to it."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.cause_labels import refuse_causes
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.labels import labelled, require_dim
from xfdens._panel.record import roles_of
from xfdens._panel.roles import RESERVED, Roles
from xfdens._panel.sexes import refuse_total_of_sexes

MIN_YEARS = 5


def fit_labelled(obj: object) -> xr.DataArray:
    """A panel that a model can be fitted to: as `labelled`, with enough consecutive years."""
    array = labelled(obj)
    roles = roles_of(array)
    require_dim(array, roles.time)
    require_fittable(array)
    _require_consecutive(array[roles.time].to_numpy(), roles)
    require_years(array[roles.time].to_numpy(), roles)
    return array.drop_vars([name for name in RESERVED if name in array.coords])


def require_fittable(array: xr.DataArray) -> None:
    """Refuse labelled curves whose populations cannot be modelled together."""
    roles = roles_of(array)
    refuse_causes(array)
    for dim in RESERVED:
        if dim in array.dims:
            raise FdensError(
                f"The dim '{dim}' is reserved for results and cannot label populations. "
                "Select one of its labels, or rename it."
            )
    if array.sizes[roles.support] < 2:
        raise FdensError("Fitting needs two or more ages; the panel has one.")
    if roles.joint in array.coords and array[roles.joint].dims not in ((), (roles.joint,)):
        raise FdensError(
            f"'{roles.joint}' is a coordinate along '{array[roles.joint].dims[0]}', and its levels "
            "are modelled together only as a dim. Make it one with .unstack(), or rename it."
        )
    if roles.is_mortality:
        refuse_total_of_sexes(array)


def _require_consecutive(times: NDArray[Any], roles: Roles) -> None:
    steps = roles.steps(times)
    if (odd := times[roles.after(times[0], steps) != times]).size:
        raise FdensError(
            f"The '{roles.time}' labels are irregular: {listing(odd)} cannot be reached from "
            f"{shown(times[0])} in whole steps. Resample the panel to one regular step."
        )
    if (ends := np.flatnonzero(np.diff(steps) > 1)).size:
        gaps = [_span(roles.after(times[i], 1), roles.after(times[i + 1], -1)) for i in ends]
        raise FdensError(
            f"The {roles.time}s have gaps: {listing(gaps)} missing. Select a run of consecutive "
            f"{roles.time}s, or add the missing ones with .reindex and name them in exclude_years."
        )


def require_years(
    times: NDArray[Any], roles: Roles, least: int = MIN_YEARS, purpose: str = "fitting"
) -> None:
    """Refuse training years that are too few once the excluded ones are taken out."""
    if times.size < least:
        raise FdensError(
            f"Too few {roles.time}s: {purpose} needs at least {least} that are not excluded, and "
            f"has {times.size} ({listing(times) or 'none'}). Train on more."
        )


def _span(first: NDArray[Any], last: NDArray[Any]) -> str:
    return shown(first[()]) if first == last else f"{shown(first[()])} to {shown(last[()])}"
