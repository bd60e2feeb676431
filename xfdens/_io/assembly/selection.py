"""Apply `state=`, `sex=` and `year=`, which label a source that names none and otherwise select."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.assembly.curves import Curves
from xfdens._io.labels import Ints, Labels, combined
from xfdens._io.request import Request
from xfdens._io.words import UNNAMED
from xfdens._panel.cause_labels import is_total
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.roles import CAUSE

ROLES = ("state", "sex", "year")


def places_asked(role: str, labels: NDArray[Any], request: Request, where: str) -> Ints:
    """Each label's place among those that were asked for, or -1. It serves curves and stores."""
    wanted, given = request.asked(role), Labels.of_cells(labels)
    present = list(map(str, given.distinct))
    if absent := sorted(set(wanted) - set(present)):
        shown = str if role == "year" else repr
        raise FdensError(
            f"There is no {role} {listing(map(shown, absent))} in {where}, only "
            f"{listing(map(shown, present))}. Where a source names its {role}, {role}= selects. To "
            "rename, use .assign_coords on the result."
        )
    return pd.Index(wanted).get_indexer(pd.Index(present))[given.codes]


def given_label(role: str, request: Request, guess: str | None = None) -> str:
    """The state or the sex of a source that names none."""
    asked = request.asked(role)
    return asked[0] if len(asked) == 1 else guess or {"state": UNNAMED, "sex": "total"}[role]


def selected(found: list[Curves], request: Request, is_one_area: bool = False) -> list[Curves]:
    """The curves that were asked for, fully labelled, with their populations numbered.

    `is_one_area` is for files such as people.csv and births.csv, whatever their names suggest.
    """
    found = _with_causes(_with_limits(_labelled(found, request, is_one_area), request))
    for role in filter(request.asked, ROLES):
        labels = np.concatenate([c.years if role == "year" else c.labels[role] for c in found])
        is_asked = places_asked(role, labels, request, f"{found[0].where()} or beside it") >= 0
        parts = zip(found, _parted(is_asked, found), strict=True)
        found = [curves[mask] for curves, mask in parts if mask.any()]
    dims = sorted(found[0].labels)
    for curves in found:
        if odd := set(curves.labels) ^ set(dims):
            raise FdensError(
                f"Only one of {found[0].where()} and {curves.where()} is divided by "
                f"{listing(odd)}. Give both that column and name it in columns=, or read them "
                "apart."
            )
    columns = (np.concatenate([curves.labels[dim] for curves in found]) for dim in dims)
    numbers = _parted(combined(map(Labels.of_cells, columns), sum(map(len, found))), found)
    return [replace(curves, populations=own) for curves, own in zip(found, numbers, strict=True)]


def _parted(values: NDArray[Any], found: list[Curves]) -> list[NDArray[Any]]:
    return np.split(values, np.cumsum(list(map(len, found)))[:-1])


def _labelled(found: list[Curves], request: Request, is_one_area: bool) -> list[Curves]:
    guesses = {c.source.clues.guessed_state for c in found if None in c.labels["state"]}
    guesses = set() if is_one_area and len(guesses) == 1 else guesses
    if len(request.sexes) != 1 and not any(any(curves.labels["sex"]) for curves in found):
        request.remark("No sex is given, so it is labelled 'total'; sex= names it.")
    is_one_guess = all(c.source.is_year_guessed and c.years[0] == found[0].years[0] for c in found)
    result, year = [], request.year if is_one_guess else None
    for curves in found:
        guess = curves.source.clues.guessed_state if guesses else None
        # A state that some name suggests is selected, and is no label for the others.
        asked = request if guesses.isdisjoint(request.states) else replace(request, states=())
        given = {"state": given_label("state", asked, guess), "sex": given_label("sex", request)}
        labels = {d: np.where(pd.isna(curves.labels[d]), given[d], curves.labels[d]) for d in given}
        years = np.full(len(curves), year or curves.years)
        result.append(replace(curves, labels=curves.labels | labels, years=years))
    return result


def _with_limits(found: list[Curves], request: Request) -> list[Curves]:
    """What a whole table is limited to labels its curves, if that is a race or tells them apart."""
    limits = [dict(curves.source.clues.limits) for curves in found]
    for dim in dict.fromkeys(dim for own in limits for dim in own):
        labels = [own.get(dim, "All") for own in limits]
        if dim == CAUSE and "All" not in labels:
            raise FdensError(
                f"{found[0].where()}: these deaths are limited to a cause ({labels[0][:80]}), and "
                "a life table needs all deaths. Read them beside an export of all causes."
            )
        if len(set(labels)) == 1 and dim != "race":
            request.remark(f"The {dim} is limited to {labels[0]}.")
        else:
            found = [c.labelled(dim, label) for c, label in zip(found, labels, strict=True)]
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
    unserved = [cause for cause in every if cause not in served]
    return [
        curves.labelled(CAUSE, cause)
        for curves in found
        for cause in ([total] if CAUSE in curves.labels or curves.measure == "deaths" else unserved)
    ]
