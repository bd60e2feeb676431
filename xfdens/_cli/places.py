"""The flags about places, and the ranking that goes into a workbook."""

import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import xarray as xr

import xfdens
from xfdens._cli import values
from xfdens._io.writing.excel import STATISTIC
from xfdens._panel.counts import template_of
from xfdens._panel.errors import FdensError
from xfdens._panel.roles import MORTALITY
from xfdens._smoothing.places import Places


def options(given: Namespace) -> dict[str, Any]:
    """The `neighbours` and `covariates` that the flags give, each read once."""
    table = values.table(given.covariates, "one for each covariate")
    found = Places.of(given.shapes, table)._asdict()
    return {name: one for name, one in found.items() if one is not None}


def fit_options(data: xr.DataArray | xr.Dataset, given: Namespace) -> dict[str, Any]:
    """The `options` of a model. Shapes that only draw a map leave a forecast of densities alone."""
    found = options(given)
    if given.shapes is None or isinstance(data, xr.Dataset):
        return found
    if given.command != "forecast" or given.report is None:
        raise FdensError(
            "--shapes gives neighbours to counts, and a map to a briefing. To let life tables lean "
            "on their neighbours, use --model pooled:neighbours=FILE."
        )
    return {name: one for name, one in found.items() if name != "neighbours"}


def with_ranking(
    result: xr.DataArray | xr.Dataset,
    draws: Callable[[], xr.DataArray],
    data: xr.DataArray | xr.Dataset,
    people: Any,
    given: Namespace,
) -> xr.DataArray | xr.Dataset:
    """A result for a workbook, with its last year's ranking if the areas' people are known."""
    places = MORTALITY.places(template_of(data))
    is_ranked = people is not None and places and data.sizes[places[0]] > 1
    if given.output.suffix.lower() != ".xlsx" or not is_ranked:
        return result
    level = max(values.levels(given.level), default=95)
    try:
        drawn = draws()
        table = xfdens.ranking(drawn, people, level=level)
    except FdensError as error:
        print(f"The workbook has no ranking. {error}", file=sys.stderr)
        return result
    title = f"life expectancy at {drawn['age'].item(0)} in {drawn['year'].item(-1)}"
    sheet = table.to_xarray().to_dataarray(STATISTIC)
    sheet.attrs["long_name"] = f"{title}, its rank and its gap to all, with {level:g}% intervals"
    return (result.to_dataset() if isinstance(result, xr.DataArray) else result).assign(
        ranking=sheet
    )
