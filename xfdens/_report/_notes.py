"""The explorer's prose: how the backtest was run, and what the page leaves out."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xfdens._panel.errors import listing
from xfdens._panel.populations import names_where
from xfdens._panel.record import recorded, roles_of
from xfdens._report._words import counted, credits_of, selection, span, step_noun


def describe(
    result: xr.Dataset,
    has_forecast: xr.DataArray,
    n_scored: Mapping[str, int],
    *,
    n_listed: int,
    n_drawn: int,
    n_origins: int,
    n_drawn_origins: int,
) -> dict[str, Any]:
    """The title, the line under it, the notes on what is left out, and the credit for the data."""
    forecast = result["forecast"]
    roles = roles_of(forecast)
    notes = _unscored(forecast, has_forecast, n_scored)
    if n_drawn_origins < n_origins:
        notes.append(
            f"To keep this file small, the curves of {n_origins - n_drawn_origins} of the "
            f"{n_origins} origins are left out. Their scores still count."
        )
    subject = "mortality" if roles.is_mortality else f"the density of {roles.support}"
    return {
        "title": f"Backtest of forecasts of {subject}",
        "setting": " · ".join(_setting(forecast)),
        "notes": notes + _areas_left_out(forecast, n_listed, n_drawn),
        "credits": credits_of(forecast),
    }


def _setting(forecast: xr.DataArray) -> list[str]:
    roles, window = roles_of(forecast), recorded(forecast).recipe.window
    populations = math.prod(forecast.sizes[dim] for dim in roles.populations(forecast))
    origins, noun = forecast["origin"].to_numpy(), step_noun(roles)
    return [
        *selection(forecast),
        counted(forecast.sizes["model"], "model"),
        counted(populations, "population"),
        f"origin{'s' * (origins.size > 1)} {span(origins, roles)}",
        f"up to {counted(int(forecast['horizon'].max()), noun)} ahead",
        f"{window} window" if isinstance(window, str) else f"{window}-{noun} window",
    ]


def _unscored(
    forecast: xr.DataArray, has_forecast: xr.DataArray, n_scored: Mapping[str, int]
) -> list[str]:
    roles, recipe, notes = roles_of(forecast), recorded(forecast).recipe, []
    noun = step_noun(roles)
    if excluded := recipe.exclude_years:
        notes.append(f"Excluded {noun}s, neither trained on nor scored: {listing(excluded, 20)}.")
    if shocks := recipe.shock_years:
        notes.append(
            f"Shock {noun}s, scored but left out of the fit: {listing(shocks, 20)}. A forecast "
            "that starts in a shock lets it fade, with a half-life of "
            f"{counted(recipe.options['shock_half_life'], noun)}."
        )
    skipped = ~has_forecast.assign_coords({d: forecast[d].variable for d in has_forecast.dims})
    if names := names_where(skipped, roles):
        notes.append(
            f"Skipped as faulty, and left out of every mean: {listing(names)}. "
            ".fdens.check() on the panel says why."
        )
    if holes := n_scored.get("deviance", 0) and 1 - n_scored.get("kld", 0) / n_scored["deviance"]:
        notes.append(
            f"Of the observed life tables, {max(holes, 0.01):.0%} have a hole, where a count is "
            "hidden or unknown or an age has no people. Only the deviance scores those, from "
            "their known counts, and it tends to be larger for large populations. Every other "
            "figure rests on the whole tables alone."
        )
    return notes


def _areas_left_out(forecast: xr.DataArray, n_listed: int, n_drawn: int) -> list[str]:
    areas, notes = roles_of(forecast).areas(forecast), []
    total = math.prod(forecast.sizes[dim] for dim in areas)
    noun = f"{areas[0]}s" if areas in (["state"], ["region"]) else f"labels of {' × '.join(areas)}"
    if n_drawn < total:
        notes.append(
            f"Curves are kept for {n_drawn:,} of the {total:,} {noun}, evenly spaced, "
            f"and left out for the other {total - n_drawn:,}. To see those, select them first: "
            f"result.sel({areas[0]}=[…]).fdens.report(path)."
        )
    if n_listed < total:
        notes.append(
            f"Scores are listed for {n_listed:,} of the {total:,} {noun}: those with "
            "curves, and those with the largest errors. The rest are left out of the menu, the "
            "heat map and the download, but count under “All”."
        )
    return notes
