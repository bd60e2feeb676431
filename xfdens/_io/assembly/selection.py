"""Apply `state=`, `sex=` and `year=`, which label a table that names none and otherwise select."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.assembly.curves import Curves
from xfdens._io.detection.rows import combined
from xfdens._io.request import Request
from xfdens._io.words import UNNAMED
from xfdens._panel.cause_labels import is_total
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.notes import Notes
from xfdens._panel.roles import CAUSE


def selected(found: list[Curves], request: Request, notes: Notes) -> list[Curves]:
    """The curves that were asked for, fully labelled, with their populations numbered."""
    found = _with_causes(_with_limits(_labelled(found, request, notes), notes))
    years = () if request.year is None else (request.year,)
    for role, wanted in (("state", request.states), ("sex", request.sexes), ("year", years)):
        if wanted:
            found = _with_labels(found, role, wanted)
    dims = sorted(found[0].labels)
    for curves in found:
        if odd := set(curves.labels) ^ set(dims):
            raise FdensError(
                f"Only one of {found[0].where()} and {curves.where()} is divided by "
                f"{listing(odd)}. Give both that column and name it in columns=, or read them "
                "apart."
            )
    columns = (np.concatenate([curves.labels[dim] for curves in found]) for dim in dims)
    ends = np.cumsum([len(curves) for curves in found])
    numbers = np.split(combined((pd.factorize(own)[0] for own in columns), ends[-1]), ends[:-1])
    return [replace(curves, populations=own) for curves, own in zip(found, numbers, strict=True)]


def _labelled(found: list[Curves], request: Request, notes: Notes) -> list[Curves]:
    guesses = {c.source.guessed_state for c in found if pd.isna(c.labels["state"]).any()}
    state = request.states[0] if len(request.states) == 1 else None
    sex = request.sexes[0] if len(request.sexes) == 1 else None
    if not sex and all(pd.isna(curves.labels["sex"]).all() for curves in found):
        notes.remarks.append("No sex is given, so it is labelled 'total'; sex= names it.")
    is_one_guess = all(c.source.is_year_guessed and c.years[0] == found[0].years[0] for c in found)
    result = []
    for curves in found:
        guess = curves.source.guessed_state or UNNAMED
        labels = curves.labels | {
            "state": _filled(curves.labels["state"], guess if state in guesses else state or guess),
            "sex": _filled(curves.labels["sex"], sex or "total"),
        }
        is_relabelled = request.year is not None and is_one_guess
        years = np.full(len(curves), request.year) if is_relabelled else curves.years
        result.append(replace(curves, labels=labels, years=years))
    return result


def _with_limits(found: list[Curves], notes: Notes) -> list[Curves]:
    """What a whole table is limited to labels its curves, if that is a race or tells them apart."""
    for dim in dict.fromkeys(dim for curves in found for dim in curves.source.limits):
        labels = [curves.source.limits.get(dim, "All") for curves in found]
        if dim == CAUSE and "All" not in labels:
            raise FdensError(
                f"{found[0].where()}: these deaths are limited to a cause ({labels[0][:80]}), and "
                "a life table needs all deaths. Read them beside an export of all causes."
            )
        if len(set(labels)) == 1 and dim != "race":
            notes.remarks.append(f"The {dim} is limited to {labels[0]}.")
            continue
        found = [
            replace(curves, labels={dim: np.full(len(curves), label, object)} | curves.labels)
            for curves, label in zip(found, labels, strict=True)
        ]
    return found


def _with_causes(found: list[Curves]) -> list[Curves]:
    """Beside causes, deaths with none are their total, and people serve each that has none."""
    causes = [c.labels[CAUSE] for c in found if CAUSE in c.labels and c.measure == "deaths"]
    if not causes:
        return found
    served = {x for c in found if c.measure != "deaths" for x in set(c.labels.get(CAUSE, ()))}
    every = dict.fromkeys(np.concatenate(causes))
    total = next(filter(is_total, every), "All")
    if any(c.measure == "deaths" and CAUSE not in c.labels for c in found):
        every[total] = None
    return [
        replace(curves, labels={CAUSE: np.full(len(curves), cause, object)} | curves.labels)
        for curves in found
        for cause in (
            [total]
            if CAUSE in curves.labels or curves.measure == "deaths"
            else (cause for cause in every if cause not in served)
        )
    ]


def _filled(labels: NDArray[Any], label: str) -> NDArray[Any]:
    is_missing = pd.isna(labels)
    return np.where(is_missing, label, labels) if is_missing.any() else labels


def _with_labels(found: list[Curves], role: str, wanted: tuple[object, ...]) -> list[Curves]:
    labels = [curves.years if role == "year" else curves.labels[role] for curves in found]
    present = pd.unique(np.concatenate(labels)).tolist()
    if absent := [label for label in wanted if label not in present]:
        raise FdensError(
            f"There is no {role} {listing(map(repr, absent))} in {found[0].where()} or beside it, "
            f"only {listing(map(repr, present))}. Where a table names its {role}, {role}= selects. "
            "To rename, use .assign_coords on the result."
        )
    masks = (pd.Index(own).isin(wanted) for own in labels)
    return [curves[mask] for curves, mask in zip(found, masks, strict=True) if mask.any()]
