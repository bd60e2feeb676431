"""The densities that underlie counts or noisy tables."""

from typing import Any

import numpy as np
import xarray as xr

from xfdens._causes.outlook import smoothed_by_cause
from xfdens._causes.shares import Causes
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel import option
from xfdens._panel.counts import (
    all_causes,
    at_years,
    checked_counts,
    is_counts,
    labelled_counts,
    template_of,
)
from xfdens._panel.fittable import require_fittable
from xfdens._panel.labels import as_array
from xfdens._panel.record import roles_of
from xfdens._panel.roles import MORTALITY, OPEN_EX
from xfdens._panel.times import at_times
from xfdens._panel.values import Errors, densities, require_mortality, stamp_densities, with_time

from .fill import name_empty_populations
from .outliers import name_empty_years, name_outliers
from .places import NO_PLACES, Places
from .smoother import Smoother


def smooth(
    panel: xr.Dataset | xr.DataArray,
    draws: int | None = None,
    *,
    seed: int = 0,
    errors: Errors = "raise",
    neighbours: Any = None,
    covariates: Any = None,
) -> xr.DataArray:
    """The life tables that underlie counts or noisy tables, with no noise and no holes.

    Deaths are Poisson, and each population's log death rate is

        log m[year, age] = pool[year, age] + patterns[age] @ walk[year] + scatter[year, age]

    The pool is that of all areas, by sex and by the levels of any other factor. The patterns are
    smooth over age and shared by the sexes, and the walk is a random one with passing shocks. All
    variances are learnt from the panel, so a large population keeps its own rates and a small one
    leans on its other ages, its other years and the pool. Real extremes are understated.

    An impossible count or an unreported year is taken as unknown, and a disaster stays in its own
    year. A warning names them, as `outliers` does.

    Parameters
    ----------
    panel
        Counts: a Dataset of `deaths`, `exposure` and perhaps `suppressed`. NaN is unknown, and a
        suppressed count is known to be small. Or life-table deaths, in which whole curves may be
        NaN; each population then counts for as many deaths as its noise implies. With a `cause`
        dim, all deaths are smoothed, and then split by smoothed shares.
    draws
        How many plausible panels to return along `draw`, lazily, in place of the most likely one.
    seed
        The same seed gives the same draws, in any order and chunking of the panel.
    errors
        `"skip"` makes a faulty population NaN in place of raising, such as a race that one county
        has no counts for.
    neighbours
        Areas also lean on those that they border: a file of shapes, a GeoDataFrame, or a mapping
        from each area to its neighbours. They are matched by name or by the coordinate `code`.
    covariates
        Areas also lean on those that are like them: a Dataset or a DataFrame of numbers by area,
        and perhaps by year. The weight of both is learnt, so one that is useless costs little.

    Returns
    -------
    xarray.DataArray
        Life-table deaths with the labels of `panel`, and lazy if it is. For a panel in memory, the
        `fdens` attribute records `covariate_effect`, `covariate_error` and `neighbour_share`, as
        `diagnose` gives them.

    References
    ----------
    Durbin and Koopman (2012), Time Series Analysis by State Space Methods, chapters 4 and 10.

    Examples
    --------
    >>> counts = xfdens.datasets.simulated_counts(states=5, years=10, people=2000)
    >>> bool((counts.deaths == 0).any()), bool((counts.fdens.smooth() > 0).all())
    (True, True)
    """
    count = None if draws is None else option.draws(draws)
    seed = option.whole("seed", seed, minimum=0)
    option.choice("errors", errors, ("raise", "skip"))
    return _smoothed(panel, count, seed, errors, Places.of(neighbours, covariates))


def draws_to_rank(counts: xr.Dataset, draws: int, year: Any) -> xr.DataArray:
    """Draws of all deaths in the years from the first that `year` picks, or else in the last."""
    counts = labelled_counts(all_causes(counts))
    if "year" not in counts.dims:
        return smooth(counts, draws)
    years = (counts.isel(year=[-1]) if year is None else at_times(counts, year, MORTALITY))["year"]
    return _smoothed(
        counts, draws, 0, "raise", NO_PLACES, counts["year"].item(-1) - years.item(0) + 1
    )


def _smoothed(
    panel: xr.Dataset | xr.DataArray,
    draws: int | None,
    seed: int,
    errors: Errors,
    places: Places,
    last: int | None = None,
) -> xr.DataArray:
    data: xr.Dataset | xr.DataArray
    panel, causes = Causes.split(panel)
    if is_counts(panel):
        data = checked_counts(panel, errors=errors)
    else:
        require_mortality(roles_of(as_array(panel)), "smooth")
        data = densities(panel, errors=errors, fitting=True, ragged=True)
    template = template_of(data)
    require_fittable(template)
    if isinstance(data, xr.DataArray) and errors == "raise":
        name_empty_populations(with_time(data, MORTALITY), MORTALITY)
    given, data = data, _every_year(data)
    name_outliers(data)
    name_empty_years(given if "year" in template.dims else data)

    smoother = Smoother(data, as_it_was=True, places=places)
    result = (
        smoother.tables() if draws is None else smoother.draws(draws, seed, last=last, lazily=True)
    )
    if "year" not in template.dims:
        result = result.isel(year=0, drop="year" not in template.coords)
    else:
        template = template.sel(year=slice(result["year"].item(0), None))
        if result.sizes["year"] > template.sizes["year"]:
            result = result.sel(year=template["year"].to_numpy())
    result = result.assign_coords(without_open_ex(template).coords)
    if causes is not None:
        result = smoothed_by_cause(result, causes.checked_by(data), seed)
    missing = "skipped" if errors == "skip" else None
    is_real = is_counts(panel) and OPEN_EX in result.coords
    recipe = {"seed": None if draws is None else seed, "real_open_group": is_real or None}
    return stamp_densities(result, like=template, missing=missing, **recipe, **smoother.record())


def _every_year(data: xr.Dataset | xr.DataArray) -> xr.Dataset | xr.DataArray:
    """The data with a dim of consecutive years, of which those that it lacked are unknown."""
    if "year" not in data.dims:
        return data.expand_dims("year" if "year" in data.coords else {"year": [0]})
    years = data["year"].to_numpy()
    every = np.arange(years[0], years[-1] + 1)
    return data if every.size == years.size else at_years(data, every)
