"""`xfdens project`: from files of people, deaths and births to a projection."""

from argparse import Namespace
from typing import Any

import xarray as xr

import xfdens
from xfdens._cli import values
from xfdens._cli.columns import bounds
from xfdens._cli.files import check_outputs, load_population
from xfdens._cli.reports import write_report
from xfdens._cli.running import cluster, computed, save
from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.roles import MORTALITY
from xfdens._population.assumptions import Assumptions
from xfdens._population.history import History
from xfdens._population.parts import MOTHER_AGE
from xfdens._uncertainty.intervals import checked_levels

_USUAL_DRAWS, _USUAL_LEVEL = 1000, 95


def run(given: Namespace) -> None:
    check_outputs(given)
    if given.output is None and given.report is None:
        raise FdensError("Say where the projection goes, with -o, --report or both.")
    h, levels = option.horizon(given.horizon), values.levels(given.level) or None
    draws = option.draws(_USUAL_DRAWS if given.draws is None else given.draws)
    with cluster(given):
        history = load_population(given)

        def projected(draws: int | None) -> xr.Dataset:
            own = {"fertility": given.fertility, "migration": given.migration}
            if given.scale_rates is not None:
                ours = Assumptions(History.of(history, "project"), h, draws, given.seed)
                own["mortality"] = xfdens.scale_rates(ours.mortality(), given.scale_rates)
            return xfdens.project(history, h, draws=draws, seed=given.seed, **own)

        if given.output is not None:
            suffix = given.output.suffix.lower()
            if given.draws and not levels and suffix in (".nc", ".zarr"):
                result = projected(draws)
            else:
                tabulated = _in_one_table if suffix == ".csv" else _with_totals
                result = tabulated(projected(None))
                if levels or given.draws:
                    result = _with_bounds(result, tabulated(projected(draws)), levels)
            save(computed(result, given), given)
        if given.report is not None:
            write_report(projected(draws), given, level=levels)


def _with_totals(result: xr.Dataset) -> xr.Dataset:
    """Bounds cannot be added up, so the sums that everyone wants come ready made."""
    people = result["population"]
    total = people.sum(["sex", "age"]).assign_attrs(people.attrs, long_name="people of all ages")
    result = result.assign(total=total)
    if people.size == people.isel(dict.fromkeys(MORTALITY.areas(people), 0)).size:
        return result
    everyone = total.sum(MORTALITY.areas(people))
    return result.assign(all_areas=everyone.assign_attrs(people.attrs, long_name="all people"))


def _in_one_table(result: xr.Dataset) -> xr.Dataset:
    """With the births in the rows of their mothers' ages."""
    births = result["births"].rename({MOTHER_AGE: "age"}).reindex(age=result["age"])
    return result.drop_dims(MOTHER_AGE).assign(births=births)


def _with_bounds(result: xr.Dataset, paths: xr.Dataset, levels: Any) -> xr.Dataset:
    levels = checked_levels(levels or _USUAL_LEVEL)
    for name, drawn in paths.data_vars.items():
        result = result.assign(bounds(drawn, levels, f"{name}_"))
    return result.assign_coords(level=levels)
