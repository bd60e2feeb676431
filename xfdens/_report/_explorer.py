"""What the explorer of a backtest shows, computed in one pass and cut to fit one file.

An area is one combination of the population dims other than the joint one. The page does no
statistics of its own: its numbers come from the code behind `summary`, `coverage` and `compare`.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._evaluation.averages import LAST_TRAINED, score_table, with_last_trained
from xfdens._evaluation.compare import tested
from xfdens._evaluation.coverage import interval_quality
from xfdens._evaluation.metrics import METRICS
from xfdens._evaluation.scores import score
from xfdens._panel.cause_labels import has_causes
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Positions
from xfdens._panel.record import require_result, roles_of
from xfdens._panel.roles import CAUSE, RESERVED, Roles
from xfdens._panel.values import is_fertility
from xfdens._report import _packing, _words
from xfdens._report._curves import Sample
from xfdens._report._notes import describe
from xfdens._report._packing import packed

# With intervals the file may grow to 23 MB, which holds three models on the US panel whole.
_ROOM_WITH_BOUNDS = 1.35
_SCORE_SHARE = 0.65
# A score and its count of origins, and a coverage.
_SCORE_BYTES, _COVERAGE_BYTES = 8 + 2, 4
# Column heads. A metric that has none here goes by its long name.
_TITLES = {
    "kld": "KLD",
    "jsd": "JSD",
    "wasserstein": "Wasserstein",
    "e0_mae": "Life expectancy error",
    "e0_bias": "Life expectancy bias",
    "deviance": "Deviance",
}
_SIGNED = ("e0_bias",)
_ALL_CAUSES = (
    "The causes of death are taken together here. For divergences over cause and age, and for the "
    "bounds of each cause, use summary() and coverage()."
)


def explorer(result: xr.Dataset) -> dict[str, Any]:
    """The labels, scores, tests, curves and notes of the page, ready for JSON."""
    for variable in ("observed", "forecast"):
        recipe = require_result(result, "backtest", variable, "report")
    if has_causes(result):
        # The bounds of causes do not add up to those of all deaths.
        unbounded = result.drop_vars(["lower", "upper", "level"], errors="ignore")
        page = explorer(unbounded.sum(CAUSE, skipna=False, keep_attrs=True))
        return page | {"notes": [*page["notes"], _ALL_CAUSES]}
    roles = roles_of(result["forecast"])
    full = _with_every_dim(result, roles)
    forecast, metrics = with_last_trained(full["forecast"]), _metrics_of(full, roles)
    areas, levels = roles.areas(forecast), full["level"].values.tolist() if "lower" in full else []
    shape = [full.sizes[dim] for dim in areas]

    budget = int(_packing.DATA_BYTES * (_ROOM_WITH_BOUNDS if levels else 1))
    area_bytes = _SCORE_BYTES * len(metrics) + _COVERAGE_BYTES * len(levels)
    area_bytes *= full.sizes["model"] * full.sizes[roles.joint] * (full.sizes["horizon"] + 1)
    most_listed = min(math.prod(shape), max(1, int(_SCORE_SHARE * budget) // area_bytes))
    sample = Sample(full, budget - most_listed * area_bytes, most_listed)
    found = _computed(full, metrics, sample)

    n_scored = {name: count for name in metrics if (count := int(found[name].count()))}
    if not n_scored:
        raise FdensError(
            "Nothing in this backtest was scored: its years are excluded or past the end of the "
            "data, or its populations were skipped. Check the selection."
        )
    # Holes in counts can leave the first metrics with only the largest populations.
    opening = next(name for name, n in n_scored.items() if 2 * n > max(n_scored.values()))
    is_scored = found[list(n_scored)].notnull().to_dataarray("_metric").any("_metric")
    tables = {name: _table(found[name], roles) for name in n_scored}
    drawn = np.arange(math.prod(shape)).reshape(shape)[np.ix_(*sample.picks.values())].ravel()
    listed = _listed(tables[opening][0], drawn, most_listed)
    # The first row of every table, and of the curves, is the mean over all areas.
    rows, names = np.append(0, listed + 1), _words.combined_labels(forecast, areas)
    cells = is_scored.any(["model", roles.joint, *areas]).transpose("origin", "horizon")
    curves = sample.packed(found, cells.to_numpy())
    curves["areas"] = [0, *(np.searchsorted(listed, drawn) + 1).tolist()]
    trained = LAST_TRAINED if LAST_TRAINED in forecast.coords else "origin"
    return {
        "areaNoun": " × ".join(areas),
        "areas": ["All", *(names[i] for i in listed)] if areas else ["All"],
        "sexNoun": roles.joint if roles.joint in {*result.coords, *result.dims} else "",
        "sexes": _words.labels(full, roles.joint),
        "stepNoun": _words.step_noun(roles),
        "supportNoun": roles.support,
        "models": _words.labels(full, "model"),
        "horizons": full["horizon"].to_numpy().tolist(),
        "origins": _words.labels(full, "origin"),
        "lastTrained": _words.labels(forecast, trained),
        "levels": levels,
        "isUniform": recipe.interval == "uniform",
        "lookAhead": bool(recipe.as_published),
        "metrics": [_metric(found[name], tables[name][:, rows], roles) for name in n_scored],
        "openingMetric": opening,
        "coverage": [
            packed(_table(found["coverage"].isel(level=i), roles)[0, rows])
            for i in range(len(levels))
            if found["coverage"].count()
        ],
        "curves": curves,
        **describe(
            full,
            found["has_forecast"],
            n_scored,
            n_listed=listed.size,
            n_drawn=drawn.size,
            n_origins=int(cells.any("horizon").sum()),
            n_drawn_origins=len({cell["origin"] for cell in curves["cells"]}),
        ),
    }


def _with_every_dim(result: xr.Dataset, roles: Roles) -> xr.Dataset:
    """The backtest with the dims that a selection, or a panel without sexes, leaves out."""
    if not {"lower", "upper"} <= set(result.data_vars):
        result = result.drop_vars(["lower", "upper", "level"], errors="ignore")
    needed = ["origin", "horizon", roles.support, *["level"] * ("lower" in result)]
    if lost := [name for name in needed if name not in result.coords]:
        raise FdensError(
            f"This backtest has lost its {listing(lost)} labels. Select without drop=True."
        )
    if empty := [dim for dim, size in result.sizes.items() if not size]:
        raise FdensError(f"This backtest has no {listing(empty)}. Check the selection.")
    for dim in ("origin", "horizon"):
        result = result if dim in result.dims else result.expand_dims(dim)
        if not result.indexes[dim].is_monotonic_increasing:
            result = result.sortby(dim)
    bounds = [name for name in ("lower", "upper") if name in result]
    for dim, label, names in (
        ("model", "forecast", ["forecast", *bounds]),
        (roles.joint, "All", list(result.data_vars)),
        ("level", None, bounds),
    ):
        if dim not in result.dims:
            labels = [result[dim].item() if dim in result.coords else label]
            result = result.drop_vars(dim, errors="ignore")
            result = result.assign({n: result[n].expand_dims({dim: labels}) for n in names})
    if extra := set(result["forecast"].dims) & set(RESERVED) - {"model", "origin", "horizon"}:
        raise FdensError(f"A report cannot show the dim {listing(extra)}. Select one label of it.")
    targets = [roles.after(origin, result["horizon"]) for origin in result["origin"].to_numpy()]
    return result.assign_coords({roles.time: (("origin", "horizon"), targets)})


def _metrics_of(result: xr.Dataset, roles: Roles) -> list[str]:
    """The metrics whose needs this backtest meets."""
    lacking = {"deaths", "exposure"} - set(result.data_vars)
    lacking |= set() if roles.is_mortality else {"ages"}
    lacking |= set() if is_fertility(result["forecast"]) else {"spans"}
    return [name for name, metric in METRICS.items() if lacking.isdisjoint(metric.needs)]


def _computed(result: xr.Dataset, metrics: list[str], sample: Sample) -> xr.Dataset:
    """All the scores and the curves, from one graph."""
    forecast, roles = with_last_trained(result["forecast"]), sample.roles
    parts = {metric: score(metric, result).variable for metric in metrics}
    first = forecast.variable.isel({roles.support: 0})
    parts["has_forecast"] = first.notnull().any(["model", "origin", "horizon"])
    if "lower" in result:
        parts["coverage"] = interval_quality(result)["coverage"].variable
    labels = {dim: np.arange(result.sizes[dim]) for dim in ("model", *roles.populations(forecast))}
    kept = [name for name in ("origin", "horizon", LAST_TRAINED) if name in forecast.coords]
    coords = labels | {name: forecast[name].variable for name in kept}
    return xr.Dataset(parts | sample.parts(), coords).compute()


def _table(scores: xr.DataArray, roles: Roles) -> NDArray[Any]:
    """Means and counts of origins, each by (area, model, joint, horizon); index 0 is all."""
    models, sexes, horizons = (scores.sizes[dim] for dim in ("model", roles.joint, "horizon"))
    blocks = [
        [
            score_table(scores.to_dataset(), roles, by_horizon, keep)
            .to_numpy(float)
            .reshape(models, sexes, -1, horizons if by_horizon else 1, 2)
            for by_horizon in (False, True)
        ]
        for keep in ([], roles.areas(scores))
    ]
    table = np.concatenate([np.concatenate(pair, axis=3) for pair in blocks], axis=2)
    return table.transpose(4, 2, 0, 1, 3)


def _metric(scores: xr.DataArray, table: NDArray[Any], roles: Roles) -> dict[str, Any]:
    """One metric's names, its table, and its tests by (baseline, other model, joint, horizon)."""
    name, models = str(scores.name), scores.sizes["model"]
    long_name, columns = METRICS[name].long_name, ["difference", "p_value", "n_origins"]
    tests = [tested(scores, model, roles)[columns] for model in range(models) if models > 1]
    shape = (models, models - 1, scores.sizes[roles.joint], scores.sizes["horizon"], len(columns))
    return {
        "name": name,
        "title": _TITLES.get(name, long_name),
        "meaning": long_name,
        "isSigned": name in _SIGNED,
        "scores": packed(table[0], "<f8"),
        "origins": packed(table[1], "<u2"),
        "tests": packed(np.reshape(np.array(tests, float), shape), "<f8"),
    }


def _listed(errors: NDArray[Any], drawn: Positions, most: int) -> Positions:
    """The areas that keep their scores: those with curves, and then the worst forecast."""
    priority = np.nan_to_num(errors[1:, :, :, 0]).mean(axis=(1, 2))
    priority[drawn] = np.inf
    return np.sort(np.argsort(-priority, kind="stable")[:most])
