"""Which populations are pooled: the areas are, apart for each sex and each level of a factor."""

import xarray as xr

from xfdens._panel.roles import Roles


def pool_dims(panel: xr.DataArray, roles: Roles) -> tuple[list[str], list[str]]:
    """The dim of the areas, if there is one, and the dims that tell the pools apart."""
    apart = [dim for dim in (*roles.factors(panel), roles.joint) if dim in panel.dims]
    return roles.places(panel), apart
