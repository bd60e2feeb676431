"""Whole curves for the steps at which a population has none."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.open_ex import open_ex_of, with_open_ex, without_open_ex
from xfdens._panel.blocks import apply, is_lazy
from xfdens._panel.errors import listing, warn
from xfdens._panel.kernels import Floats, close, end_to_end
from xfdens._panel.populations import names_where
from xfdens._panel.record import roles_of
from xfdens._panel.roles import Roles

from .kernels import ratios

_PART = "_part"


def filled(panel: xr.DataArray, windows: Sequence[slice]) -> xr.DataArray:
    """Windows of checked densities laid end to end, each filled in from its own steps.

    A NaN curve becomes the pool's times the population's nearest ratio to it. Curves that were
    there stay as they are, and a population with none in a window stays NaN.
    """
    pieces, time = end_to_end(windows), roles_of(panel).time
    densities = panel.isel({time: np.r_[tuple(windows)] if windows[1:] else windows[0]})
    roles, curves = roles_of(densities), without_open_ex(densities)
    result = curves.copy(deep=False, data=_filled(curves, roles, pieces, is_closed=True).data)
    if (open_ex := open_ex_of(densities)) is None:
        return result
    was_missing = curves.variable.isel({roles.support: 0}).isnull()
    column = xr.DataArray(open_ex.variable.where(~was_missing)).expand_dims(roles.support)
    guess = _filled(column, roles, pieces, is_closed=False).squeeze(roles.support)
    return with_open_ex(result, xr.DataArray(guess.where(was_missing, open_ex.variable)))


def name_empty_populations(values: xr.DataArray, roles: Roles) -> None:
    """Warn of the populations that nothing can be said of, unless the values are lazy."""
    if not is_lazy(values) and (empty := values.isnull().all(roles.history)).any():
        warn(f"No data at all, and so NaN in the result: {listing(names_where(empty, roles))}.")


def _filled(
    panel: xr.DataArray, roles: Roles, pieces: Sequence[slice], *, is_closed: bool
) -> xr.Variable:
    values, history = xr.DataArray(panel.variable), roles.history
    points, parts = panel.sizes[roles.support], (_PART, *history)
    sizes = {_PART: 3, roles.support: points + 1}
    sums = apply(ratios.to_sum, [(values, history)], parts, sizes=sizes)
    sums = sums.sum(roles.areas(panel), skipna=False)
    options: dict[str, Any] = {"sizes": {roles.support: points}, "pieces": pieces}
    pool = apply(_by_piece, [(sums, parts)], history, step=ratios.pool, **options)
    step = _fill_and_close if is_closed else ratios.fill
    result = apply(_by_piece, [(values, history), (pool, history)], history, step=step, **options)
    return result.variable.transpose(*panel.dims)


def _by_piece(*arrays: Floats, step: Callable[..., Floats], pieces: Sequence[slice]) -> Floats:
    each = [step(*(array[..., piece, :] for array in arrays)) for piece in pieces]
    return np.concatenate(each, axis=-2)


def _fill_and_close(history: Floats, pool: Floats) -> Floats:
    return close(ratios.fill(history, pool))
