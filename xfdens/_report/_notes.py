"""The page's prose: how the backtest was run, and what the page leaves out."""

import math
from typing import Any

import xarray as xr

from xfdens._panel.errors import listing
from xfdens._panel.labels import names_where
from xfdens._panel.record import CREDITS, recorded
from xfdens._panel.roles import MORTALITY


def describe(
    result: xr.Dataset,
    scores: xr.DataArray,
    *,
    n_listed: int,
    n_drawn: int,
    drawn_origins: list[int],
) -> dict[str, Any]:
    """The line under the title, the notes on what is left out, and the credit for the data."""
    forecast = result["forecast"]
    return {
        "setting": " · ".join(_setting(forecast)),
        "notes": [
            *_unscored(forecast, scores),
            *_left_out(result, scores, n_listed, n_drawn, drawn_origins),
        ],
        "credits": [
            f"{k.capitalize()}: {forecast.attrs[k]}" for k in CREDITS if k in forecast.attrs
        ],
    }


def _setting(forecast: xr.DataArray) -> list[str]:
    populations = math.prod(forecast.sizes[dim] for dim in MORTALITY.populations(forecast))
    window = recorded(forecast).recipe.window
    return [
        *(f"{name} {label.values}" for name, label in forecast.coords.items() if not label.ndim),
        _counted(forecast.sizes["model"], "model"),
        _counted(populations, "population"),
        _span("origin", forecast["origin"].to_numpy().tolist()),
        _span("horizon", forecast["horizon"].to_numpy().tolist()),
        f"{window} window" if isinstance(window, str) else f"{window}-year window",
    ]


def _unscored(forecast: xr.DataArray, scores: xr.DataArray) -> list[str]:
    notes = []
    if excluded := recorded(forecast).recipe.exclude_years:
        notes.append(f"Excluded years, neither trained on nor scored: {listing(excluded, 20)}.")
    skipped = scores.isnull().all(["model", "origin", "horizon"])
    skipped = skipped.assign_coords({dim: forecast[dim].variable for dim in skipped.dims})
    if names := names_where(skipped, MORTALITY):
        notes.append(
            f"Skipped as faulty, and left out of every mean: {listing(names)}. "
            ".fdens.check() on the panel says why."
        )
    return notes


def _left_out(
    result: xr.Dataset, scores: xr.DataArray, n_listed: int, n_drawn: int, drawn_origins: list[int]
) -> list[str]:
    areas = MORTALITY.areas(scores)
    total = math.prod(scores.sizes[dim] for dim in areas)
    noun = f"{areas[0]}s" if areas in (["state"], ["region"]) else f"labels of {' × '.join(areas)}"
    is_scored = scores.notnull().any([dim for dim in scores.dims if dim != "origin"])
    notes = []
    if len(drawn_origins) < is_scored.sum():
        notes.append(
            f"To keep this file small, the curves of {int(is_scored.sum()) - len(drawn_origins)} "
            f"of the {int(is_scored.sum())} origins are left out. Their scores still count."
        )
    if n_drawn < total:
        notes.append(
            f"Curves are kept for {n_drawn:,} of the {total:,} {noun}, evenly spaced, "
            f"and left out for the other {total - n_drawn:,}. To see those, select them first: "
            f"result.sel({areas[0]}=[…]).fdens.report(path)."
        )
    if n_listed < total:
        notes.append(
            f"Scores are listed for {n_listed:,} of the {total:,} {noun}: those with "
            "curves, and those with the largest KLD. The rest are left out of the menu, the heat "
            "map and the download, but count under “All”."
        )
    if "lower" in result:
        notes.append("The intervals are left out. .fdens.coverage() scores them.")
    return notes


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _span(noun: str, labels: list[int]) -> str:
    if len(labels) == 1:
        return f"{noun} {labels[0]}"
    is_run = labels[-1] - labels[0] + 1 == len(labels)
    return f"{noun}s {labels[0]}–{labels[-1]}" if is_run else f"{noun}s {listing(labels)}"
