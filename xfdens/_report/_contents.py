"""What the page shows, computed in one pass and cut to a size that can be mailed.

An area is one combination of the population dims other than `sex`. The page does no
statistics of its own: every number in it comes from `score_table`.
"""

import base64
import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xfdens._evaluation.metrics import DEFAULT_METRICS
from xfdens._evaluation.scores import score
from xfdens._evaluation.tables import score_table
from xfdens._panel.blocks import CHUNK_BYTES, is_lazy
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.record import recorded
from xfdens._panel.roles import MORTALITY, RESERVED
from xfdens._report._notes import describe

# With base64 and plotly.js this makes 18 MB, which is still under 25 MB once encoded for mail.
DATA_BYTES = 10_000_000
_SCORE_SHARE = 0.65
_SCORE_TYPES = dict.fromkeys(DEFAULT_METRICS, "<f8") | {"n_origins": "<u2"}
# The metric that ranks the areas.
_RANKING = next(iter(DEFAULT_METRICS))
_CURVE_TYPE = "<f4"

Positions = NDArray[np.intp]


def contents(result: xr.Dataset) -> dict[str, Any]:
    """The labels, scores, curves and notes of the page, ready for JSON."""
    full = _with_every_dim(result)
    areas = MORTALITY.areas(full["forecast"])
    shape = [full.sizes[dim] for dim in areas]
    score_bytes = sum(np.dtype(kind).itemsize for kind in _SCORE_TYPES.values())
    score_bytes *= full.sizes["model"] * full.sizes["sex"] * (full.sizes["horizon"] + 1)
    most_listed = min(math.prod(shape), max(1, int(_SCORE_SHARE * DATA_BYTES) // score_bytes))
    curve_bytes = DATA_BYTES - most_listed * score_bytes

    n_origins, picks = _sample(full, areas, curve_bytes, most_listed)
    found = _computed(_area_by_area(full, areas), areas, n_origins, picks)
    tables = _tables(found[list(DEFAULT_METRICS)], areas)
    drawn = np.arange(math.prod(shape)).reshape(shape)[np.ix_(*picks.values())].ravel()
    listed = _listed(tables[_RANKING], drawn, most_listed)
    # The first row of every table, and of the curves, is the mean over all areas.
    rows = np.append(0, listed + 1)
    names = [" · ".join(parts) for parts in itertools.product(*(_labels(full, d) for d in areas))]
    curves = _curves(found, areas, curve_bytes)
    curves["areas"] = [0, *(np.searchsorted(listed, drawn) + 1).tolist()]
    return {
        "areaDims": areas,
        "areas": ["All", *(names[i] for i in listed)] if areas else ["All"],
        "hasSex": "sex" in result.coords or "sex" in result.dims,
        "metrics": list(DEFAULT_METRICS),
        "models": _labels(full, "model"),
        "sexes": _labels(full, "sex"),
        "horizons": full["horizon"].to_numpy().tolist(),
        "ages": full["age"].to_numpy().tolist(),
        "scores": {name: _packed(tables[name][rows], kind) for name, kind in _SCORE_TYPES.items()},
        "curves": curves,
        "lookAhead": bool(recorded(result["forecast"]).recipe.as_published),
        **describe(
            full,
            found[_RANKING],
            n_listed=listed.size,
            n_drawn=drawn.size,
            drawn_origins=sorted({cell["origin"] for cell in curves["cells"]}),
        ),
    }


def _with_every_dim(result: xr.Dataset) -> xr.Dataset:
    """The backtest with the dims that a selection, or a panel without sexes, leaves out."""
    if lost := [name for name in ("origin", "horizon", "age") if name not in result.coords]:
        raise FdensError(
            f"This backtest has lost its {listing(lost)} labels. Select without drop=True."
        )
    if empty := [dim for dim, size in result["forecast"].sizes.items() if not size]:
        raise FdensError(f"This backtest has no {listing(empty)}. Check the selection.")
    for dim in ("origin", "horizon"):
        result = result if dim in result.dims else result.expand_dims(dim)
        if not result.indexes[dim].is_monotonic_increasing:
            result = result.sortby(dim)
    for dim, label in (("model", "forecast"), ("sex", "All")):
        if dim not in result.dims:
            labels = [result[dim].item() if dim in result.coords else label]
            result = result.drop_vars(dim, errors="ignore")
            names = ["forecast"] if dim == "model" else ["forecast", "observed"]
            result = result.assign({n: result[n].expand_dims({dim: labels}) for n in names})
    if extra := set(result["forecast"].dims) & set(RESERVED) - {"model", "origin", "horizon"}:
        raise FdensError(f"A report cannot show the dim {listing(extra)}. Select one label of it.")
    year = (result["origin"] + result["horizon"]).variable
    return result.assign_coords(year=year)


def _sample(
    result: xr.Dataset, areas: list[str], budget: int, most_areas: int
) -> tuple[int, dict[str, Positions]]:
    """How many origins, and which positions along each area dim, keep their curves.

    The choice rests on shapes alone, so that a lazy backtest is computed only once.
    """
    per_area = np.dtype(_CURVE_TYPE).itemsize * (result.sizes["model"] + 1)
    per_area *= math.prod(result.sizes[dim] for dim in ("horizon", "sex", "age"))
    counts = {dim: result.sizes[dim] for dim in areas}
    room = min(most_areas, max(1, budget // per_area - 1))
    while math.prod(counts.values()) > room:
        longest = max(counts, key=counts.__getitem__)
        counts[longest] = max(1, counts[longest] * room // math.prod(counts.values()))
    picks = {
        dim: np.linspace(0, result.sizes[dim] - 1, count).round().astype(np.intp)
        for dim, count in counts.items()
    }
    # About half of the horizons lie past the end of the data; `_curves` makes the exact cut.
    return max(1, 2 * budget // (per_area * (math.prod(counts.values()) + 1))), picks


def _area_by_area(result: xr.Dataset, areas: list[str]) -> xr.Dataset:
    """Join a chunk's models and origins, where they fit in memory.

    Dask then finishes one block of areas before the next. Otherwise it goes origin by origin,
    and holds the observations of every area throughout.
    """
    forecast = result["forecast"]
    if not is_lazy(forecast):
        return result
    share = math.prod(max(forecast.chunksizes[dim]) / forecast.sizes[dim] for dim in areas)
    if share * forecast.nbytes > 4 * CHUNK_BYTES:
        return result
    return result.assign(forecast=forecast.chunk(model=-1, origin=-1))


def _computed(
    result: xr.Dataset, areas: list[str], n_origins: int, picks: dict[str, Positions]
) -> xr.Dataset:
    """All the scores, the mean curves and the sampled curves, from one graph."""
    parts = {metric: score(metric, result).variable for metric in DEFAULT_METRICS}
    for name in ("forecast", "observed"):
        curves = result[name].isel(origin=slice(n_origins)).reset_coords(drop=True)
        curves = curves.drop_vars(list(curves.coords)).rename(origin="drawn_origin")
        parts[f"mean_{name}"] = (curves.mean(areas) if areas else curves).variable
        parts[name] = curves.isel(picks).rename({dim: f"drawn_{dim}" for dim in areas}).variable
    positions = {dim: np.arange(result.sizes[dim]) for dim in ("model", "sex", *areas)}
    labels = {dim: result[dim].to_numpy() for dim in ("origin", "horizon")}
    return xr.Dataset(parts, positions | labels).compute()


def _tables(scores: xr.Dataset, areas: list[str]) -> dict[str, NDArray[Any]]:
    """Each column of the summary by (area, model, sex, horizon); index 0 is all of them."""
    models, sexes, horizons = (scores.sizes[dim] for dim in ("model", "sex", "horizon"))
    blocks = [
        [
            score_table(scores, MORTALITY, by_horizon, keep)[list(_SCORE_TYPES)]
            .to_numpy(float)
            .reshape(models, sexes, -1, horizons if by_horizon else 1, len(_SCORE_TYPES))
            for by_horizon in (False, True)
        ]
        for keep in ([], areas)
    ]
    table = np.concatenate([np.concatenate(pair, axis=3) for pair in blocks], axis=2)
    return dict(zip(_SCORE_TYPES, table.transpose(4, 2, 0, 1, 3), strict=True))


def _listed(errors: NDArray[Any], drawn: Positions, most: int) -> Positions:
    """The areas that keep their scores: those with curves, and then the worst forecast."""
    priority = np.nan_to_num(errors[1:, :, :, 0]).mean(axis=(1, 2))
    priority[drawn] = np.inf
    return np.sort(np.argsort(-priority, kind="stable")[:most])


def _curves(found: xr.Dataset, areas: list[str], budget: int) -> dict[str, Any]:
    """Curves by (cell, model, area, sex, age), and observed ones by (year, area, sex, age).

    A cell is a pair of origin and horizon whose year was observed.
    """
    forecast, observed = (_after_mean(found, name, areas) for name in ("forecast", "observed"))
    at_origin, at_horizon = np.nonzero(~np.isnan(observed[..., 0]).all(axis=(2, 3, 4)))
    origins, horizons = found["origin"].to_numpy(), found["horizon"].to_numpy()
    years = origins[at_origin] + horizons[at_horizon]
    if not found[_RANKING].notnull().any():
        raise FdensError(
            "Nothing in this backtest was scored: its years are excluded or past the end of the "
            "data, or its populations were skipped. Check the selection."
        )
    cell_bytes = observed[0, 0].size * np.dtype(_CURVE_TYPE).itemsize
    while np.unique(at_origin).size > 1 and (
        cell_bytes * (found.sizes["model"] * years.size + np.unique(years).size) > budget
    ):
        earlier = at_origin < at_origin[-1]
        at_origin, at_horizon, years = at_origin[earlier], at_horizon[earlier], years[earlier]
    distinct, first = np.unique(years, return_index=True)
    return {
        "cells": [
            {"origin": int(origins[i]), "horizon": int(horizons[j])}
            for i, j in zip(at_origin, at_horizon, strict=True)
        ],
        "years": distinct.tolist(),
        "forecast": _packed(forecast[at_origin, at_horizon], _CURVE_TYPE),
        "observed": _packed(observed[at_origin[first], at_horizon[first], 0], _CURVE_TYPE),
    }


def _after_mean(found: xr.Dataset, name: str, areas: list[str]) -> NDArray[Any]:
    """Dims (origin, horizon, model, area, sex, age), with the mean as the first area."""
    lead = ["drawn_origin", "horizon", "model"]
    blocks = []
    for variable, dims in ((f"mean_{name}", []), (name, [f"drawn_{dim}" for dim in areas])):
        curves = found[variable] if name == "forecast" else found[variable].expand_dims("model")
        values = curves.transpose(*lead, *dims, "sex", "age").to_numpy()
        blocks.append(values.reshape(*values.shape[:3], -1, *values.shape[-2:]))
    return np.concatenate(blocks, axis=3)


def _labels(result: xr.Dataset, dim: str) -> list[str]:
    return [str(label) for label in result[dim].to_index()]


def _packed(values: ArrayLike, kind: str) -> dict[str, Any]:
    array = np.ascontiguousarray(values, dtype=kind)
    return {"type": kind, "shape": array.shape, "base64": base64.b64encode(array.data).decode()}
