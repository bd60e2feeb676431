"""Whole curves for the steps at which a population has none."""

import xarray as xr

from xfdens._lifetable.open_ex import open_ex_of, with_open_ex, without_open_ex
from xfdens._panel.blocks import apply, is_lazy
from xfdens._panel.errors import listing, warn
from xfdens._panel.kernels import Floats, close
from xfdens._panel.labels import names_where
from xfdens._panel.record import roles_of
from xfdens._panel.roles import Roles

from .kernels import ratios

_PART = "_part"


def filled(densities: xr.DataArray) -> xr.DataArray:
    """Checked densities, with each NaN curve the pool's times the population's nearest ratio to it.

    Curves that were there stay as they are, and a population with none stays NaN.
    """
    roles, curves = roles_of(densities), without_open_ex(densities)
    result = curves.copy(deep=False, data=_filled(curves, roles, is_closed=True).data)
    if (open_ex := open_ex_of(densities)) is None:
        return result
    was_missing = curves.variable.isel({roles.support: 0}).isnull()
    column = xr.DataArray(open_ex.variable.where(~was_missing)).expand_dims(roles.support)
    guess = _filled(column, roles, is_closed=False).squeeze(roles.support)
    return with_open_ex(result, xr.DataArray(guess.where(was_missing, open_ex.variable)))


def name_empty_populations(values: xr.DataArray, roles: Roles) -> None:
    """Warn of the populations that nothing can be said of, unless the values are lazy."""
    if not is_lazy(values) and (empty := values.isnull().all(roles.history)).any():
        warn(f"No data at all, and so NaN in the result: {listing(names_where(empty, roles))}.")


def _filled(panel: xr.DataArray, roles: Roles, *, is_closed: bool) -> xr.Variable:
    values, history = xr.DataArray(panel.variable), roles.history
    points, parts = panel.sizes[roles.support], (_PART, *history)
    sizes = {_PART: 3, roles.support: points + 1}
    sums = apply(ratios.to_sum, [(values, history)], parts, sizes=sizes)
    sums = sums.sum(roles.areas(panel), skipna=False)
    pool = apply(ratios.pool, [(sums, parts)], history, sizes={roles.support: points})
    kernel = _fill_and_close if is_closed else ratios.fill
    return apply(kernel, [(values, history), (pool, history)], history).variable.transpose(
        *panel.dims
    )


def _fill_and_close(history: Floats, pool: Floats) -> Floats:
    return close(ratios.fill(history, pool))
