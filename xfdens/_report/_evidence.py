"""Which populations' own counts say too little to name them the highest or the lowest."""

import xarray as xr

from xfdens._panel.counts import labelled_counts
from xfdens._panel.relabel import select_like

RECENT_YEARS = 10
# Chance moves a count of 100 by 10%, which is about as much as areas' death rates differ.
FEWEST_DEATHS = 100


def is_thin(counts: xr.Dataset, forecast: xr.DataArray, origin: int) -> xr.DataArray:
    """True where recent known deaths are few, or where most deaths fall in unknown cells.

    A cell counts for the share of all the populations' deaths that its age has.
    """
    counts = labelled_counts(counts)
    deaths = counts["deaths"].where(counts["exposure"].notnull())
    if "suppressed" in counts:
        deaths = deaths.where(counts["suppressed"] == 0)
    deaths = deaths.sel(year=slice(origin - RECENT_YEARS + 1, origin)).compute()
    by_age = deaths.sum([dim for dim in deaths.dims if dim != "age"])
    known = deaths.notnull().mean("year").dot(by_age / by_age.sum())
    thin = (deaths.sum(["year", "age"]) < FEWEST_DEATHS) | (known < 0.5)
    for dim in map(str, thin.dims):
        # The sexes of a forecast that was aggregated have the evidence of both.
        thin = select_like(thin, forecast, dim, "population") if dim in forecast.coords else thin
    return thin.all([dim for dim in thin.dims if dim not in forecast.dims])
