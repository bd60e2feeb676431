"""What the briefing on a projection shows: each area's people by age.

Broad age groups take the place that a third factor has in the briefing on a forecast, and any
other dim, such as a scenario, takes the place of the sexes.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError
from xfdens._panel.record import Recipe, require_result
from xfdens._panel.roles import MORTALITY
from xfdens._panel.sexes import sex_of
from xfdens._places.shapes import Shapes
from xfdens._report import _figures, _words
from xfdens._report._map import outlines
from xfdens._report._packing import packed
from xfdens._report._projection_assumptions import assumptions

# Children, those of working age, and the old, as the United Nations divides them.
_BROAD_AGES, _VERY_OLD = (0, 15, 65), 85
_PYRAMID_AGES = range(0, 95, 5)
_EVENTS = ("births", "deaths", "migration")


def projection(result: Any, levels: Sequence[float], shapes: Shapes = None) -> dict[str, Any]:
    """The labels, figures and assumptions of the page, ready for JSON."""
    recipe = require_result(result, "project", "population", "report")
    people = _checked(result["population"], recipe)
    places, others = MORTALITY.places(people), MORTALITY.factors(people)
    region, drawing = _figures.region_of(people, places), outlines(shapes, people, places)
    has_whole, levels = len(region.areas) > 1, levels if "draw" in people.dims else []
    last = people["age"].item(-1)
    broad = {"all ages": (0, last)} | _groups(_BROAD_AGES, last) | _groups([_VERY_OLD], last)
    narrow = _groups(_PYRAMID_AGES, last)

    years, shares = people["year"].to_numpy(), _figures.shares(levels)
    rows = math.prod(people.sizes[dim] for dim in (*places, *others)) * years.size
    stride = _figures.stride_for(rows * (6 * len(narrow) + 2 * len(broad) * (len(shares) + 1)))
    future = _figures.thinned(years > years[0], stride)
    kept = _figures.with_draw(xr.DataArray(people.variable.isel(year=[0, *future])))
    totals = _summed(kept.sum("sex", skipna=False), broad, "_broad", places * has_whole)
    bars = _summed(kept, narrow, "_narrow", places * has_whole)
    found = xr.Dataset(
        {
            "totals": _quantiles(totals, shares, "_column"),
            "higher": (totals > totals.isel(year=0)).mean("draw"),
            "bars": _quantiles(bars, _figures.shares(levels[-1:]), "_bound"),
            **({} if others else _yearly_events(result)),
        }
    ).compute()

    axes = (places, ["_broad"], others, ["year"])
    values = _figures.arranged(found["totals"], ["_column"], *axes)
    columns = dict(zip(shares, values, strict=True))
    columns |= {"chance_higher": _figures.arranged(found["higher"], *axes)} if levels else {}
    steps = [{n: one[..., i + 1] for n, one in columns.items()} for i in range(future.size)]
    sizes = _figures.arranged(
        found["bars"], places, others, ["sex"], ["_narrow"], ["year"], ["_bound"]
    )
    lack = "This projection is shown with no interval, and is less certain than one line suggests."
    return {
        "title": region.titled("Projection of the population"),
        "setting": _figures.setting(region, people, _words.span(years, MORTALITY)),
        "subject": "the population",
        "unit": "",
        "decimals": 0,
        "isCount": True,
        **_figures.area_names(region, has_whole),
        "groupNoun": "ages",
        "groups": list(broad),
        "sexNoun": " × ".join(others),
        "sexes": _words.combined_labels(people, others),
        "stepNoun": "year",
        "levels": levels,
        "draws": people.sizes.get("draw"),
        "times": _words.labels(people, "year"),
        # A nation has more people than four bytes can count.
        **_figures.series(np.array([0]), columns["value"][..., :1], future, steps, "<f8"),
        "base": 0,
        "baseNote": "",
        "excluded": [],
        "shocks": [],
        "pyramid": {
            "ages": list(narrow),
            "names": _words.labels(people, "sex"),
            # Men stand on the left, as in `plot.pyramid`.
            "left": int(sex_of(people["sex"].item(1)) == "male"),
            "values": packed(sizes),
        },
        "map": drawing,
        "notes": [lack] * (not levels) + _words.thinning(stride, "year"),
        "assumptions": assumptions(people, levels, found),
    }


def _checked(people: xr.DataArray, recipe: Recipe) -> xr.DataArray:
    labels = {dim: people[dim].values for dim in ("year", "sex", "age") if dim in people.indexes}
    if not (
        len(labels) == 3
        and people.size
        and labels["year"][:-1][:1].tolist() == [recipe.origin]
        and labels["sex"].size == 2
        and np.array_equal(labels["age"], np.arange(labels["age"].size))
    ):
        raise FdensError(
            f"A briefing on a projection needs both sexes, every age, and {recipe.origin} with a "
            "later year. Select only among its areas and its later years."
        )
    is_selected = "state" in people.coords and not people["state"].ndim
    return people.expand_dims("state") if is_selected else people


def _groups(starts: Sequence[int], last: int) -> dict[str, tuple[int, int]]:
    """The first and the last age of each group. None can begin inside the data's open one."""
    starts = [start for start in starts if start <= last]
    closed = {f"{a} to {b - 1}": (a, b - 1) for a, b in itertools.pairwise(starts)}
    return closed | {f"{start} and over": (start, last) for start in starts[-1:]}


def _summed(
    people: xr.DataArray, groups: Mapping[str, tuple[int, int]], dim: str, places: Sequence[str]
) -> xr.DataArray:
    """The people of each group of ages, with the sum of any `places` after them."""
    ages = np.arange(people.sizes["age"])
    is_in = [(first <= ages) & (ages <= last) for first, last in groups.values()]
    sums: xr.DataArray = xr.dot(
        people, xr.DataArray(np.array(is_in, float), dims=[dim, "age"]), dim="age"
    )
    sums = sums.chunk(draw=-1) if sums.chunks else sums
    for place in places:
        sums = xr.concat([sums, sums.sum(place, skipna=False)], place)
    return sums


def _quantiles(drawn: xr.DataArray, shares: Mapping[str, float], dim: str) -> xr.DataArray:
    found = drawn.quantile(list(shares.values()), "draw", skipna=False)
    return found.drop_vars("quantile").rename(quantile=dim)


def _yearly_events(result: xr.Dataset) -> dict[str, xr.Variable]:
    """The mean number of each in a year, over all the areas. The last year has none."""
    events = {
        name: result[name].variable.isel(year=slice(-1)) for name in _EVENTS if name in result
    }
    return {
        name: own.mean([dim for dim in ("draw", "year") if dim in own.dims]).sum()
        for name, own in events.items()
    }
