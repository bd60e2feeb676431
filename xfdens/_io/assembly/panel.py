"""Line the chosen pieces up, and build the panel."""

from collections import Counter
from functools import reduce
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._io.assembly.choice import of_years
from xfdens._io.assembly.pieces import Piece
from xfdens._io.assembly.tables import life_table_deaths
from xfdens._io.detection import clues
from xfdens._io.detection.rows import Ints
from xfdens._io.request import Notes, Request
from xfdens._io.words import SEXES
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import close
from xfdens._panel.labels import labelled
from xfdens._panel.values import stamp_densities

Populations: TypeAlias = dict[tuple[str | None, str | None], list[Piece]]

_INNER = "Pass join='inner' to take the common part"


def assemble(pieces: list[Piece], request: Request, notes: Notes) -> xr.DataArray:
    populations: Populations = {}
    for piece in _without_empty_years(pieces, notes):
        populations.setdefault((piece.state, piece.sex), []).append(piece)
    states = list(request.states or dict.fromkeys(state for state, _ in populations))
    sexes = _common_sexes(populations, states, request, notes)
    populations = {key: group for key, group in populations.items() if key[1] in sexes}
    pieces = [piece for group in populations.values() for piece in group]
    years = _common_years(populations, request, notes)
    ages = _common_ages(pieces, request, notes)
    _check_windows(pieces, years, notes)
    deaths = np.empty((years.size, len(states), len(sexes), ages.size))
    place = {state: i for i, state in enumerate(states)}
    for piece in pieces:
        if not np.array_equal(piece.years, years):
            piece = of_years(piece, np.isin(piece.years, years))
        if piece.years.size:
            curves = life_table_deaths(piece, notes)
            if piece.ages.size > ages.size:
                curves = np.add.reduceat(curves, np.searchsorted(piece.ages, ages), axis=-1)
                curves = close(curves)
            rows = np.searchsorted(years, piece.years)
            deaths[rows, place[piece.state], sexes.index(piece.sex or "")] = curves
    coords = {"year": years, "state": states, "sex": sexes, "age": ages}
    panel = xr.DataArray(deaths, coords=coords, dims=list(coords))
    try:
        panel = labelled(panel)
    except FdensError as error:
        raise FdensError(f"{pieces[0].where()}: {error}") from None
    horizons = {year: text for piece in pieces for year, text in (piece.horizons or {}).items()}
    if horizons:
        steps = pd.to_numeric([horizons.get(year, "") for year in years], errors="coerce")
        panel = panel.assign_coords(horizon=("year", steps))
    return stamp_densities(panel)


def _without_empty_years(pieces: list[Piece], notes: Notes) -> list[Piece]:
    """Publishers print a year that they have no data for, such as one of war, as all dots."""
    kept, emptied = [], []
    for piece in pieces:
        is_empty = np.isnan(piece.values).all(axis=-1)
        if is_empty.any():
            emptied.append(f"{piece.population} in {_spans(piece.years[is_empty])}")
            piece = of_years(piece, ~is_empty)
        kept += [piece] if piece.years.size else []
    if not kept:
        raise FdensError(
            f"{pieces[0].where()}: every value of {pieces[0].measure or 'the table'} is missing. "
            "If they are formulas, open the workbook and save it, so that it stores their results."
        )
    if emptied:
        notes.remarks.append(f"Dropped, as every value is missing: {listing(emptied, 3)}.")
    return kept


def _spans(labels: Ints) -> str:
    runs = np.split(labels, np.flatnonzero(np.diff(labels) > 1) + 1)
    return listing((f"{run[0]}-{run[-1]}" if run.size > 1 else run[0] for run in runs), 4)


def _common_sexes(
    populations: Populations, states: list[str | None], request: Request, notes: Notes
) -> list[str]:
    present = [sex for sex in SEXES if any(key[1] == sex for key in populations)]
    absent = [
        (str(state), sex) for state in states for sex in present if (state, sex) not in populations
    ]
    common = [sex for sex in present if all(sex != lacked for _, lacked in absent)]
    if absent and (request.join == "exact" or not common):
        raise FdensError(
            "The populations do not line up: there is no table for "
            f"{listing(map(' '.join, absent))}. Add them, or select with state= or sex=."
            + (f" {_INNER}, which is {listing(common)}." if common else "")
        )
    if absent:
        notes.remarks.append(f"Kept the sex that every state has, {listing(common)}.")
    return common


def _common_years(populations: Populations, request: Request, notes: Notes) -> Ints:
    years = [np.sort(np.concatenate([p.years for p in group])) for group in populations.values()]
    usual = Counter(own.tobytes() for own in years).most_common(1)[0][0]
    odd = [i for i, own in enumerate(years) if own.tobytes() != usual]
    if not odd:
        common = years[0]
    else:
        common = reduce(np.intersect1d, years)
        if request.join == "exact" or not common.size:
            firsts = [group[0] for group in populations.values()]
            shown = [next(i for i in range(len(years)) if i not in odd), *odd]
            spans = (
                f"{firsts[i].population} has {_spans(years[i])} ({firsts[i].where()})"
                for i in shown
            )
            remedy = f"{_INNER}, {_spans(common)}" if common.size else "They have no year in common"
            raise FdensError(
                f"The years do not line up: {listing(spans, 4)}. {remedy}; state= selects "
                "populations. A file that ends early may have been cut off."
            )
        notes.remarks.append(f"Kept the years that every population has, {_spans(common)}.")
    gaps = np.setdiff1d(np.arange(common[0], common[-1]), common)
    if gaps.size:
        notes.remarks.append(f"The years have gaps, which fitting refuses: {_spans(gaps)}.")
    return common


def _common_ages(pieces: list[Piece], request: Request, notes: Notes) -> Ints:
    kinds: dict[bytes, Piece] = {}
    for piece in pieces:
        kinds.setdefault(piece.ages.tobytes(), piece)
    common: Ints = reduce(np.intersect1d, [piece.ages for piece in kinds.values()])
    if len(kinds) == 1:
        return common
    if request.join == "exact" or common.size < 2:
        described = (f"{p.population} has {_groups(p.ages)} ({p.where()})" for p in kinds.values())
        remedy = f"{_INNER}, {_groups(common)}" if common.size > 1 else "They have none in common"
        raise FdensError(
            f"The ages do not line up: {listing(described, 4)}. {remedy}; state= selects "
            "populations."
        )
    notes.remarks.append(f"Merged the ages into those that all have, {_groups(common)}.")
    return common


def _groups(ages: Ints) -> str:
    return f"{ages.size} groups from {ages[0]} to {ages[-1]}+"


def _check_windows(pieces: list[Piece], years: Ints, notes: Notes) -> None:
    """Three-year windows stand for their middle years only if there is one for each year."""
    pooled = next((piece for piece in pieces if piece.is_pooled), None)
    if pooled is None:
        return
    if years.size > 1 and np.diff(years).min() > 1:
        raise clues.period_refusal(pooled.where(), f"{years[0] - 1}-{years[0] + 1}")
    notes.remarks.append("Labelled each three-year table with its middle year.")
