"""What the briefing on a forecast shows: one figure for each population and year.

The figure is life expectancy, or the mean of a density that is not mortality.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._lifetable.table import life_expectancy
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.populations import names_where
from xfdens._panel.record import recorded, roles_of
from xfdens._panel.roles import RESERVED, Roles
from xfdens._panel.values import mean_of, require_densities
from xfdens._report import _packing, _words
from xfdens._report._assumptions import LEVELS, assumptions, lacks

# The median, and then each level's lower and upper bound.
_SHARES = [0.5, *((100 + side * level) / 200 for level in LEVELS for side in (-1, 1))]
# What `xfdens forecast --total` calls the aggregate. It is shown first, and is not ranked.
_TOTAL = "Total"


def briefing(result: object) -> dict[str, Any]:
    """The labels, figures and assumptions of the page, ready for JSON."""
    given = _forecast_in(result)
    roles, recipe = roles_of(given), recorded(given).recipe
    curves = _with_time(given, roles)
    times = curves[roles.time].to_numpy()
    is_future = times > roles.label(recipe.origin)
    if not is_future.any():
        raise FdensError(
            f"This selection holds only the history, up to {recipe.origin}. Keep a later "
            f"{roles.time} too."
        )
    # Excluded years come as they were given, and may be faulty.
    is_past = ~is_future & ~np.isin(times, [roles.label(t) for t in recipe.exclude_years or []])
    groups = roles.factors(curves)
    areas = [dim for dim in roles.areas(curves) if dim not in groups]
    sexes = [roles.joint] if roles.joint in curves.dims else []
    dims = [areas, groups, sexes]

    populations = math.prod(curves.sizes[dim] for dim in roles.populations(curves))
    columns = is_past.sum() + is_future.sum() * (len(_SHARES) if "draw" in curves.dims else 1)
    stride = math.ceil(4 * populations * columns / _packing.DATA_BYTES)
    past, future = (np.flatnonzero(mask)[::-stride][::-1] for mask in (is_past, is_future))
    found = _computed(curves, past, future)
    history, forecast = (_by_population(found[name], dims) for name in ("past", "future"))

    has_forecast = found["future"].notnull().any(["quantile", "_future"])
    skipped = names_where(
        ~has_forecast.assign_coords({d: curves[d] for d in has_forecast.dims}), roles
    )
    names, subject = _words.combined_labels(curves, areas), _subject(curves, roles)
    return {
        "title": f"Forecast of {subject}",
        "setting": " · ".join([*_words.selection(given), _words.span(times[is_future], roles)]),
        "subject": subject,
        "unit": "years" if roles.is_mortality else "",
        "areaNoun": "".join(areas),
        "areas": names,
        "total": names.index(_TOTAL) if _TOTAL in names else None,
        "groupNoun": " × ".join(groups),
        "groups": _words.combined_labels(curves, groups),
        "sexNoun": "".join(sexes),
        "sexes": _words.combined_labels(curves, sexes),
        "stepNoun": _words.step_noun(roles),
        "isDated": roles.unit is not None,
        "levels": list(LEVELS) if "draw" in curves.dims else [],
        "times": _words.labels(curves, roles.time),
        "past": {"times": past.tolist(), "values": _packing.packed(history)},
        "future": {"times": future.tolist(), "values": _packing.packed(forecast)},
        "excluded": np.flatnonzero(~is_past & ~is_future).tolist(),
        "notes": lacks(given, has_history=bool(past.size), stride=stride, skipped=skipped),
        "assumptions": assumptions(given, subject, times[is_future], has_history=bool(past.size)),
    }


def _forecast_in(result: object) -> xr.DataArray:
    if isinstance(result, xr.Dataset):
        result = next((result[n] for n in ("forecast", "dx", "density") if n in result), None)
    if not isinstance(result, xr.DataArray) or recorded(result).recipe.origin is None:
        raise FdensError(
            "report needs a forecast or a backtest, with its 'fdens' attribute: what "
            ".fdens.simulate(include_history=True), .fdens.forecast(), .fdens.forecast_interval() "
            "or .fdens.backtest() returns."
        )
    return result


def _with_time(forecast: xr.DataArray, roles: Roles) -> xr.DataArray:
    if roles.time not in forecast.coords:
        raise FdensError(f"This forecast has lost its {roles.time}. Select without drop=True.")
    if empty := [dim for dim, size in forecast.sizes.items() if not size]:
        raise FdensError(f"This forecast has no {listing(empty)}. Check the selection.")
    if extra := set(forecast.dims) & set(RESERVED) - {"draw"}:
        raise FdensError(
            f"A briefing cannot show the dim {listing(extra)}. Give it the whole forecast or "
            "paths, or select one label of that dim."
        )
    curves = forecast if roles.time in forecast.dims else forecast.expand_dims(roles.time)
    return require_densities(curves)


def _computed(curves: xr.DataArray, past: NDArray[Any], future: NDArray[Any]) -> xr.Dataset:
    """The history and the forecast's quantiles, reduced chunk by chunk in one graph."""
    time = roles_of(curves).time
    ahead = _figure(curves.isel({time: future}))
    if "draw" in ahead.dims:
        ahead = ahead.chunk({"draw": -1}) if ahead.chunks else ahead
        ahead = ahead.quantile(_SHARES, "draw", skipna=False)
    else:
        ahead = ahead.set_dims(["quantile", *ahead.dims])
    # Every draw has the same history.
    before = curves.isel({time: past, "draw": 0}, missing_dims="ignore")
    behind = _figure(before) if past.size else before.variable.isel({roles_of(curves).support: 0})
    parts = {"past": behind, "future": ahead}
    renamed = {n: xr.DataArray(part).rename({time: f"_{n}"}) for n, part in parts.items()}
    return xr.Dataset(renamed).compute()


def _figure(curves: xr.DataArray) -> xr.Variable:
    is_mortality = roles_of(curves).is_mortality
    return (life_expectancy(curves) if is_mortality else mean_of(curves)).variable


def _by_population(values: xr.DataArray, dims: list[list[str]]) -> NDArray[Any]:
    """Dims (area, group, joint, time), and then the quantiles if there are any."""
    rest = [dim for dim in ("_past", "_future", "quantile") if dim in values.dims]
    ordered = values.transpose(*(dim for some in dims for dim in some), *rest)
    shape = [math.prod(values.sizes[dim] for dim in some) for some in dims]
    return ordered.to_numpy().reshape(*shape, *(values.sizes[dim] for dim in rest))


def _subject(curves: xr.DataArray, roles: Roles) -> str:
    if not roles.is_mortality:
        return f"mean {roles.support}"
    age = curves["age"].item(0)
    return f"life expectancy at {f'age {age}' if age else 'birth'}"
